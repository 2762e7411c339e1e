"""Estimates as the cells of a terminal's table."""

from collections.abc import Callable, Mapping
from typing import Any

Document = Mapping[str, Any]


def share(value: float) -> str:
    return f"{value:z,.1%}"


def plus_minus(estimate: Document, show: Callable[[float], str]) -> str:
    """For an interval that is symmetric about its value."""
    if estimate["low"] is None:
        return f"{show(estimate['value'])} ± ?"
    return f"{show(estimate['value'])} ± {show(estimate['high'] - estimate['value']).removesuffix('%')}"


def interval(estimate: Document, style: str) -> str:
    return "none" if estimate["low"] is None else f"{estimate['low']:{style}} to {estimate['high']:{style}}"


def symbol_of(document: Document) -> str:
    return f"{document['symbol']}{' (synthetic)' * document['synthetic']}"
