"""The shell line that repeats a run, for its report."""

import shlex
from collections.abc import Sequence

from bookwalk.analysis.spec import AnalysisSpec
from bookwalk.planning.spec import PlanSpec
from bookwalk.reproduce.spec import ReproductionSpec
from bookwalk.studies.spec import BacktestSpec, EvaluationSpec
from impact.spec import CalibrationSpec
from lob.base.options import Options
from policy.spec import TrainingSpec

_VERBS: dict[type[Options], str] = {TrainingSpec: "train", CalibrationSpec: "calibrate", PlanSpec: "plan"}
_ARGUMENTS = ("symbol", "symbols", "strategy")


def command_for(spec: Options, own: str = "") -> str:
    """It names the options that differ from their defaults. `own` names a strategy that no spec can hold."""
    words: Sequence[str]
    changed = spec.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
    # A default that was typed may differ from the market's own.
    changed |= spec.model_dump(
        mode="json", include={"window", "risk"} & spec.model_fields_set, exclude_none=True
    )
    if isinstance(spec, BacktestSpec | ReproductionSpec):
        verb, words = "backtest" if isinstance(spec, BacktestSpec) else "reproduce", spec.symbols
    elif isinstance(spec, EvaluationSpec):
        verb, words = "evaluate", [own or spec.strategy or "schedule", spec.symbol]
        # A policy brings its own defaults, so whatever was set must be said.
        changed |= spec.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    elif isinstance(spec, AnalysisSpec):
        # A log's name may hold an account number, so results do not keep it.
        verb, words = "analyse", ["FILLS", *spec.symbols]
    else:
        verb, words = _VERBS[type(spec)], [changed["symbol"]]
    options = []
    for key, value in changed.items():
        flag = f"--{key.replace('_', '-')}"
        if key == "grid":
            options += [word for axis, values in value.items() for word in (flag, f"{axis}={_spell(values)}")]
        elif key == "columns":
            options += [
                w for role, names in value.items() for n in names or [""] for w in (flag, f"{role}={n}")
            ]
        elif key == "aliases":
            options += [word for logged, own in value.items() for word in ("--alias", f"{logged}={own}")]
        elif key not in _ARGUMENTS:
            options += [flag] if value is True else [flag, _spell(value)]
    if any(word.startswith("-") for word in words):
        return shlex.join(["bookwalk", verb, *options, "--", *words])
    return shlex.join(["bookwalk", verb, *words, *options])


def _spell(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)
