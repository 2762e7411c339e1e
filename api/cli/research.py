"""Commands that plan, calibrate, train, evaluate and backtest."""

import re
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from api.cli.options import (
    ClusterOption,
    JsonOption,
    SourceArgument,
    ingesting,
    open_store,
    spec_options,
    split_commas,
)
from api.cli.output import exit_on, note, print_json, progress_bar, say, warn
from api.cli.results import (
    print_calibration,
    print_plan,
    print_policies,
    print_results,
    print_training,
    result_warnings,
)
from api.tasks import TaskSpec, execute, execute_each
from bookwalk.planning.spec import PlanSpec
from bookwalk.sources import resolve_sources, spec_for_source, spec_for_sources
from bookwalk.strength_files import with_strength
from bookwalk.studies.spec import STRATEGIES, BacktestSpec, EvaluationSpec
from impact.spec import CalibrationSpec
from lob.base.errors import InputError
from lob.base.files import atomic_path
from lob.spellings import fold_name
from policy.spec import TrainingSpec

if TYPE_CHECKING:
    from bookwalk.stored_results import FinishedRun
    from lob import Store

EpisodesOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also write every episode's costs, as .csv or .parquet.")
]
OrdersOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Also write every child order and fill, as .csv or .parquet."),
]
CoefficientsOption = Annotated[
    bool, typer.Option("--coefficients", help="Also print the learned coefficients.")
]


@spec_options(PlanSpec, skip=("symbol",))
def plan(
    context: typer.Context,
    source: SourceArgument,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Save the recommendation, for evaluate to take. A .csv gets the slices."
        ),
    ] = None,
    schedule: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write the slices, a row for each, for a broker.")
    ] = None,
    episodes: EpisodesOption = None,
    orders: OrdersOption = None,
    coefficients: CoefficientsOption = False,
    as_json: JsonOption = False,
    *,
    options: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Say what an order will cost, and how to trade it."""
    from bookwalk.planning.schedule_file import save_slices, slices_warnings
    from bookwalk.studies.table_files import is_table_name

    tables = [*filter(None, [schedule]), *([out] if out and is_table_name(out) else [])]
    saved = None if out in tables else out
    _check_table_names(episodes, orders, *tables)
    store = open_store(context)
    spec = spec_for_source(PlanSpec, source, options, store, ingesting(store, reading))
    document = _run_spec(spec, store, orders=orders)
    # Files come first, since a pipe may close while the rest is printed.
    _copy_episodes(document, episodes)
    for path in tables if document["recommended"] else ():
        save_slices(document, path)
    if saved and document["recommended"]:
        with atomic_path(saved) as draft:
            shutil.copyfile(document["policy"], draft)
    if as_json:
        print_json(document)
    else:
        print_plan(document)
        if coefficients:
            print_policies(document)
        say(f"\nReport: {document['report']}")
        if document["policy"]:
            say(f"Policy: {saved or document['policy']}")
            for path in tables:
                say(f"Slices: {path}")
    warn([*document["warnings"], *(slices_warnings(document) if tables else ())])
    if not document["recommended"]:
        exit_on([f"Nothing is recommended, so {path} was not written." for path in (*tables, saved) if path])


def demo(context: typer.Context, as_json: JsonOption = False) -> None:
    """Plan an order on generated data, then run a whole backtest."""
    from api.demo import DEMO_ORDER, load_demo_data

    store = open_store(context)
    note("The demo runs on synthetic data, which says nothing about any real market.")
    with progress_bar() as progress:
        symbol = load_demo_data(store, progress)
    # Nobody in the generated market trades on information, so resting there would look better than it is.
    planned = _run_spec(PlanSpec.parse({"symbol": symbol, "take_only": True, **DEMO_ORDER}), store)
    if not as_json:
        typed = " ".join(f"--{key} {value}" for key, value in DEMO_ORDER.items())
        say(f"$ bookwalk plan {symbol} {typed} --take-only\n")
        print_plan(planned)
        say(f"\nReport: {planned['report']}\n\n$ bookwalk backtest {symbol} {typed}")
    tested = _run_spec(BacktestSpec.parse({"symbols": [symbol], **DEMO_ORDER}), store)
    if as_json:
        print_json(tested | {"plan": planned})
    else:
        print_results(tested)
        say(f"\nReport: {tested['report']}")
    warn(dict.fromkeys((*planned["warnings"], *tested["results"][0]["warnings"])))


@spec_options(CalibrationSpec, skip=("symbol",))
def calibrate(
    context: typer.Context,
    sources: Annotated[list[str], typer.Argument(metavar="SOURCE...", help="Stored symbols, or paths.")],
    cluster: ClusterOption = None,
    as_json: JsonOption = False,
    *,
    options: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Estimate price impact: gamma, sigma, beta and the book's resilience."""
    store = open_store(context)
    CalibrationSpec.parse(options | {"symbol": "CHECK"})
    symbols, selection = resolve_sources(sources, store, ingesting(store, reading, cluster))
    specs = [CalibrationSpec.parse(selection | options | {"symbol": symbol}) for symbol in symbols]
    with progress_bar() as progress:
        documents, failures = execute_each(specs, store, cluster, progress)
    if as_json:
        print_json(documents[0] if len(specs) == 1 else {"results": documents, "failures": failures})
    for document in documents:
        if not as_json:
            print_calibration(document)
            say(f"\nReport: {document['report']}")
        warn(document["warnings"])
    exit_on(failures)


@spec_options(TrainingSpec, skip=("symbol",))
def train(
    context: typer.Context,
    source: SourceArgument,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Also save the policy here.")] = None,
    coefficients: CoefficientsOption = False,
    as_json: JsonOption = False,
    *,
    options: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Learn a policy by policy gradient on all the selected data."""
    from bookwalk.studies.table_files import require_json_name
    from policy.strategies.learned_policy import Policy

    require_json_name(out)
    store = open_store(context)
    document = _run_spec(
        spec_for_source(TrainingSpec, source, options, store, ingesting(store, reading)), store
    )
    if out:
        Policy.load(document["policy"]).save(out)
    if as_json:
        print_json(document)
    else:
        print_training(document, coefficients=coefficients)
        say(f"\nPolicy: {out or document['policy']}\nReport: {document['report']}")
    warn(document["warnings"])


@spec_options(EvaluationSpec, skip=("symbol", "strategy"))
def evaluate(
    context: typer.Context,
    strategy: Annotated[
        str,
        typer.Argument(
            metavar="STRATEGY",
            help=f"{', '.join(STRATEGIES)}; a policy's file or id; a schedule's file, or 'schedule' "
            "with --schedule; or a Python file.",
        ),
    ],
    source: SourceArgument,
    episodes: EpisodesOption = None,
    orders: OrdersOption = None,
    coefficients: CoefficientsOption = False,
    as_json: JsonOption = False,
    *,
    options: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Replay one strategy on all the selected data, beside a benchmark."""
    import bookwalk
    from bookwalk.stored_results import keep
    from bookwalk.studies.strategy_files import choose_strategy

    _check_table_names(episodes, orders)
    store = open_store(context)
    options, own = choose_strategy(strategy, options, store.home)
    spec = spec_for_source(EvaluationSpec, source, options, store, ingesting(store, reading))
    if own:
        with progress_bar() as progress:
            found = bookwalk.evaluate(spec, store, strategy=own, progress=progress)
            document = keep(found, store.home, strategy)
            _save_orders(found, orders)
    else:
        document = _run_spec(spec, store, orders=orders)
    _show_results(document, as_json, episodes, coefficients)


@spec_options(BacktestSpec, skip=("symbols", "grid"))
def backtest(
    context: typer.Context,
    sources: Annotated[
        list[str] | None,
        typer.Argument(metavar="SOURCE...", help="Stored symbols, or paths to ingest first."),
    ] = None,
    spec: Annotated[
        Path | None, typer.Option(metavar="STUDY.toml", help="Read the options from a file; typed ones win.")
    ] = None,
    grid: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B", help="Vary an option, as shares=1000,5000. Repeatable."),
    ] = None,
    episodes: EpisodesOption = None,
    orders: OrdersOption = None,
    coefficients: CoefficientsOption = False,
    cluster: ClusterOption = None,
    as_json: JsonOption = False,
    *,
    options: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Train on the earlier data and report out-of-sample costs on the later."""
    _check_table_names(episodes, orders)
    in_file = _read_study(spec) if spec else {}
    axes = {
        str(fold_name(key)): _grid_values(values) for key, _, values in (g.partition("=") for g in grid or [])
    }
    # An option that was typed wins over the file's grid too.
    file_axes = {key: values for key, values in in_file.get("grid", {}).items() if key not in options}
    options = in_file | options | {"grid": file_axes | axes}
    sources = sources or options.get("symbols")
    if not sources:
        raise InputError("Say what to backtest: give a SOURCE, or a --spec that lists its symbols.")
    store = open_store(context)
    study = spec_for_sources(BacktestSpec, sources, options, store, ingesting(store, reading, cluster))
    document = _run_spec(study, store, cluster, orders)
    _show_results(document, as_json, episodes, coefficients)


def _run_spec(
    spec: TaskSpec, store: "Store", cluster: str | None = None, orders: Path | None = None
) -> dict[str, Any]:
    with progress_bar() as progress:
        return execute(spec, store, cluster, progress, then=lambda found: _save_orders(found, orders))


def _save_orders(found: "FinishedRun", path: Path | None) -> None:
    from bookwalk.planning.plans import Plan
    from bookwalk.studies.results import Result

    if path and isinstance(found, Result | Plan):
        found.save_orders(path)


def _check_table_names(*paths: Path | None) -> None:
    for path in filter(None, paths):
        from bookwalk.studies.table_files import require_table_name

        require_table_name(path)


def _copy_episodes(document: dict[str, Any], path: Path | None) -> None:
    if path:
        from bookwalk.studies import exports

        exports.copy_episodes(Path(document["episodes_file"]), path)


def _grid_values(text: str) -> list[str]:
    """In shares=5,000,10,000 a comma may group digits or separate values, so that is refused."""
    values = split_commas(text)
    if any(re.fullmatch(r"0\d\d", value) for value in values):
        raise InputError(f"In a grid, commas separate the values of {text!r:.60}. Write 5,000 as 5000 or 5k.")
    return values


def _read_study(path: Path) -> dict[str, Any]:
    """`market_impact` and the entries of `symbols` may be paths, counted from the file's folder."""
    from lob.base.documents import read_toml

    study = read_toml(path)
    entries = study.get("symbols", [])
    if not isinstance(entries, list) or not all(isinstance(entry, str) for entry in entries):
        raise InputError(f'{path}: symbols must be a list of symbols or paths, as symbols = ["AMZN"].')
    study = with_strength(study, path.parent)
    BacktestSpec.parse(study | {"symbols": ["CHECK"]}, str(path))
    return study | {"symbols": [str(path.parent / e) if (path.parent / e).exists() else e for e in entries]}


def _show_results(document: dict[str, Any], as_json: bool, episodes: Path | None, coefficients: bool) -> None:
    _copy_episodes(document, episodes)
    if as_json:
        print_json(document)
    else:
        print_results(document, coefficients=coefficients)
        say(f"\nReport:   {document['report']}\nEpisodes: {episodes or document['episodes_file']}")
    warn(result_warnings(document))
    exit_on(document["failures"])
