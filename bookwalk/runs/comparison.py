"""Set stored runs side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bookwalk.formatting import MISSING
from bookwalk.runs.summary import RunSummary
from lob.base.errors import InputError
from lob.spellings import name_some

MOST_RUNS = 12
_ORDER_OPTIONS = ("symbols", "side", "shares", "time to finish")
# The rows `time to finish`, `data` and `shares` already say these.
_IMPLIED = ("horizon", "until", "from", "to", "last", "value", "max_cost")


@dataclass(frozen=True)
class Comparison:
    """`differences` and `figures` map a row's name to its text for each run. `notes` say how to read them."""

    runs: list[RunSummary]
    differences: dict[str, list[str]]
    figures: dict[str, list[str]]
    notes: list[str]


class ChangedOption(NamedTuple):
    """`distinguishes` is whether it sets the run apart from another of the same order."""

    name: str
    text: str
    distinguishes: bool


def compare(runs: Sequence[RunSummary]) -> Comparison:
    """It names no winner: the runs' episodes are not paired, so it has no interval for a difference."""
    runs = list({run.id: run for run in runs}.values())
    if not 2 <= len(runs) <= MOST_RUNS:
        raise InputError(f"Give 2 to {MOST_RUNS} different runs to compare, not {len(runs)}.")
    same_days = len({run.data for run in runs}) == 1
    settings = _rows([_settings(run, same_days) for run in runs])
    differences = {name: texts for name, texts in settings.items() if len(set(texts) - {MISSING}) > 1}
    figures = _rows([_figures(run) for run in runs])
    return Comparison(runs, differences, figures, _notes(runs, set(differences)))


def what_differs(run: RunSummary, others: Sequence[RunSummary] = ()) -> list[ChangedOption]:
    """First the options that tell it from another run of the same order, then the rest that it changed."""
    alike = [other for other in others if (other.kind, other.subject) == (run.kind, run.subject)]
    options = []
    for name in dict.fromkeys(name for each in (run, *alike) for name in each.changed):
        distinguishes = any(
            other.changed.get(name) != run.changed.get(name)
            and other.options.get(name) != run.options.get(name)
            for other in alike
        )
        text = run.changed.get(name) or run.options.get(name, "default")
        if text != "default" and (distinguishes or name in run.changed):
            options.append(ChangedOption(name, text, distinguishes))
    return sorted(options, key=lambda option: not option.distinguishes)


def _settings(run: RunSummary, same_days: bool) -> dict[str, str]:
    settings = {"kind": run.kind, "symbols": name_some(run.symbols)}
    if run.data:
        settings["data"] = f"{run.data} (digest {run.digest})" if same_days else run.data
    if run.order:
        settings["time to finish"] = run.order.partition(" in ")[2].partition(" from ")[0]
    return settings | {key: text for key, text in run.options.items() if key not in _IMPLIED}


def _figures(run: RunSummary) -> dict[str, str]:
    trust = {"trust": run.finding.trust} if run.finding.trust else {}
    return trust | {name: figure.text for name, figure in run.finding.figures.items()}


def _rows(columns: list[dict[str, str]]) -> dict[str, list[str]]:
    names = dict.fromkeys(name for column in columns for name in column)
    return {name: [column.get(name, MISSING) for column in columns] for name in names}


def _notes(runs: list[RunSummary], differing: set[str]) -> list[str]:
    notes = [
        f"{', '.join(run.short_id for run in runs if caveat in run.finding.caveats)}: {caveat}"
        for caveat in dict.fromkeys(caveat for run in runs for caveat in run.finding.caveats)
    ]
    # A run that tests nothing, such as a training, has its figures from other data than one that does.
    tested_alike = len({"tested_on" in run.options for run in runs}) == 1
    cautions = {
        "The orders differ, so compare basis points and not money.": differing & set(_ORDER_OPTIONS),
        "The data or the hours differ, so part of any difference is the market's own.": (
            differing & {"data", "window", "tested_on"} or not tested_alike
        ),
        "The urgency differs. A run that pays less may do so by holding more price risk.": differing
        & {"urgency", "risk"},
        "Synthetic data says nothing about any real market.": any(run.synthetic for run in runs),
    }
    return notes + [note for note, applies in cautions.items() if applies]
