"""The command that deletes stored runs and stored days."""

import datetime as dt
import sys
from typing import Annotated

import typer

from api.cli.options import Json
from api.cli.output import print_json, say
from api.cli.runs import RUN_HELP, open_runs
from api.cli.sources import open_store
from lob.base.errors import InputError
from lob.spellings import parse_date


def delete(
    context: typer.Context,
    names: Annotated[list[str] | None, typer.Argument(metavar="RUN...", help=RUN_HELP)] = None,
    before: Annotated[
        str | None, typer.Option(metavar="DATE", help="Every run stored before this date.")
    ] = None,
    data: Annotated[
        str | None, typer.Option(metavar="SYMBOL", help="A symbol's stored days. Runs stay.")
    ] = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="With --data: the first.")
    ] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DATE", help="With --data: the last.")] = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask. Only a terminal is asked.")] = False,
    as_json: Json = False,
) -> None:
    """Delete stored runs, or a symbol's stored days."""
    if bool(names) + (before is not None) + (data is not None) != 1:
        raise InputError("Say what to delete, in one way: give RUN..., or --before DATE, or --data SYMBOL.")
    if data is None and (first, last) != (None, None):
        raise InputError("--from and --to choose the days of --data. For old runs, give --before DATE.")
    deleted = (
        _delete_runs(context, names, before, yes)
        if data is None
        else _delete_days(context, data, first, last, yes)
    )
    if as_json:
        print_json({"deleted": deleted})
    else:
        say(f"Deleted {_count(deleted, 'run' if data is None else 'day')}.")


def _delete_runs(context: typer.Context, names: list[str] | None, before: str | None, yes: bool) -> int:
    from api.jobs.stored_runs import delete_runs

    stored = open_runs(context)
    if before is None:
        ids = list(dict.fromkeys(stored.find(name) for name in names or ()))
    else:
        midnight = dt.datetime.combine(parse_date(before), dt.time())
        ids = [
            run_id for run_id, time in stored.times().items() if dt.datetime.fromtimestamp(time) < midnight
        ]
    if ids:
        _confirm(f"Delete {_count(len(ids), 'run')}, with their reports?", yes)
        delete_runs(stored.home, ids)
    return len(ids)


def _delete_days(context: typer.Context, symbol: str, first: str | None, last: str | None, yes: bool) -> int:
    store = open_store(context)
    # An empty date, from a script's unset variable, must not stand for all of them.
    since, until = (None if text is None else parse_date(text) for text in (first, last))
    days = store.days(symbol, since, until)
    _confirm(
        f"Delete {_count(len(days), 'day')} of {days[0].symbol}, {days[0].date} to {days[-1].date}?", yes
    )
    for day in days:
        store.delete(day)
    return len(days)


def _confirm(question: str, yes: bool) -> None:
    if not yes and sys.stdin and sys.stdin.isatty():
        typer.confirm(question, abort=True, err=True)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
