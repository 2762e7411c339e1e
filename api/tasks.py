"""The kinds of work that the command line and the service both run, from a spec to its JSON."""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from bookwalk.planning.spec import PlanSpec
from bookwalk.studies.spec import BacktestSpec, EvaluationSpec
from impact.spec import CalibrationSpec
from lob.base.errors import explain
from lob.base.progress import Progress, portion, silent
from policy.lqr.spec import LqrSpec
from policy.spec import TrainingSpec

if TYPE_CHECKING:
    from bookwalk.stored_results import FinishedRun
    from lob import Store

TaskSpec = CalibrationSpec | TrainingSpec | EvaluationSpec | BacktestSpec | PlanSpec | LqrSpec

SPECS: dict[str, type[TaskSpec]] = {
    "plan": PlanSpec,
    "calibration": CalibrationSpec,
    "training": TrainingSpec,
    "evaluation": EvaluationSpec,
    "backtest": BacktestSpec,
    "lqr": LqrSpec,
}


def execute(
    spec: TaskSpec,
    store: "Store",
    cluster: str | None = None,
    progress: Progress = silent,
    then: Callable[["FinishedRun"], None] | None = None,
) -> dict[str, Any]:
    """Run a spec and keep what it found. The JSON names the files: `report`, `episodes_file`, `policy`.

    `then` is called with what was found, once that is kept.
    """
    if isinstance(spec, LqrSpec):
        from policy.lqr import solve

        return solve(spec, progress=progress).to_dict()

    import bookwalk
    import impact
    import policy
    from bookwalk.stored_results import keep

    working = portion(progress, 0.0, 0.9)
    found: FinishedRun
    if isinstance(spec, CalibrationSpec):
        found = impact.calibrate(spec, store, progress=working)
    elif isinstance(spec, TrainingSpec):
        found = policy.train(spec, store, progress=working)
    elif isinstance(spec, EvaluationSpec):
        found = bookwalk.evaluate(spec, store, progress=working)
    elif isinstance(spec, PlanSpec):
        found = bookwalk.plan(spec, store, progress=working)
    else:
        found = bookwalk.run(spec, store, cluster=cluster, progress=working)
    progress("Writing the report", 0.9)
    document = keep(found, store.home)
    if then:
        then(found)
    return document


def execute_each(
    specs: Sequence[CalibrationSpec], store: "Store", cluster: str | None, progress: Progress
) -> tuple[list[dict[str, Any]], list[str]]:
    """Calibrate symbols side by side: the JSON of those that worked, and a message for each of the rest."""
    from lob.base.parallel import run_parts

    if len(specs) == 1 and not cluster:
        return [execute(specs[0], store, progress=progress)], []
    outcomes = {}
    for number, outcome in run_parts(functools.partial(execute, store=store), specs, cluster, store.home):
        outcomes[number] = outcome
        progress(f"Calibrated {len(outcomes)} of {len(specs)}", len(outcomes) / len(specs))
    ordered = [(spec.symbol, outcomes[number]) for number, spec in enumerate(specs)]
    errors = {symbol: outcome for symbol, outcome in ordered if isinstance(outcome, Exception)}
    if len(errors) == len(specs):
        raise next(iter(errors.values()))
    documents = [outcome for _, outcome in ordered if isinstance(outcome, dict)]
    return documents, [f"{symbol}: {explain(error)}" for symbol, error in errors.items()]
