"""The forms' fields, taken from the specs so that defaults and help cannot drift from them."""

from dataclasses import dataclass
from typing import Any, Literal

from api.jobs.user_files import IngestOptions
from bookwalk.analysis.spec import AnalysisSpec
from bookwalk.planning.spec import PlanSpec
from bookwalk.runs.options import non_default, spell
from bookwalk.runs.summary import RunSummary
from bookwalk.studies.spec import STRATEGIES, BacktestSpec
from impact.spec import CalibrationSpec
from lob.base.options import Options, annotation_parts
from policy.spec import URGENCIES


@dataclass(frozen=True)
class FormField:
    """A field that is left empty is left out of the request. `hint` then says what will be used."""

    name: str
    label: str
    help: str
    default: str
    hint: str
    choices: tuple[str, ...]
    shape: Literal["text", "flag", "list", "map"]


@dataclass(frozen=True)
class Form:
    """`name` is the kind of run that it starts. `strategies` tells which are ticked at first. `file` labels
    the field of a file that is sent along.
    """

    name: str
    title: str
    lead: str
    action: str
    button: str
    main: list[FormField]
    more: list[FormField]
    strategies: dict[str, bool] | None = None
    file: str = ""


_LABELS = {
    "shares": "Size, or % of a day",
    "horizon": "Finish in",
    "start": "Start (market time)",
    "until": "Until (market time, or close)",
    "value": "Size in money (clear the size)",
    "max_cost": "Or the most for a cost of",
    "max_participation": "Cap on share of volume",
    "already": "Already done",
    "last": "Latest days",
    "from": "First date",
    "to": "Last date",
    "window": "Hours (market time)",
    "timezone": "Time zone",
    "bin": "Bin (s)",
    "half_life": "Half-life (s)",
    "latency_ms": "Latency (ms)",
    "fee": "Fee (per unit, or 2bps)",
    "risk": "Risk (not with urgency)",
    "against": "Benchmark",
    "by": "Group by",
    "max_rest": "Most resting (share)",
    "policy": "Policy's id",
    "adv": "A day's volume",
    "volatility": "A day's volatility",
    "hidden": "Count hidden trades",
    "take_only": "Never rest in the book",
}
_HINTS = {
    **dict.fromkeys(("from", "to", "date"), "YYYY-MM-DD"),
    **dict.fromkeys(("levels", "symbols"), "all"),
    **dict.fromkeys(("steps", "interval"), "from the horizon"),
    "shares": "5k, 0.25 or 1%",
    "horizon": "90s, 30m or 2h",
    "start": "any time",
    "value": "2m",
    "max_cost": "20bps",
    "max_participation": "10%",
    "limit": "25bps",
    "window": "the market's usual",
    "risk": "",
    "half_life": "fitted",
    **dict.fromkeys(("adv", "volatility"), "the data's own"),
    "label": "optional",
    "timezone": "as Asia/Tokyo",
    "by": "a column",
    "maker_fee": "as the fee",
    "aliases": 'ESH24 = "ESH4"',
    "columns": 'time = "ts"',
}
# A share of the day's volume is an order that any market can price.
_PREFILLED = {"shares": "0.1%", "horizon": "10m", "urgency": "medium"}
# Left to the API. A run that has them keeps them when it is edited.
_WITHOUT_A_FIELD = (
    *("grid", "strategies", "objective", "forecast_weight", "estimator", "samples", "step_size", "radius"),
)


def _inputs(spec: type[Options]) -> dict[str, FormField]:
    inputs = {}
    for name, field in spec.model_fields.items():
        key, kinds = field.alias or name, list(annotation_parts(field.annotation))
        unset = field.is_required() or field.default_factory or field.default is None
        default = "" if unset else str(field.default).removesuffix(".0")
        choices = tuple(kind for kind in kinds if isinstance(kind, str))
        choices = {"against": STRATEGIES, "urgency": (*URGENCIES, ""), "market_impact": ()}.get(
            key, ("",) * bool(unset and choices) + choices
        )
        inputs[key] = FormField(
            key,
            _LABELS.get(key, key.replace("_", " ").capitalize()),
            field.description or "",
            _PREFILLED.get(key, default if choices else ""),
            _HINTS.get(key, default),
            choices,
            "flag"
            if field.annotation is bool
            else "map"
            if dict in kinds
            else "list"
            if list in kinds
            else "text",
        )
    return inputs


def _fields(spec: type[Options], main: str) -> tuple[list[FormField], list[FormField]]:
    """Those named, and then the rest."""
    inputs = _inputs(spec)
    first = [inputs.pop(key) for key in main.split()]
    return first, [each for key, each in inputs.items() if key not in _WITHOUT_A_FIELD]


UPLOAD = _fields(IngestOptions, "symbols levels date timezone multiplier currency calendar columns")[0]
FORMS = (
    Form(
        "plan",
        "Plan an order",
        "What it will cost, how to trade it, and how far to trust that.",
        "/v1/plans",
        "Plan it",
        *_fields(PlanSpec, "symbol side shares horizon urgency start label"),
    ),
    Form(
        "backtest",
        "Backtest",
        "Learn on the earlier data, and see what each way of trading the order costs on the later.",
        "/v1/backtests",
        "Run the backtest",
        *_fields(BacktestSpec, "symbols side shares horizon urgency label"),
        strategies={name: name in BacktestSpec(symbols=["ANY"]).strategies for name in STRATEGIES},
    ),
    Form(
        "analysis",
        "Your fills",
        "Measure what your own orders cost. The log is deleted when the job ends, and its name is not sent.",
        "/v1/analyses",
        "Analyse",
        *_fields(AnalysisSpec, "timezone symbols by label"),
        file="A log of fills: CSV, Excel, Parquet, JSON or FIX",
    ),
    Form(
        "calibration",
        "Price impact",
        "Measure how far trades move the price.",
        "/v1/calibrations",
        "Calibrate",
        *_fields(CalibrationSpec, "symbol bin label"),
    ),
)


def values_of(run: RunSummary) -> dict[str, Any] | None:
    """What to put in its form so that the same run is asked for. None if there is no such form."""
    if not run.repeatable or run.kind not in {form.name for form in FORMS}:
        return None
    values = non_default(run.kind, run.spec)
    if "shares" not in run.spec:
        return values
    # The form's own defaults are not the spec's.
    urgency = run.spec.get("urgency")
    values |= {
        "shares": run.spec["shares"] or "",
        "urgency": "" if urgency is None else spell("urgency", urgency),
    }
    if urgency is None and run.spec["risk"] is not None:
        values["risk"] = run.spec["risk"]
    if {"steps", "interval"} & set(values.get("grid", ())):
        return {"horizon": ""} | values
    values.pop("interval", None)
    if run.spec.get("until"):
        return values | {"horizon": "", "steps": run.spec["steps"]}
    seconds = run.spec["steps"] * run.spec["interval"]
    return values | {
        "horizon": f"{seconds}s" if seconds % 60 else f"{seconds // 60}m",
        "steps": run.spec["steps"],
    }
