"""A stored run's order and options, in words."""

from collections.abc import Mapping
from typing import Any

from pydantic_core import to_jsonable_python

from bookwalk.formatting import Document, count
from bookwalk.runs.kinds import COMMANDS, RunKind
from lob.instrument import Instrument
from lob.spellings import format_duration, name_some
from policy.spec import URGENCIES

# A listed run's heading already says these.
_IN_THE_HEADING = ("label", "symbol", "symbols", "from", "to", "shares", "interval", "horizon", "start")
_MOST_LISTED = 12
_DURATIONS = ("interval", "stride", "horizon", "bin")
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


def used_options(kind: RunKind, spec: Document, order: Document) -> dict[str, str]:
    """`order` has the options that the data settled. One that an older release lacked has its default."""
    # But a plan that was made before market impact had none.
    used = _defaults(kind) | ({"market_impact": "none"} if kind == "plan" else {}) | dict(spec) | dict(order)
    implied = ("label", "symbol", "symbols", *["risk"] * (used.get("urgency") is not None))
    return {key: spell(key, value) for key, value in used.items() if key not in implied}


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
    """As "sell 2,000 shares in 10 min". `order` is as in `used_options`. Several instruments have no unit."""
    if "shares" not in spec:
        return ""
    grid = {axis for axis, values in (spec.get("grid") or {}).items() if values}
    if isinstance(size := order.get("shares", spec["shares"]), str):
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


def _defaults(kind: RunKind) -> dict[str, Any]:
    fields = COMMANDS[kind].spec.model_fields.items()
    return {
        field.alias or name: to_jsonable_python(field.get_default(call_default_factory=True))
        for name, field in fields
        if not field.is_required()
    }
