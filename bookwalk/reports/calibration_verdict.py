"""The sentences that open a calibration report."""

from bookwalk.reports.numbers import number, percent, price
from impact.calibration import Calibration


def verdict(calibration: Calibration) -> list[str]:
    order = next(cost for cost in calibration.costs if cost.shares == calibration.largest_order)
    gamma, instrument = calibration.gamma, calibration.instrument
    cost = (
        f"A market order to {calibration.spec.side} {instrument.format_size(order.shares)} gave up "
        f"{price(order.replayed.value, instrument)} per {instrument.one_unit} against the mid, on average; "
        f"{price(calibration.half_spread.value, instrument)} of that was half the spread."
    )
    if not calibration.has_gamma:
        return [cost, "Without trades, the data cannot show lasting impact, or how fast the book refills."]
    if gamma.low is not None and gamma.low > 0:
        impact = (
            f"Net flow of that size went with a {price(gamma.value * order.shares, instrument)} move in the "
            f"mid, and flow explains {percent(calibration.r_squared, 0)} of the variance over "
            f"{calibration.bin} s."
        )
    else:
        impact = "This data shows no clear link between net flow and the mid."
    return [cost, f"{impact} {_refilling(calibration)}"]


def _refilling(calibration: Calibration) -> str:
    half_life, measured = calibration.half_life, calibration.seconds_to_half
    if half_life.low is None:
        return "It cannot tell how fast the book refills."
    fitted = f"The one exponential that replays use has a fitted half-life of {number(half_life.value, 2)} s."
    if measured is None:
        return f"The book had not made up half of what a trade took after two minutes. {fitted}"
    return f"The book made up half of what a trade took in about {number(measured, 2)} s. {fitted}"
