"""Commands that find, label, compare and delete stored runs."""

import datetime as dt
import sys
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from api.cli.options import JsonOption, open_store
from api.cli.output import print_json, print_rows, say, warn
from bookwalk.formatting import count
from lob.base.errors import InputError
from lob.base.files import workspace
from lob.spellings import parse_date

if TYPE_CHECKING:
    from bookwalk.runs.catalog import RunCatalog
    from bookwalk.runs.summary import RunSummary

RUN_HELP = "A run's label, or the start of its id."
_WIDTH = 80

RunArgument = Annotated[str, typer.Argument(metavar="RUN", help=RUN_HELP)]


def runs(
    context: typer.Context,
    words: Annotated[
        list[str] | None, typer.Argument(metavar="WORD...", help="Of a label, a symbol, a kind or an option.")
    ] = None,
    limit: Annotated[int, typer.Option(metavar="N", help="The most runs to list.")] = 20,
    as_json: JsonOption = False,
) -> None:
    """List the stored runs, newest first."""
    if limit < 1:
        raise InputError(f"--limit {limit} would list nothing. Give at least 1.")
    stored = open_runs(context)
    found, total, warnings = stored.page(limit, search=" ".join(words or ()))
    if as_json:
        print_json({"runs": [_plain(run) for run in found], "total": total, "warnings": warnings})
    elif not found:
        say("No stored run fits those words." if words else f"No run is stored in {stored.home}.")
    else:
        for run in found:
            _print_run(run, found)
            say()
        more = f"The newest {len(found)} of {total:,}; --limit lists more. " * (total > limit)
        _wrap(f"{more}Give an id or a label to show, compare, label or delete.")
    warn(warnings)


def show(context: typer.Context, name: RunArgument, as_json: JsonOption = False) -> None:
    """Show a stored run: its costs, its files and the command that repeats it."""
    stored = open_runs(context)
    run = stored.read(stored.find(name))
    document = stored.document(run.id)
    if as_json:
        print_json(document)
    else:
        _print_run(run)
        if figures := run.finding.figures:
            print_rows(run.data, ("", "value"), [(name, figure.text) for name, figure in figures.items()])
        say()
        for title, key in (("Report:", "report"), ("Episodes:", "episodes_file"), ("Policy:", "policy")):
            if document.get(key):
                say(f"{title:<10}{document[key]}")
        say(f"Repeat:   {run.command}")
    warn([*run.warnings, *run.failures])


def compare(
    context: typer.Context,
    names: Annotated[list[str], typer.Argument(metavar="RUN...", help=RUN_HELP)],
    as_json: JsonOption = False,
) -> None:
    """Set stored runs side by side: what differs, and what each costs."""
    from bookwalk.runs import comparison

    stored = open_runs(context)
    found = comparison.compare([stored.read(stored.find(name)) for name in names])
    if as_json:
        print_json(_plain(found))
        return
    for run in found.runs:
        _wrap(f"{run.short_id}  {_title(run)}  {run.subject}", hanging=10)
    columns = ("", *(run.short_id for run in found.runs))
    for title, rows in (("What differs", found.differences), ("Results", found.figures)):
        if rows:
            room = max((_WIDTH - max(map(len, rows))) // len(found.runs) - 2, 20)
            print_rows(title, columns, [(name, *(_cell(text, room) for text in rows[name])) for name in rows])
    for note in ["No option differs."] * (not found.differences) + found.notes:
        say()
        _wrap(note)


def label(
    context: typer.Context,
    name: RunArgument,
    text: Annotated[str, typer.Argument(metavar="LABEL", help="The new label. An empty one removes it.")],
    as_json: JsonOption = False,
) -> None:
    """Give a stored run a label, or another one."""
    stored = open_runs(context)
    stored.relabel(run_id := stored.find(name), text)
    run = stored.read(run_id)
    if as_json:
        print_json(_plain(run))
    else:
        _print_run(run)


def open_runs(context: typer.Context) -> "RunCatalog":
    from bookwalk.runs.catalog import RunCatalog

    return RunCatalog(workspace(context.obj))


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
    as_json: JsonOption = False,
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
        say(f"Deleted {count(deleted, 'run' if data is None else 'day')}.")


def _print_run(run: "RunSummary", others: Sequence["RunSummary"] = ()) -> None:
    from bookwalk.runs.comparison import what_differs

    finding = run.finding
    say(f"{run.short_id}  {run.made_at.astimezone():%Y-%m-%d %H:%M}  {_title(run)}")
    changed = "; ".join(f"{name}={text}" for name, text, _ in what_differs(run, others))
    trust = f"; {finding.trust_in_words}" * bool(finding.trust)
    trust += "; partly failed" * bool(run.failures)
    lines = (
        f"{run.subject}{' (synthetic)' * run.synthetic}{f', on {run.data}' * bool(run.data)}",
        changed,
        f"{finding.headline}{f': {finding.detail}' * bool(finding.detail)}{trust}",
    )
    for line in filter(None, lines):
        _wrap(f"  {line}", hanging=4)


def _cell(text: str, room: int) -> str:
    """A figure's bracket is kept on one line."""
    lines = [text] if len(text) <= room else text.replace(" (", "\n(").splitlines()
    return "\n".join(line if line.startswith("(") else textwrap.fill(line, room) for line in lines)


def _title(run: "RunSummary") -> str:
    return f'{run.kind} "{run.label}"' if run.label else run.kind


def _wrap(text: str, hanging: int = 0) -> None:
    say(textwrap.fill(text, _WIDTH, subsequent_indent=" " * hanging, break_on_hyphens=False))


def _plain(found: object) -> dict[str, Any]:
    from pydantic_core import to_jsonable_python

    return dict(to_jsonable_python(found))


def _delete_runs(context: typer.Context, names: list[str] | None, before: str | None, yes: bool) -> int:
    from api.jobs.folders import delete_runs

    stored = open_runs(context)
    if before is None:
        ids = list(dict.fromkeys(stored.find(name) for name in names or ()))
    else:
        midnight = dt.datetime.combine(parse_date(before), dt.time())
        ids = [
            run_id for run_id, time in stored.times().items() if dt.datetime.fromtimestamp(time) < midnight
        ]
    if ids:
        _confirm(f"Delete {count(len(ids), 'run')}, with their reports?", yes)
        delete_runs(stored.home, ids)
    return len(ids)


def _delete_days(context: typer.Context, symbol: str, first: str | None, last: str | None, yes: bool) -> int:
    store = open_store(context)
    # An empty date, from a script's unset variable, must not stand for all of them.
    since, until = (None if text is None else parse_date(text) for text in (first, last))
    days = store.days(symbol, since, until)
    _confirm(f"Delete {count(len(days), 'day')} of {days[0].symbol}, {days[0].date} to {days[-1].date}?", yes)
    for day in days:
        store.delete(day)
    return len(days)


def _confirm(question: str, yes: bool) -> None:
    if not yes and sys.stdin and sys.stdin.isatty():
        typer.confirm(question, abort=True, err=True)
