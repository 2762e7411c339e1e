"""Calibrate, tune and train a part's strategies on its training data."""

from dataclasses import asdict
from typing import Any

from bookwalk.studies.parts import Part, taker_for
from bookwalk.studies.spec import RESTING, TRAINED
from impact.resilience import CAUTIOUS_HALF_LIFE
from lob.base.progress import Progress, portion
from policy.learning.policy_gradient import learn
from policy.replay.signals import VOLUME
from policy.replay.training_data import TrainingData
from policy.strategies.interface import Strategy
from policy.strategies.tuning import Baselines

_NEED_TRADES = ("vwap", "pov", *RESTING)


def fit_strategies(
    part: Part, baselines: Baselines, progress: Progress
) -> tuple[dict[str, Strategy], dict[str, Any]]:
    """The strategies to replay, and the facts of their fitting."""
    progress("Calibrating", 0.0)
    data, strategies, learned = baselines.data, dict(part.own), {}
    calibration = None if data.uncalibrated else data.impact.to_dict()
    warnings = [_no_calibration(data)] if data.uncalibrated else list(data.impact.warnings)
    if part.brief and data.order.own_impact in ("none", "tracked"):
        # No cost that such a part reports rests on the calibration.
        warnings = []
    skipped = _skipped(part, data)
    for lack in dict.fromkeys(skipped.values()):
        names = ", ".join(name for name in skipped if skipped[name] == lack)
        warnings.append(f"Left out, since the training data has no {lack}: {names}.")
    wanted = [name for name in part.strategies if name not in skipped]

    progress("Fitting the baselines", 0.1)
    # The paper's measures and the check of `risk` compare with these, whether or not they were asked for.
    references = ("immediate", "twap", "almgren_chriss") if calibration else ("immediate", "twap")
    for name in (*wanted, *references, taker_for(part.options.against)):
        if name not in strategies and name not in TRAINED:
            strategies[name] = baselines.fit(name)
    to_learn = [name for name in wanted if name not in strategies]
    for number, name in enumerate(to_learn):
        share = 0.7 / len(to_learn)
        result = learn(name, baselines, portion(progress, 0.3 + number * share, 0.3 + (number + 1) * share))
        strategies[name] = result.policy
        learned[name] = {"policy": result.policy.to_dict(), "curve": asdict(result.curve)}
        warnings += result.warnings
    return strategies, {"calibration": calibration, "learned": learned, "warnings": warnings}


def _skipped(part: Part, data: TrainingData) -> dict[str, str]:
    """The optional strategies that cannot be fitted, and what the data lacks for each."""
    lacks = {"almgren_chriss": "calibration"} if data.uncalibrated else {}
    if set(part.optional) & set(_NEED_TRADES) and not data.episodes.signals[:, VOLUME].any():
        lacks |= dict.fromkeys(_NEED_TRADES, "trades")
    return {name: lacks[name] for name in part.optional if name in lacks and name != part.options.against}


def _no_calibration(data: TrainingData) -> str:
    return (
        "There is no calibration, so no relative_performance or predicted cost, and a half-life that "
        f"is not given is taken as {CAUTIOUS_HALF_LIFE:g} s. {data.uncalibrated}"
    )
