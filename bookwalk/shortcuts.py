"""Each command as one call: a path or a symbol, and the command's options as keywords.

They build the same specs as the command line does, and each also takes a ready spec and a store.
"""

import logging
from collections.abc import Sequence
from typing import Any

import impact
import lob
import policy
from bookwalk.planning.planner import make_plan
from bookwalk.planning.plans import Plan
from bookwalk.planning.spec import PlanSpec
from bookwalk.sources import Ingest, Source, Spec, spec_for_source, spec_for_sources
from bookwalk.strength_files import with_strength
from bookwalk.studies import backtest as backtesting
from bookwalk.studies import evaluation
from bookwalk.studies.results import Result
from bookwalk.studies.spec import BacktestSpec, EvaluationSpec
from bookwalk.studies.strategy_files import ScheduleFile, choose_strategy
from lob import Fill, FillSpec, Ingested, InputError, RestingFill, Store
from lob.base.options import given
from lob.base.progress import Progress, silent
from lob.spec import FileOptions

_log = logging.getLogger("bookwalk")


def ingest(*paths: Any, store: Store | None = None, **options: Any) -> Ingested:
    """Store market data, whatever its format.

    Args:
        *paths: Files, archives, folders, or a DataFrame of snapshots.
        store: Where to store it. Default: the workspace's.
        **options: The keywords of `Store.ingest`, such as `symbols`, `levels` and `timezone`.

    Example:
        `bookwalk.ingest("rebar/", timezone="Asia/Shanghai", multiplier=10, currency="CNY")`
    """
    return (store or Store()).ingest(*paths, **options)


def fill(
    spec: FillSpec | Source | None = None, store: Store | None = None, **options: Any
) -> Fill | RestingFill:
    """Walk a stored or a posted book with one market order or, with `rest`, follow one resting order.

    Args:
        spec: A stored symbol, a path to ingest first, or a `FillSpec`. A posted book needs none.
        store: The market data. Default: the workspace's.
        **options: The fields of `FillSpec`, of which `shares` is required, and of `FileOptions` for a path.

    Example:
        `bookwalk.fill("AMZN", at="2012-06-21T10:00:00", shares=500).average_price`
    """
    store = store or Store()
    return lob.fill(build_spec(FillSpec, spec, options, store), store)


def plan(
    spec: PlanSpec | Source, store: Store | None = None, *, progress: Progress = silent, **options: Any
) -> Plan:
    """Say what an order will cost, out of sample, and recommend a way to trade it.

    Args:
        spec: A stored symbol, a path to ingest first, or a `PlanSpec`.
        store: The market data. Default: the workspace's.
        progress: Called with the stage and the share done, from 0 to 1.
        **options: The fields of `PlanSpec`, with a size among them, and of `FileOptions` for a path.

    Example:
        `print(bookwalk.plan("AMZN", shares="2k", horizon="30m"))`
    """
    store = store or Store()
    return make_plan(build_spec(PlanSpec, spec, options, store), store, progress=progress)


def calibrate(
    spec: impact.CalibrationSpec | Source,
    store: Store | None = None,
    *,
    progress: Progress = silent,
    **options: Any,
) -> impact.Calibration:
    """Estimate price impact, volatility, the cost of walking the book and its resilience.

    Args:
        spec: A stored symbol, a path to ingest first, or a `CalibrationSpec`.
        store: The market data. Default: the workspace's.
        progress: Called with the stage and the share done, from 0 to 1.
        **options: The fields of `CalibrationSpec`, and of `FileOptions` for a path.

    Example:
        `bookwalk.calibrate("AMZN", bin=30).gamma`
    """
    store = store or Store()
    return impact.calibrate(
        build_spec(impact.CalibrationSpec, spec, options, store), store, progress=progress
    )


def train(
    spec: policy.TrainingSpec | Source,
    store: Store | None = None,
    *,
    progress: Progress = silent,
    **options: Any,
) -> policy.Training:
    """Learn a policy on all the selected data.

    Args:
        spec: A stored symbol, a path to ingest first, or a `TrainingSpec`.
        store: The market data. Default: the workspace's.
        progress: Called with the stage and the share done, from 0 to 1.
        **options: The fields of `TrainingSpec`, and of `FileOptions` for a path.

    Example:
        `bookwalk.train("AMZN", shares="5k", urgency="medium").policy.save("policy.json")`
    """
    store = store or Store()
    return policy.train(build_spec(policy.TrainingSpec, spec, options, store), store, progress=progress)


def evaluate(
    spec: EvaluationSpec | Source,
    store: Store | None = None,
    *,
    strategy: policy.Strategy | ScheduleFile | Source | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Result:
    """Replay one strategy on all the selected data, beside a benchmark.

    Nothing is held out: whatever needs fitting, the benchmark included, is fitted on the evaluated data.

    Args:
        spec: A stored symbol, a path to ingest first, or an `EvaluationSpec`.
        store: The market data. Default: the workspace's.
        strategy: A `Strategy`, a built-in one's name, a stored policy's id, a plan's `policy`, or a file
            that holds a policy, a schedule or Python.
        progress: Called with the stage and the share done, from 0 to 1.
        **options: The fields of `EvaluationSpec`, and of `FileOptions` for a path.

    Example:
        `bookwalk.evaluate("AMZN", strategy="twap", shares=500)`
    """
    store = store or Store()
    own = None
    if strategy is not None:
        stated = (
            given(spec)
            if isinstance(spec, EvaluationSpec) and not isinstance(strategy, policy.Strategy)
            else {}
        )
        options, own = choose_strategy(strategy, stated | options, store.home)
    whole = build_spec(EvaluationSpec, spec, options, store)
    return evaluation.evaluate(whole, store, strategy=own, progress=progress)


def backtest(
    spec: BacktestSpec | Source | Sequence[Source],
    store: Store | None = None,
    *,
    cluster: str | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Result:
    """Fit every strategy on the earlier data, and report its costs on the later.

    Args:
        spec: Stored symbols or paths to ingest first, one or several; or a `BacktestSpec`.
        store: The market data. Default: the workspace's.
        cluster: A Dask scheduler's address, to run the parts there.
        progress: Called with the stage and the share done, from 0 to 1.
        **options: The fields of `BacktestSpec`, and of `FileOptions` for a path.

    Example:
        `print(bookwalk.backtest("LOBSTER_SampleFile_AMZN_2012-06-21_5.zip", side="buy"))`
    """
    store = store or Store()
    whole = build_spec(BacktestSpec, spec, options, store)
    return backtesting.run(whole, store, cluster=cluster, progress=progress)


def build_spec(kind: type[Spec], source: Any, options: dict[str, Any], store: Store) -> Spec:
    """`source` is a spec of this kind, whose fields `options` replace, or else the data to run it on.

    With no source, the options are the whole spec.
    """
    options = {key[:-1] if key in ("from_", "for_") else key: value for key, value in options.items()}
    options = with_strength(options)
    if source is None:
        return kind.parse(options)
    if isinstance(source, kind):
        return kind.parse(source.model_dump(exclude_unset=True) | options) if options else source
    ingest = ingesting(store, options)
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not all(isinstance(each, str) or hasattr(each, "__fspath__") for each in sources):
        raise InputError(
            f"Give a symbol, a path or a {kind.__name__}, not a {type(source).__name__}. "
            "Store a DataFrame with bookwalk.ingest first."
        )
    if "symbols" in kind.model_fields:
        return spec_for_sources(kind, sources, options, store, ingest)
    if len(sources) != 1:
        raise InputError(f"Give one symbol or path, not {len(sources)}.")
    return spec_for_source(kind, sources[0], options, store, ingest)


def ingesting(store: Store, options: dict[str, Any]) -> Ingest:
    """Takes the `FileOptions` out of `options`. Warnings and failures go to the logger "bookwalk"."""
    reading = {key: options.pop(key) for key in FileOptions.model_fields if key in options}

    def ingest(paths: list[str]) -> Ingested:
        ingested = store.ingest(*paths, **reading)
        for message in (*ingested.warnings, *ingested.failures):
            _log.warning("%s", message)
        return ingested

    return ingest
