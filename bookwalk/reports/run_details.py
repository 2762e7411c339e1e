"""The options and the data of a run, as the tables that close a report."""

from collections.abc import Mapping, Sequence
from typing import Any

from bookwalk.reports.page import Table

_MOST_INPUTS = 400


def record_tables(options: Mapping[str, Any], inputs: Sequence[Mapping[str, Any]]) -> list[Table]:
    """`options` is a spec's JSON form, and each of `inputs` a period's."""
    settings = [[name, _spell(value)] for name, value in options.items() if value is not None]
    keys = ("symbol", "date", "window", "levels", "digest")
    days = list(dict.fromkeys(tuple(str(period[key]) for key in keys) for period in inputs))
    rest = f"The first {_MOST_INPUTS} of {len(days):,}; the JSON result lists all. " * (
        len(days) > _MOST_INPUTS
    )
    return [
        Table("Every option", ["Option", "Value"], settings, labels=2, folded=True),
        Table(
            "The data that was read",
            ["Symbol", "Date", "Window", "Levels", "Digest"],
            days[:_MOST_INPUTS],
            f"{rest}A day's digest changes if its content does.",
            labels=5,
            folded=True,
        ),
    ]


def _spell(value: object) -> str:
    if isinstance(value, Mapping):
        return (
            "; ".join(f"{key} = {_spell(each)}" for key, each in value.items() if each not in (None, []))
            or "none"
        )
    if isinstance(value, list | tuple):
        return ", ".join(_spell(each) for each in value) or "none"
    return str(value).lower() if isinstance(value, bool) else str(value)
