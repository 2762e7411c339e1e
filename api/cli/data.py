"""Commands that put market data in the store and look at it."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from api.cli.options import Cluster, Json, spec_options, split_commas
from api.cli.output import exit_on, print_json, print_table, progress_bar, say, warn
from api.cli.sources import open_store
from lob.spec import FileOptions
from lob.spellings import parse_date

if TYPE_CHECKING:
    from lob.day import Day

_MOST_DAYS_LISTED = 40


@spec_options(FileOptions)
def ingest(
    context: typer.Context,
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files, archives or folders.")],
    symbols: Annotated[str | None, typer.Option(metavar="A,B", help="Keep only these. Default: all.")] = None,
    levels: Annotated[int | None, typer.Option(metavar="N", help="Book levels to keep, at most.")] = None,
    date: Annotated[
        str | None, typer.Option("--date", metavar="DATE", help="For files whose names have none.")
    ] = None,
    cluster: Cluster = None,
    as_json: Json = False,
    *,
    options: dict[str, Any],
) -> None:
    """Store LOBSTER, ITCH, Databento, Tardis or Binance files, or tables of snapshots."""
    chosen = None if symbols is None else split_commas(symbols)
    with progress_bar() as progress:
        ingested = open_store(context).ingest(
            *paths, symbols=chosen, levels=levels, date=date, cluster=cluster, progress=progress, **options
        )
    if as_json:
        print_json(ingested.to_dict())
    else:
        _print_days("Stored", ingested.days)
        if counts := [f"{count:,} {name.replace('_', ' ')}" for name, count in ingested.integrity.items()]:
            say(f"\nCounted: {', '.join(counts)}.")
    warn(ingested.warnings)
    exit_on(ingested.failures)


def datasets(context: typer.Context, as_json: Json = False) -> None:
    """List the stored days."""
    store = open_store(context)
    days = store.days()
    if as_json:
        print_json({"days": [day.to_dict() for day in days], "warnings": []})
    elif days:
        _print_days(f"Stored in {store.home}", days)
    else:
        say(f"Nothing is stored in {store.home}. Run `bookwalk ingest PATH`, or `bookwalk demo`.")


def export(
    context: typer.Context,
    symbol: Annotated[str, typer.Argument(metavar="SYMBOL", help="A stored symbol.")],
    date: Annotated[str, typer.Option("--date", metavar="DATE", help="The day.")],
    to: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write in.")],
    as_json: Json = False,
) -> None:
    """Write a stored day as a LOBSTER pair."""
    store = open_store(context)
    (day,) = store.days(symbol, parse_date(date), parse_date(date))
    message, orderbook = store.export(day, to)
    if as_json:
        print_json(day.to_dict() | {"message": str(message), "orderbook": str(orderbook)})
    else:
        say(f"{message}\n{orderbook}")


def _print_days(title: str, days: Sequence["Day"]) -> None:
    from lob.periods import describe_cover

    if len(days) <= _MOST_DAYS_LISTED:
        rows = [
            (_name(day), str(day.date), describe_cover(day), str(day.levels), f"{day.events:,}")
            for day in days
        ]
        print_table(title, ("symbol", "date", "covers", "levels", "events"), rows, labels=3)
        return
    summaries = []
    for name, group in groupby(days, _name):
        own = list(group)
        depths = "/".join(map(str, sorted({day.levels for day in own})))
        events = sum(day.events for day in own)
        summaries.append((name, str(own[0].date), str(own[-1].date), str(len(own)), depths, f"{events:,}"))
    print_table(title, ("symbol", "from", "to", "days", "levels", "events"), summaries, labels=3)


def _name(day: "Day") -> str:
    return f"{day.symbol} (synthetic)" if day.synthetic else day.symbol
