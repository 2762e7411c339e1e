"""When the data is too poor to calibrate on, and the reasons to doubt a calibration."""

from impact.absences import CROSSED, OUTSIDE, describe_absences
from impact.estimate import Estimate
from impact.measurements import Measurements
from lob.base.errors import InputError
from lob.periods import describe_periods

FEWEST_BINS = 5
_ENOUGH_BINS = 30
_MUCH_BEYOND_DEPTH = 0.5
_MANY_LEFT_OUT = 0.05


def check_enough(data: Measurements) -> None:
    if len(data.bins) >= FEWEST_BINS and data.minutes.walks.any():
        return
    where = f"{data.periods[0].day.symbol} ({describe_periods(data.periods)})"
    causes = [cause for cause, _ in data.left_out.most_common() if cause != OUTSIDE]
    advice = "Widen the window, add days, or use shorter bins."
    if causes and not len(data.minutes):
        fault = "crossed" if causes[0] == CROSSED else "not tradable"
        raise InputError(
            f"Cannot calibrate {where}: its book is {fault} throughout. Of its bins, "
            f"{describe_absences(data.left_out)}. Check the file and its columns, or choose other hours."
        )
    if data.left_out:
        advice = f"Of the others, {describe_absences(data.left_out)}. {advice}"
    raise InputError(
        f"Too little data to calibrate {where}: it has {len(data.bins)} bins of {data.bin} s with a "
        f"tradable book at both ends, and at least {FEWEST_BINS} are needed, which is "
        f"{FEWEST_BINS * data.bin:,} s of open market. {advice}"
    )


def _gamma_warnings(data: Measurements, gamma: Estimate) -> list[str]:
    if not data.bins.mfi.any():
        cause, remedy = "the data has no trades, or no net buying or selling", "Ingest trades with the books."
        if data.has_hidden_flow and not data.hidden:
            cause, remedy = "all the trades are hidden executions", "To count those, calibrate with --hidden."
        return [
            f"gamma cannot be measured, because {cause}. It is taken as 0, so own impact full adds no "
            "lasting impact, and sigma is all of the mid's movement. The spread and beta need only books. "
            f"{remedy}"
        ]
    if gamma.high is not None and gamma.high < 0:
        return [
            f"gamma is {gamma:.3g}: the price falls when the data says that buyers trade. The trades' sides "
            "are probably reversed. Check whether the file gives the aggressor's side or the resting order's."
        ]
    if gamma.low is None or gamma.low <= 0:
        return [
            f"gamma is {gamma:.3g}, so this data shows no clear lasting impact. That does not prove there "
            "is none: calibrate on more days."
        ]
    return []


def model_warnings(data: Measurements, gamma: Estimate, beta: Estimate, beyond: float) -> list[str]:
    warnings, bins, left_out = [], len(data.bins), data.left_out.total()
    if beta.value <= gamma.value / 2:
        warnings.append(
            f"beta ({beta.value:.3g}) is not above gamma/2 ({gamma.value / 2:.3g}), so the Almgren-Chriss "
            "problem has no minimum. Its schedule falls back to delta = beta."
        )
    warnings += _gamma_warnings(data, gamma)
    if beyond > _MUCH_BEYOND_DEPTH:
        warnings.append(
            f"{beyond:.0%} of beta rests on liquidity beyond the visible depth, which is assumed and not "
            "seen. Use data with more levels."
        )
    if bins < _ENOUGH_BINS:
        warnings.append(
            f"The calibration rests on only {bins} bins, so its estimates and intervals are rough."
        )
    if left_out > _MANY_LEFT_OUT * (bins + left_out):
        warnings.append(
            f"{left_out:,} of {bins + left_out:,} calibration bins were left out: "
            f"{describe_absences(data.left_out)}."
        )
    return warnings
