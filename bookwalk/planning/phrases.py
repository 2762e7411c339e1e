"""A quote in words, as a plan and a basket both give it."""

from functools import partial

from bookwalk.formatting import fixed, interval, rough_money, value_and_interval
from bookwalk.planning.quote import PaidParts, PaidRange
from impact.estimate import Estimate
from lob.instrument import Instrument

CALM = 1.25
"""Test data is called calm where the training days imply this many times its deviation."""
OTHER_PRICE = 0.05
"""A stated price this far from the stored ones changes a sum of money enough to say so."""


def show_bps(bps: float, like: float | None = None) -> str:
    """With the decimals that suit a figure `like` that one."""
    return fixed(bps, 2 if abs(bps if like is None else like) < 10 else 1)


def bps_between(bps: float, ends: PaidRange) -> str:
    if ends.low == ends.high:
        return f"{show_bps(bps)} bps"
    low, high = (show_bps(end, bps) for end in (ends.low_bps, ends.high_bps))
    return f"{show_bps(bps)} bps ({low} to {high}, for weak to strong impact)"


def expected_cost(paid: Estimate, bps: Estimate, ends: PaidRange | None, instrument: Instrument) -> str:
    """With the wider of two ranges: that of Y for a large order, and that of luck for a small one."""
    money = rough_money(paid.value, instrument)
    if ends and ends.outweighs(bps):
        return f"{money}, or {bps_between(bps.value, ends)}"
    likely = interval(paid, partial(rough_money, instrument=instrument, unit=False))
    in_bps = value_and_interval(bps, partial(show_bps, like=bps.value), "bps")
    return f"{money} ({f'95%: {likely}' if likely else 'no interval'}), or {in_bps}"


def cost_range(paid: Estimate, ends: PaidRange | None, instrument: Instrument) -> str:
    """Empty where Y has no range."""
    if not (ends and ends.low < ends.high):
        return ""
    low, high = (rough_money(end, instrument) for end in (ends.low, ends.high))
    luck = "an unknown amount"
    if paid.high is not None:
        luck = f"± {rough_money(paid.high - paid.value, instrument)} (95%)"
    return f"{low} to {high} for weak to strong market impact, and luck in this data adds {luck}"


def replayed_parts(parts: PaidParts, bps: Estimate, *, rests: bool = False) -> str:
    spread, depth, fees = (show_bps(part.bps, bps.value) for part in (parts.spread, parts.depth, parts.fees))
    return f"spread {spread}{' (net of resting)' * rests}, depth {depth} and fees {fees} bps"
