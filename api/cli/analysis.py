"""The commands on a user's own table: plan a basket, analyse fills, and fit market impact to orders."""

import shlex
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from api.cli.options import JsonOption, ingesting, open_store, spec_options
from api.cli.output import (
    exit_on,
    print_json,
    print_table,
    progress_bar,
    say,
    say_wrapped,
    terminal_width,
    warn,
)
from bookwalk.analysis.spec import ROLES, STANDARD_GROUPINGS, AnalysisSpec, read_columns
from bookwalk.baskets import spec as basket_spec
from bookwalk.impact_fit import spec as fit_spec
from bookwalk.tables import analysis as tables
from bookwalk.tables.basket import names_table, risk_table
from bookwalk.tables.impact_fit import size_table, table_lines
from lob.base.errors import InputError
from lob.base.files import workspace
from lob.instrument import Instrument

if TYPE_CHECKING:
    from bookwalk.analysis.result import Analysis

_MOST_ROWS = 12
_MOST_NAMES, _MOST_STEPS = 20, 6


def _columns_option(roles: Sequence[str]) -> Any:
    return typer.Option(
        metavar="ROLE=NAME|MAP.toml",
        help=f"Name a column that is not recognised. Repeatable. The roles: {', '.join(roles)}.",
    )


@spec_options(AnalysisSpec, skip=("symbols", "columns", "aliases", "policy"))
def analyse(
    context: typer.Context,
    log: Annotated[Path, typer.Argument(metavar="FILLS", help="A log: CSV, Excel, Parquet, JSON or FIX.")],
    sources: Annotated[
        list[str] | None,
        typer.Argument(metavar="SOURCE...", help="Stored symbols, or paths to ingest first. Default: all."),
    ] = None,
    columns: Annotated[list[str] | None, _columns_option(ROLES)] = None,
    alias: Annotated[
        list[str] | None, typer.Option(metavar="LOGGED=STORED", help="A symbol's stored name. Repeatable.")
    ] = None,
    policy: Annotated[
        str | None, typer.Option(metavar="FILE|ID", help="Also replay each order with this policy.")
    ] = None,
    orders: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write a row for each order, as .csv or .parquet."),
    ] = None,
    fills: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a row for each fill, as .csv or .parquet.")
    ] = None,
    as_json: JsonOption = False,
    *,
    options: dict[str, Any],
) -> None:
    """Measure what your own orders cost, and replay them in other ways. Also spelt analyze."""
    from bookwalk.analysis.run import analysis_spec, run_analysis
    from bookwalk.stored_results import keep
    from bookwalk.studies.table_files import require_table_name

    for path in filter(None, (orders, fills)):
        require_table_name(path)
        if path.resolve() == log.resolve():
            raise InputError(f"{path} is the log itself, and would be overwritten. Choose another name.")
    store = open_store(context)
    options |= {
        "columns": _column_map(columns or []),
        "aliases": dict(map(_pair, alias or [])),
        "policy": policy,
    }
    spec = analysis_spec(sources or [], options, store, ingesting(store, {}))
    with progress_bar() as progress:
        result = run_analysis(spec, log, store, progress)
        document = keep(result, store.home)
    if orders:
        result.save_orders(orders)
    if fills:
        result.save_fills(fills)
    if as_json:
        print_json(document)
    else:
        _print_analysis(result)
        say(f"\nReport: {document['report']}")
    warn(document["warnings"])
    exit_on([] if document["orders"] else ["No order in the log could be measured."])


@spec_options(fit_spec.ImpactFitSpec, skip=("columns",))
def fit_impact(
    context: typer.Context,
    orders: Annotated[
        list[Path],
        typer.Argument(metavar="ORDERS...", help="Tables of finished orders, as `analyse --orders` writes."),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the fit, for --market-impact to take.")
    ] = None,
    columns: Annotated[list[str] | None, _columns_option(fit_spec.ROLES)] = None,
    as_json: JsonOption = False,
    *,
    options: dict[str, Any],
) -> None:
    """Fit the strength of market impact to your own finished orders."""
    import bookwalk
    from bookwalk.stored_results import keep
    from bookwalk.studies.table_files import require_json_name

    if out and out.resolve() in [path.resolve() for path in orders]:
        raise InputError(f"{out} is a table of orders, and would be overwritten. Choose another name.")
    require_json_name(out)
    fit = bookwalk.fit_impact(orders, columns=_column_map(columns or []), **options)
    document = keep(fit, workspace(context.obj))
    if out:
        fit.save(out)
    if as_json:
        print_json(document)
    else:
        say_wrapped("\n\n".join(fit.verdict))
        print_table(size_table(fit.by_size))
        say_wrapped("\n".join(["", *table_lines(fit.reading)]))
        say(f"\nReport: {document['report']}")
        use = (
            f"--market-impact {shlex.quote(str(out))}"
            if out
            else "--market-impact FILE, saved with --out FILE"
        )
        say(f"To plan with this fit, give {use}")
    warn(fit.warnings)


@spec_options(basket_spec.BasketSpec, skip=("columns",))
def basket(
    context: typer.Context,
    trades: Annotated[
        Path, typer.Argument(metavar="TRADES", help="A table of symbol, side, and shares or value.")
    ],
    schedule: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write every name's slices, for a broker.")
    ] = None,
    columns: Annotated[list[str] | None, _columns_option(basket_spec.ROLES)] = None,
    as_json: JsonOption = False,
    *,
    options: dict[str, Any],
) -> None:
    """Say what a list of orders will cost, which names are dear, and the risk of the whole."""
    import bookwalk
    from bookwalk.baskets.slices import basket_slices_warnings, save_basket_slices
    from bookwalk.planning.wording import lay_out
    from bookwalk.stored_results import keep
    from bookwalk.studies.table_files import require_table_name

    if schedule:
        require_table_name(schedule)
        if schedule.resolve() == trades.resolve():
            raise InputError(f"{schedule} is the list itself, and would be overwritten. Choose another name.")
    store = open_store(context)
    with progress_bar() as progress:
        found = bookwalk.basket(
            trades, store, progress=progress, columns=_column_map(columns or []), **options
        )
        document = keep(found, store.home)
    if schedule:
        save_basket_slices(document, schedule)
    if as_json:
        print_json(document)
    else:
        say("\n".join(lay_out(document["title"], document["summary"], terminal_width())))
        print_table(names_table(document, _MOST_NAMES))
        print_table(risk_table(document, _MOST_STEPS))
        for paragraph in (*document["notes"], "\n".join(tables.reading_lines(found.reading, "order"))):
            say_wrapped(f"\n{paragraph}")
        say(f"\nReport: {document['report']}")
        if schedule:
            say(f"Slices: {schedule}")
    warn([*document["warnings"], *(basket_slices_warnings(document) if schedule else ())])


def _pair(text: str) -> tuple[str, str]:
    logged, equals, stored = text.rpartition("=")
    if not equals:
        raise InputError(f"{text!r:.80} is not an alias. Write it as ESH24=ESH4.")
    return logged, stored


def _column_map(entries: list[str]) -> dict[str, Any]:
    """Typed columns win over a file's. A role that is typed twice has both columns."""
    in_files: dict[str, Any] = {}
    typed: dict[str, list[str]] = {}
    for entry in entries:
        role, equals, name = entry.partition("=")
        if equals and not entry.lower().endswith(".toml"):
            typed.setdefault(role, []).append(name)
        else:
            in_files |= read_columns(Path(entry))
    return in_files | typed


def _print_analysis(result: "Analysis") -> None:
    found, orders = result.findings, result.to_frame()
    instruments = {symbol: Instrument(**each) for symbol, each in found["instruments"].items()}
    for paragraph in found["verdict"]:
        say_wrapped(f"{paragraph}\n")
    for line in tables.reading_lines(found["reading"]):
        say(textwrap.fill(line, 100, subsequent_indent="  "))
    for summary in found["summary"]:
        instrument = instruments[summary["symbols"][0]]
        for split in summary["by"][STANDARD_GROUPINGS:]:
            print_table(tables.difference_table(split, _MOST_ROWS))
        print_table(tables.parts_table(summary, instrument))
        print_table(tables.liquidity_table(summary))
        for table in tables.group_tables(summary, instrument, _MOST_ROWS):
            print_table(table)
        print_table(tables.order_table("The dearest orders", orders.iloc[summary["dearest"]], instruments))
        print_table(tables.replay_table(summary, instrument))
    print_table(tables.skipped_table(found["skipped"], _MOST_ROWS))
