"""Do one job, write its files to the attempt's own folder, and say in brief what it found."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from api.jobs.folders import POLICY, link_or_copy, output_folder
from api.jobs.job import Attempt, JobKind
from api.jobs.settings import Settings
from api.jobs.user_files import run_ingest, run_on_upload
from api.tasks import SPECS, TaskSpec, execute
from bookwalk.analysis.spec import AnalysisSpec
from bookwalk.baskets.spec import BasketSpec
from bookwalk.formatting import count
from bookwalk.impact_fit.spec import ImpactFitSpec
from bookwalk.planning.spec import PlanSpec
from bookwalk.runs.files import EPISODES, REPORT, RESULT, write_result
from bookwalk.runs.options import spell
from bookwalk.runs.summary import first_notes
from bookwalk.studies.spec import BacktestSpec, EvaluationSpec
from impact.estimate import Estimate
from impact.spec import CalibrationSpec
from lob.base.progress import Progress
from lob.spellings import name_some
from policy.spec import TrainingSpec

_STORE_DAYS = ("ingest", "demo")


def title_of(spec: TaskSpec | AnalysisSpec | ImpactFitSpec | BasketSpec) -> str:
    if isinstance(spec, BasketSpec):
        return "Plan a basket"
    if isinstance(spec, AnalysisSpec):
        return f"Analyse fills{f' of {name_some(spec.symbols)}' * bool(spec.symbols)}"
    if isinstance(spec, ImpactFitSpec):
        return "Fit market impact"
    if isinstance(spec, CalibrationSpec):
        return f"Calibrate {spec.symbol}"
    if isinstance(spec, TrainingSpec):
        return f"Train a {spec.policy} policy on {spec.symbol}"
    if isinstance(spec, EvaluationSpec):
        return f"Evaluate {spec.strategy or 'a schedule'} on {spec.symbol}"
    if isinstance(spec, PlanSpec):
        return f"Plan {spec.symbol}: {_order(spec)}"
    if isinstance(spec, BacktestSpec):
        order = "a grid of orders" if spec.grid.axes else _order(spec)
        return f"Backtest {name_some(spec.symbols)}: {order}"
    return f"Solve an LQR problem ({spec.method})"


def _order(spec: PlanSpec | BacktestSpec) -> str:
    if spec.shares:
        return f"{spec.side} {spell('shares', spec.shares)}"
    budget = getattr(spec, "max_cost", None)
    return f"{spec.side} for {budget}" if budget else f"{spec.side} a value of {spell('shares', spec.value)}"


def outline(kind: JobKind, result: dict[str, Any]) -> dict[str, Any]:
    cases = result.get("results", [result])
    warnings = list(dict.fromkeys(warning for case in cases for warning in case["warnings"]))
    synthetic = any(part.get("synthetic") for part in (result["days"] if kind in _STORE_DAYS else cases))
    summary = _summary(kind, result)
    return {
        "summary": summary + " The data is synthetic." * (synthetic and "synthetic" not in summary),
        "warnings": first_notes(warnings),
        "failures": first_notes(result.get("failures", [])),
    }


@dataclass(frozen=True)
class JobOutput:
    outline: dict[str, Any]
    shared_folder: str | None


def perform(attempt: Attempt, settings: Settings, progress: Progress) -> JobOutput:
    document = _document(attempt, settings, progress)
    folder = output_folder(settings.home, attempt)
    kept = {
        REPORT: document.get("report"),
        EPISODES: document.get("episodes_file"),
        POLICY: document.get("policy"),
    }
    files = {name: Path(path) for name, path in kept.items() if path}
    # The job keeps its own links to these files, which stay if the stored run is rewritten.
    for name, path in files.items():
        link_or_copy(path, folder / name)
    write_result(folder / RESULT, document)
    return JobOutput(outline(attempt.kind, document) | {"files": [RESULT, *files]}, document.get("run_id"))


def _summary(kind: JobKind, result: dict[str, Any]) -> str:
    if kind in _STORE_DAYS:
        days = result["days"]
        symbols = name_some(sorted({day["symbol"] for day in days}))
        events = sum(day["events"] for day in days)
        return f"Stored {count(len(days), 'day')} of {symbols}: {events:,} events."
    if kind == "calibration":
        estimates = (f"{name} {Estimate(**result[name]):.3g}" for name in ("gamma", "sigma", "beta"))
        return f"{', '.join(estimates)}."
    if kind == "training":
        return f"Stored as policy {result['policy_id']}."
    if kind in ("plan", "basket"):
        return " ".join(f"{name}: {text.rstrip('.')}." for name, text in result["summary"].items())
    if kind in ("analysis", "impact_fit"):
        return " ".join(result["verdict"])
    if kind == "lqr":
        return f"Cost {result['cost']:.8g}; the optimum is {result['optimal_cost']:.8g}."
    cases = result["results"]
    return " ".join(cases[0]["verdict"]) if len(cases) == 1 else f"{len(cases):,} cases: see the report."


def _document(attempt: Attempt, settings: Settings, progress: Progress) -> dict[str, Any]:
    from lob import Store

    store = Store(settings.home)
    if attempt.kind == "ingest":
        return run_ingest(attempt, settings, progress)
    if attempt.kind in ("analysis", "impact_fit", "basket"):
        return run_on_upload(attempt, settings, progress)
    if attempt.kind == "demo":
        from api.demo import load_demo_data

        days = store.days(load_demo_data(store, progress))
        return {"days": [day.to_dict() for day in days], "warnings": []}
    return execute(SPECS[attempt.kind].parse(attempt.spec), store, settings.cluster, progress)
