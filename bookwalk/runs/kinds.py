"""The kinds of run that are kept, and each one's spec."""

from collections.abc import Mapping
from typing import Any, Literal

from bookwalk.analysis.spec import AnalysisSpec
from bookwalk.planning.spec import PlanSpec
from bookwalk.reproduce.spec import ReproductionSpec
from bookwalk.studies.spec import BacktestSpec, EvaluationSpec
from impact.spec import CalibrationSpec
from lob.base.options import Labelled
from policy.spec import TrainingSpec

RunKind = Literal["plan", "backtest", "evaluation", "analysis", "training", "calibration", "reproduction"]

SPECS: dict[RunKind, type[Labelled]] = {
    "plan": PlanSpec,
    "backtest": BacktestSpec,
    "evaluation": EvaluationSpec,
    "analysis": AnalysisSpec,
    "training": TrainingSpec,
    "calibration": CalibrationSpec,
    "reproduction": ReproductionSpec,
}
_TELLING_KEYS: dict[str, RunKind] = {
    "recommended": "plan",
    "skipped": "analysis",
    "findings": "reproduction",
    "learning_curve": "training",
    "gamma": "calibration",
}


def kind_of(document: Mapping[str, Any]) -> RunKind:
    """A result's JSON does not name its kind, so its keys tell."""
    for key, kind in _TELLING_KEYS.items():
        if key in document:
            return kind
    return "evaluation" if "symbol" in document["spec"] else "backtest"
