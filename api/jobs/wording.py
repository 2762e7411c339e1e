"""A job and its result in a few words, for lists."""

from typing import Any

from api.jobs.job import Kind
from api.tasks import Spec
from bookwalk.planning.spec import PlanSpec
from bookwalk.runs.options import spell
from bookwalk.runs.run import name_some
from bookwalk.runs.summary import first_notes
from bookwalk.studies.spec import BacktestSpec, EvaluationSpec
from impact.spec import CalibrationSpec
from policy.spec import TrainingSpec


def title_of(spec: Spec) -> str:
    if isinstance(spec, CalibrationSpec):
        return f"Calibrate {spec.symbol}"
    if isinstance(spec, TrainingSpec):
        return f"Train a {spec.policy} policy on {spec.symbol}"
    if isinstance(spec, EvaluationSpec):
        return f"Evaluate {spec.strategy or 'a schedule'} on {spec.symbol}"
    if isinstance(spec, PlanSpec):
        return f"Plan {spec.symbol}: {spec.side} {spell('shares', spec.shares)}"
    if isinstance(spec, BacktestSpec):
        order = "a grid of orders" if spec.grid.axes else f"{spec.side} {spell('shares', spec.shares)}"
        return f"Backtest {name_some(spec.symbols)}: {order}"
    return f"Solve an LQR problem ({spec.method})"


def outline(kind: Kind, result: dict[str, Any]) -> dict[str, Any]:
    cases = result.get("results", [result])
    warnings = list(dict.fromkeys(warning for case in cases for warning in case["warnings"]))
    synthetic = any(part.get("synthetic") for part in result.get("days", cases))
    summary = _summary(kind, result)
    return {
        "summary": summary + " The data is synthetic." * (synthetic and "synthetic" not in summary),
        "warnings": first_notes(warnings),
        "failures": first_notes(result.get("failures", [])),
    }


def _summary(kind: Kind, result: dict[str, Any]) -> str:
    if kind in ("ingest", "demo"):
        days = result["days"]
        symbols = name_some(sorted({day["symbol"] for day in days}))
        events = sum(day["events"] for day in days)
        return f"Stored {len(days):,} day{'s' * (len(days) != 1)} of {symbols}: {events:,} events."
    if kind == "calibration":
        from impact.estimate import Estimate

        estimates = (f"{name} {Estimate(**result[name]):.3g}" for name in ("gamma", "sigma", "beta"))
        return f"{', '.join(estimates)}."
    if kind == "training":
        return f"Stored as policy {result['policy_id']}."
    if kind == "plan":
        return " ".join(f"{name}: {text.rstrip('.')}." for name, text in result["summary"].items())
    if kind == "analysis":
        return " ".join(result["verdict"])
    if kind == "lqr":
        return f"Cost {result['cost']:.8g}; the optimum is {result['optimal_cost']:.8g}."
    cases = result["results"]
    return " ".join(cases[0]["verdict"]) if len(cases) == 1 else f"{len(cases):,} cases: see the report."
