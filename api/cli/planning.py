"""The `plan` and `demo` commands."""

import shutil
from pathlib import Path
from typing import Annotated, Any

import typer

from api.cli.options import Json, spec_options
from api.cli.output import fail, note, print_json, progress_bar, say, warn
from api.cli.plan_tables import print_plan
from api.cli.result_tables import print_results
from api.cli.running import Coefficients, Episodes, Orders, check_table_names, copy_episodes, run_spec
from api.cli.sources import Source, ingesting, open_store
from api.cli.tables import print_policies
from bookwalk.planning.spec import PlanSpec
from bookwalk.sources import spec_for_source
from bookwalk.studies.spec import BacktestSpec
from lob.base.files import atomic_path


@spec_options(PlanSpec, skip=("symbol",))
def plan(
    context: typer.Context,
    source: Source,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the recommendation, for evaluate to take.")
    ] = None,
    episodes: Episodes = None,
    orders: Orders = None,
    coefficients: Coefficients = False,
    as_json: Json = False,
    *,
    options: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Say what an order will cost, and how to trade it."""
    check_table_names(episodes, orders)
    store = open_store(context)
    spec = spec_for_source(PlanSpec, source, options, store, ingesting(store, reading))
    document = run_spec(spec, store, orders=orders)
    copy_episodes(document, episodes)
    if as_json:
        print_json(document)
    else:
        print_plan(document)
        if coefficients:
            print_policies(document)
        say(f"\nReport: {document['report']}")
        if document["policy"]:
            say(f"Policy: {out or document['policy']}")
    warn(document["warnings"])
    if out and document["policy"]:
        with atomic_path(out) as draft:
            shutil.copyfile(document["policy"], draft)
    elif out:
        fail(f"Nothing is recommended, so {out} was not written.")
        raise typer.Exit(1)


def demo(context: typer.Context, as_json: Json = False) -> None:
    """Plan an order on generated data, then run a whole backtest."""
    from api.demo import DEMO_ORDER, load_demo_data

    store = open_store(context)
    note("The demo runs on synthetic data, which says nothing about any real market.")
    with progress_bar() as progress:
        symbol = load_demo_data(store, progress)
    # Nobody in the generated market trades on information, so resting there would look better than it is.
    planned = run_spec(PlanSpec.parse({"symbol": symbol, "take_only": True, **DEMO_ORDER}), store)
    if not as_json:
        typed = " ".join(f"--{key} {value}" for key, value in DEMO_ORDER.items())
        say(f"$ bookwalk plan {symbol} {typed} --take-only\n")
        print_plan(planned)
        say(f"\nReport: {planned['report']}\n\n$ bookwalk backtest {symbol} {typed}")
    tested = run_spec(BacktestSpec.parse({"symbols": [symbol], **DEMO_ORDER}), store)
    if as_json:
        print_json(tested | {"plan": planned})
    else:
        print_results(tested)
        say(f"\nReport: {tested['report']}")
    warn(dict.fromkeys((*planned["warnings"], *tested["results"][0]["warnings"])))
