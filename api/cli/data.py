"""Commands that put market data in the store, look at it, and send one order to it."""

from collections.abc import Sequence
from itertools import groupby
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
from api.cli.output import exit_on, print_json, print_rows, progress_bar, say, warn
from bookwalk.formatting import percent
from bookwalk.sources import spec_for_source
from lob.base.errors import InputError
from lob.fill_spec import FillSpec
from lob.formats.tables import HOW_IT_WAS_READ
from lob.instrument import US_STOCK
from lob.spec import FileOptions
from lob.spellings import parse_date

if TYPE_CHECKING:
    from lob import Fill, RestingFill
    from lob.day import Day

_MOST_DAYS_LISTED = 40

_MOST_FILLS_LISTED = 30


@spec_options(FileOptions)
def ingest(
    context: typer.Context,
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files, archives or folders.")],
    symbols: Annotated[str | None, typer.Option(metavar="A,B", help="Keep only these. Default: all.")] = None,
    levels: Annotated[int | None, typer.Option(metavar="N", help="Book levels to keep, at most.")] = None,
    date: Annotated[
        str | None, typer.Option("--date", metavar="DATE", help="For files whose names have none.")
    ] = None,
    cluster: ClusterOption = None,
    as_json: JsonOption = False,
    *,
    options: dict[str, Any],
) -> None:
    """Store LOBSTER, ITCH, Databento, Tardis or Binance files, or tables of snapshots."""
    chosen = None if symbols is None else split_commas(symbols)
    with progress_bar() as progress:
        ingested = open_store(context).ingest(
            *paths, symbols=chosen, levels=levels, date=date, cluster=cluster, progress=progress, **options
        )
    readings = [warning for warning in ingested.warnings if warning.startswith(HOW_IT_WAS_READ)]
    if as_json:
        print_json(ingested.to_dict())
    else:
        _print_days("Stored", ingested.days)
        _print_markets(ingested.days)
        if counts := [f"{count:,} {name.replace('_', ' ')}" for name, count in ingested.integrity.items()]:
            say(f"\nCounted: {', '.join(counts)}.")
        for reading in readings:
            say(
                "\n"
                + "\n  ".join([HOW_IT_WAS_READ.strip(), *reading.removeprefix(HOW_IT_WAS_READ).split("; ")])
            )
    warn(warning for warning in ingested.warnings if as_json or warning not in readings)
    exit_on(ingested.failures)


def datasets(context: typer.Context, as_json: JsonOption = False) -> None:
    """List the stored days."""
    store = open_store(context)
    days = store.days()
    if as_json:
        print_json({"days": [day.to_dict() for day in days], "warnings": []})
    elif days:
        _print_days(f"Stored in {store.home}", days)
        _print_markets(days)
    else:
        say(f"Nothing is stored in {store.home}. Run `bookwalk ingest PATH`, or `bookwalk demo`.")


def export(
    context: typer.Context,
    symbol: Annotated[str, typer.Argument(metavar="SYMBOL", help="A stored symbol.")],
    date: Annotated[str, typer.Option("--date", metavar="DATE", help="The day.")],
    to: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write in.")],
    every: Annotated[
        str | None,
        typer.Option(metavar="DURATION", help="Write a table of the book this often, as 1s or 5m."),
    ] = None,
    levels: Annotated[
        int | None, typer.Option(metavar="N", help="The table's book levels. Default: all.")
    ] = None,
    format: Annotated[
        str | None, typer.Option(metavar="csv|parquet", help="The table's format. Default: csv.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write a stored day as a LOBSTER pair, or as tables of snapshots and trades."""
    import lob

    if every is None and (levels is not None or format):
        raise InputError(
            "--levels and --format are for a table. Add how often to sample the book, as --every 1s."
        )
    store = open_store(context)
    (day,) = store.days(symbol, parse_date(date), parse_date(date))
    if every is None:
        kinds, paths = ("message", "orderbook"), store.export(day, to)
    else:
        kinds, paths = ("books", "trades"), lob.export_table(store, day, to, every, levels, format or "csv")
    if as_json:
        print_json(day.to_dict() | dict(zip(kinds, map(str, paths), strict=True)))
    else:
        say("\n".join(map(str, paths)))


@spec_options(FillSpec, skip=("symbol", "bids", "asks"))
def fill(
    context: typer.Context,
    source: SourceArgument,
    as_json: JsonOption = False,
    *,
    options: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Walk the book with one market order, or follow one resting order."""
    import lob

    store = open_store(context)
    result = lob.fill(spec_for_source(FillSpec, source, options, store, ingesting(store, reading)), store)
    if as_json:
        print_json(result.to_dict())
    elif isinstance(result, lob.RestingFill):
        _print_resting(result)
    else:
        _print_taken(result)
    warn(result.warnings)


def _print_days(title: str, days: Sequence["Day"]) -> None:
    from lob.periods import describe_sessions

    if len(days) <= _MOST_DAYS_LISTED:
        rows = [
            (_name(day), str(day.date), describe_sessions(day), str(day.levels), f"{day.events:,}")
            for day in days
        ]
        print_rows(title, ("symbol", "date", "covers", "levels", "events"), rows, labels=3)
        return
    summaries = []
    for name, group in groupby(days, _name):
        own = list(group)
        depths = "/".join(map(str, sorted({day.levels for day in own})))
        events = sum(day.events for day in own)
        summaries.append((name, str(own[0].date), str(own[-1].date), str(len(own)), depths, f"{events:,}"))
    print_rows(title, ("symbol", "from", "to", "days", "levels", "events"), summaries, labels=3)


def _print_markets(days: Sequence["Day"]) -> None:
    """The clock and the units of everything but US stocks."""
    markets = {day.symbol: day.instrument for day in days if not day.instrument.is_us_stock}
    rows = [
        (
            symbol,
            each.venue,
            each.timezone,
            each.format_size(each.size_step),
            each.currency or "unknown",
            f"{each.multiplier:,.12g}" if each.multiplier else "unknown",
        )
        for symbol, each in markets.items()
    ]
    if 0 < len(rows) <= _MOST_DAYS_LISTED:
        columns = ("symbol", "venue", "time zone", "size step", "currency", "multiplier")
        print_rows("Markets", columns, rows, labels=5)


def _name(day: "Day") -> str:
    return f"{day.symbol} (synthetic)" if day.synthetic else day.symbol


def _print_taken(result: "Fill") -> None:
    instrument = result.instrument or US_STOCK
    rows = [
        ("notional", instrument.format_money(result.notional)),
        ("average price", instrument.format_price(result.average_price)),
        ("best price", instrument.format_price(result.best_price)),
        ("beyond depth", percent(result.beyond_depth)),
    ]
    print_rows(_title(result), ("", "value"), rows)


def _print_resting(result: "RestingFill") -> None:
    size, fills = result.instrument.format_size, result.fills
    ahead = "an unknown queue" if result.ahead is None else size(result.ahead)
    place = "rejected" if result.rejected else f"behind {ahead}"
    say(f"{_title(result)} at {result.instrument.format_price(result.price)}: {place}.")
    say(f"Filled {size(result.filled)} under the queue rule {result.queue}.")
    if fills:
        rows = [(each.time[11:29], each.reason, size(each.shares, unit=False)) for each in fills]
        title = (
            f"The first {_MOST_FILLS_LISTED} fills; --json has all" if rows[_MOST_FILLS_LISTED:] else "Fills"
        )
        print_rows(title, ("time", "reason", result.instrument.unit), rows[:_MOST_FILLS_LISTED], labels=2)


def _title(result: "Fill | RestingFill") -> str:
    size = (result.instrument or US_STOCK).format_size(result.shares)
    return f"{result.side.capitalize()} {size}{' (synthetic data)' * result.synthetic}"
