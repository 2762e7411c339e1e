"""A stored run's order and options, in words."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic_core import to_jsonable_python

from bookwalk.formatting import Document, count
from bookwalk.runs.kinds import COMMANDS, RunKind
from lob.day import DAY, SECOND
from lob.instrument import Instrument
from lob.models.market_impact import Strength, strength_of
from lob.spellings import format_duration, format_window, name_some, parse_clock
from policy.spec import URGENCIES

# A listed run's heading already says these.
_IN_THE_HEADING = ("label", "symbol", "symbols", "from", "to", "shares", "interval", "horizon", "start")
_MOST_LISTED = 12
_DURATIONS = ("interval", "stride", "horizon", "bin")
_NONE_UNLESS_GIVEN = ("max_participation", "limit", "already")
_URGENCY_NAMES = {value: name for name, value in URGENCIES.items()}


def non_default(kind: RunKind, spec: Document) -> dict[str, Any]:
    """None stands for the market's own default."""
    defaults, spec = _defaults(kind), dict(spec)
    if "grid" in spec:
        spec["grid"] = {axis: values for axis, values in spec["grid"].items() if values} or None
    return {key: value for key, value in spec.items() if value not in (None, defaults.get(key))}


def changed_options(kind: RunKind, spec: Document) -> dict[str, str]:
    changed = non_default(kind, spec)
    grid = changed.pop("grid", {})
    hidden = (*_IN_THE_HEADING, *["side"] * ("shares" in spec))
    return {
        key: spell(key, value) for key, value in (changed | grid).items() if key not in hidden or key in grid
    }


def used_options(kind: RunKind, spec: Document, cases: Sequence[Document]) -> dict[str, str]:
    """As the data settled them, so that a default reads the same as its value spelt out.

    One that an older release lacked has its default. Where the cases differ, their values are listed.
    `tested_on` says what the costs were measured on.
    """
    # But a plan that was made before market impact had none.
    stated = _defaults(kind) | ({"market_impact": "none"} if kind == "plan" else {}) | dict(spec)
    values: dict[str, dict[str, None]] = {}
    for case in cases:
        for key, text in _used_in(case, stated).items():
            values.setdefault(key, {})[text] = None
    return {key: name_some(list(texts), _MOST_LISTED, " / ") for key, texts in values.items()}


def spell(key: str, value: Any) -> str:
    if isinstance(value, list):
        words = [spell(key, each) for each in value]
        if key == "strategies" or len(words) > _MOST_LISTED:
            return name_some(words)
        return (" / " if "," in "".join(words) else ", ").join(words) or "none"
    if isinstance(value, Mapping) and key == "market_impact":
        return f"{value['strength']:g} ({value['low']:g} to {value['high']:g}), {value['source']}"
    if isinstance(value, Mapping):
        return "; ".join(f"{name} {spell(name, each)}" for name, each in value.items() if each) or "none"
    if value is None or isinstance(value, bool):
        return {None: "default", True: "yes", False: "no"}[value]
    if key == "urgency" and value in _URGENCY_NAMES:
        return _URGENCY_NAMES[value]
    if key in _DURATIONS:
        return format_duration(int(value))
    if isinstance(value, str) or key == "seed":
        return str(value)
    return f"{value:,}" if isinstance(value, int) else f"{value:,.10g}"


def describe_order(spec: Document, order: Document, instrument: Instrument | None) -> str:
    """As "sell 2,000 shares in 10 min". `order` is the only case's. Several instruments have no unit."""
    if "shares" not in spec:
        return ""
    grid = {axis for axis, values in (spec.get("grid") or {}).items() if values}
    if (size := order.get("shares", spec["shares"])) is None:
        size = f"a value of {spell('value', spec['value'])}" if spec.get("value") else "the most that fits"
    elif isinstance(size, str):
        size = f"{size} of a day's volume"
    else:
        size = instrument.format_size(size) if instrument else spell("shares", size)
        size += f" ({spec['shares']} of a day)" * isinstance(spec["shares"], str)
    varies = grid & {"steps", "interval"} and not spec.get("horizon")
    horizon = "several horizons" if varies else format_duration(spec["steps"] * spec["interval"])
    side = "buy and sell" if "side" in grid else spec["side"]
    start = f" from {spec['start']}" if spec.get("start") else ""
    return f"{side} {'several sizes' if 'shares' in grid else size} in {horizon}{start}"


def describe_own_orders(kind: RunKind, result: Document) -> str:
    if kind == "basket":
        start = f" from {start}" if (start := result["order"]["start"]) else ""
        return (
            f"{count(len(result['names']), 'name')} in {format_duration(result['order']['horizon'])}{start}"
        )
    orders = result["orders"] if kind == "impact_fit" else len(result["orders"]) + len(result["skipped"])
    return f"{count(orders, 'order')} of your own"


def _used_in(case: Document, stated: dict[str, Any]) -> dict[str, str]:
    used, inputs = stated | dict(case.get("order", {})), case.get("inputs")
    if inputs and "window" in used:
        used["window"] = _hours(inputs, stated["window"])
        used["levels"] = min(period["levels"] for period in inputs)
    if "maker_fee" in used and used["maker_fee"] is None:
        used["maker_fee"] = used["fee"]
    if "market_impact" in used and "own_impact" in used:
        given = used["market_impact"]
        strength = strength_of(Strength(**given) if isinstance(given, dict) else given, used["own_impact"])
        used["market_impact"] = strength.strength if strength and case.get("impact_law", True) else "none"
    used |= {key: "none" for key in _NONE_UNLESS_GIVEN if key in used and used[key] is None}
    if "strategies" in used:
        used["strategies"] = sorted(used["strategies"])
    if used.get("urgency") is not None:
        used.pop("risk", None)
    elif "risk" in used:
        used["urgency"] = f"risk {spell('risk', used['risk'])}"
    if inputs and case.get("folds"):
        used["tested_on"] = _tested_on(case["folds"], inputs, stated["window"])
    return {
        key: spell(key, value) for key, value in used.items() if key not in ("label", "symbol", "symbols")
    }


def _hours(inputs: Sequence[Document], stated: str | None) -> str:
    """Those of the most days first. A day that was cut into training and test is listed in two pieces."""
    days: dict[tuple[str, str], list[str]] = {}
    for period in inputs:
        days.setdefault((period["symbol"], period["date"]), []).append(period["window"])
    counted = Counter(_joined(pieces, stated) for pieces in days.values())
    return name_some([hours for hours, _ in counted.most_common()])


def _joined(windows: Sequence[str], stated: str | None) -> str:
    """To the minute, unless seconds were asked for: a session's data may end a moment before it does."""
    step = 1 if stated and stated.count(":") > 2 else 60
    clocks = windows[0].partition("-")[0], windows[-1].partition("-")[2]
    ends = (DAY // SECOND if clock == "24:00" else parse_clock(clock) for clock in clocks)
    return format_window(*(step * round(end / step) for end in ends))


def _tested_on(folds: Sequence[Document], inputs: Sequence[Document], stated: str | None) -> str:
    """The dates, and the hours if there was only one day. A fold has them in words, with the hours last."""
    tests = [fold["test"] for fold in folds]
    dates = re.findall(r"\d{4}-\d\d-\d\d", " ".join(tests))
    if len({period["date"] for period in inputs}) == 1:
        return f"{dates[0]}, {_joined([test.rpartition(' ')[2] for test in tests], stated)}"
    return " to ".join(dict.fromkeys((dates[0], dates[-1])))


def _defaults(kind: RunKind) -> dict[str, Any]:
    fields = COMMANDS[kind].spec.model_fields.items()
    return {
        field.alias or name: to_jsonable_python(field.get_default(call_default_factory=True))
        for name, field in fields
        if not field.is_required()
    }
