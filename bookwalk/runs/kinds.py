"""The kinds of run that are kept: each one's spec, and the shell command that repeats it."""

import json
import shlex
from typing import Any, Literal, NamedTuple

from bookwalk.analysis.spec import AnalysisSpec
from bookwalk.baskets.spec import BasketSpec
from bookwalk.impact_fit.spec import ImpactFitSpec
from bookwalk.planning.spec import PlanSpec
from bookwalk.reproduce.spec import ReproductionSpec
from bookwalk.studies.spec import BacktestSpec, EvaluationSpec
from impact.spec import CalibrationSpec
from lob.base.options import Labelled
from policy.spec import TrainingSpec

RunKind = Literal[
    "plan",
    "basket",
    "backtest",
    "evaluation",
    "analysis",
    "impact_fit",
    "training",
    "calibration",
    "reproduction",
]


class RunCommand(NamedTuple):
    """The command that makes a kind of run, and the spec of its options."""

    name: str
    spec: type[Labelled]


COMMANDS: dict[RunKind, RunCommand] = {
    "plan": RunCommand("plan", PlanSpec),
    "basket": RunCommand("basket", BasketSpec),
    "backtest": RunCommand("backtest", BacktestSpec),
    "evaluation": RunCommand("evaluate", EvaluationSpec),
    "analysis": RunCommand("analyse", AnalysisSpec),
    "impact_fit": RunCommand("fit-impact", ImpactFitSpec),
    "training": RunCommand("train", TrainingSpec),
    "calibration": RunCommand("calibrate", CalibrationSpec),
    "reproduction": RunCommand("reproduce", ReproductionSpec),
}
_ARGUMENTS = ("symbol", "symbols", "strategy")
_UNNAMED_STRATEGY = "STRATEGY.py"


def kind_of(spec: Labelled) -> RunKind:
    return next(kind for kind, command in COMMANDS.items() if isinstance(spec, command.spec))


def command_for(spec: Labelled, strategy_file: str = "") -> str:
    """The shell line that repeats a run, with the options that differ from their defaults.

    `strategy_file` is where an evaluated strategy came from, if the spec cannot name it.
    """
    changed = spec.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
    # A default that was typed may differ from the market's own.
    changed |= spec.model_dump(
        mode="json", include={"window", "risk"} & spec.model_fields_set, exclude_none=True
    )
    arguments = [changed["symbol"]] if "symbol" in changed else changed.get("symbols", [])
    if isinstance(spec, EvaluationSpec):
        unnamed = "schedule" if spec.schedule else _UNNAMED_STRATEGY
        arguments = [strategy_file or spec.strategy or unnamed, *arguments]
        # A policy brings its own defaults, so whatever was set must be said.
        changed |= spec.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    elif isinstance(spec, AnalysisSpec):
        # A log's name may hold an account number, so results do not keep it.
        arguments = ["FILLS", *arguments]
    elif isinstance(spec, ImpactFitSpec):
        arguments = ["ORDERS"]
    elif isinstance(spec, BasketSpec):
        arguments = ["TRADES"]
    command = ["bookwalk", COMMANDS[kind_of(spec)].name]
    options = [word for key, value in changed.items() if key not in _ARGUMENTS for word in _flags(key, value)]
    if any(word.startswith("-") for word in arguments):
        return shlex.join([*command, *options, "--", *arguments])
    return shlex.join([*command, *arguments, *options])


def _flags(key: str, value: Any) -> list[str]:
    """The words that set one option. A map repeats its flag for each entry."""
    flag = "--alias" if key == "aliases" else f"--{key.replace('_', '-')}"
    if value is True:
        return [flag]
    if key == "columns":
        texts = [f"{role}={name}" for role, names in value.items() for name in names or [""]]
    elif key in ("grid", "aliases"):
        texts = [f"{name}={_as_typed(each)}" for name, each in value.items()]
    elif isinstance(value, dict):
        # A fitted strength is written out, since its file may have moved or changed.
        texts = [json.dumps(value, ensure_ascii=False)]
    else:
        texts = [_as_typed(value)]
    return [word for text in texts for word in (flag, text)]


def _as_typed(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)
