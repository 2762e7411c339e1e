"""The command that sends one order to a stored book."""

from typing import TYPE_CHECKING, Any

import typer

from api.cli.options import Json, spec_options
from api.cli.output import print_json, print_table, say, warn
from api.cli.sources import Source, ingesting, open_store
from bookwalk.sources import spec_for_source
from lob.fill_spec import FillSpec
from lob.instrument import US_STOCK

if TYPE_CHECKING:
    from lob import Fill, RestingFill

_MOST_FILLS_LISTED = 30


@spec_options(FillSpec, skip=("symbol", "bids", "asks"))
def fill(
    context: typer.Context,
    source: Source,
    as_json: Json = False,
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


def _print_taken(result: "Fill") -> None:
    instrument = result.instrument or US_STOCK
    rows = [
        ("notional", instrument.format_money(result.notional)),
        ("average price", instrument.format_price(result.average_price)),
        ("best price", instrument.format_price(result.best_price)),
        ("beyond depth", f"{result.beyond_depth:.1%}"),
    ]
    print_table(_title(result), ("", "value"), rows)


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
        print_table(title, ("time", "reason", result.instrument.unit), rows[:_MOST_FILLS_LISTED], labels=2)


def _title(result: "Fill | RestingFill") -> str:
    size = (result.instrument or US_STOCK).format_size(result.shares)
    return f"{result.side.capitalize()} {size}{' (synthetic data)' * result.synthetic}"
