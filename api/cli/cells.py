"""Estimates as the cells of a terminal's table."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from lob.instrument import Instrument

Document = Mapping[str, Any]


def share(value: float) -> str:
    return f"{value:z,.1%}"


def money_column(case: Document) -> Callable[[float], str]:
    """Shows money without its unit, and in whole numbers where the benchmark pays thousands."""
    if abs(case["strategies"][case["benchmark"]]["paid"]["value"]) >= 1000:
        return lambda amount: f"{amount:z,.0f}"
    return partial(Instrument(**case["instrument"]).format_money, unit=False)


def plus_minus(estimate: Document, show: Callable[[float], str]) -> str:
    """For an interval that is symmetric about its value."""
    if estimate["low"] is None:
        return f"{show(estimate['value'])} ± ?"
    return f"{show(estimate['value'])} ± {show(estimate['high'] - estimate['value']).removesuffix('%')}"


def interval(estimate: Document, style: str) -> str:
    return "none" if estimate["low"] is None else f"{estimate['low']:{style}} to {estimate['high']:{style}}"


def symbol_of(document: Document) -> str:
    return f"{document['symbol']}{' (synthetic)' * document['synthetic']}"
