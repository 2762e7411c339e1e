"""Results go to stdout; progress, warnings and errors to stderr. Users' text is never read as markup."""

import json
import logging
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from lob.base.progress import Progress, silent

if TYPE_CHECKING:
    from bookwalk.tables.model import Table

_NARROWEST = 40
_GAP = 2


def print_json(document: Mapping[str, Any]) -> None:
    print(json.dumps(document, indent=1, allow_nan=False))


def say(text: str = "") -> None:
    print(_printable(text, sys.stdout.encoding))


def say_wrapped(text: str) -> None:
    say(_wrapped(text))


def terminal_width() -> int:
    """Past 100 columns, prose is hard to read."""
    return min(max(shutil.get_terminal_size().columns, _NARROWEST), 100)


def note(text: str) -> None:
    print(_printable(text, sys.stderr.encoding), file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        line = f"Warning: {warning}"
        # A log keeps one warning to a line.
        note(_wrapped(line) if sys.stderr.isatty() else line)


def fail(message: str) -> None:
    note(f"Error: {message}")


def exit_on(failures: Sequence[str]) -> None:
    """Report the parts of a batch that failed, and end with a failing status if there are any."""
    for failure in failures:
        fail(failure)
    if failures:
        sys.exit(1)


def print_rows(title: str, columns: Sequence[str], rows: Sequence[Sequence[str]], labels: int = 1) -> None:
    """A list that only the terminal shows. It is never split, so each row stays on one line for grep."""
    from bookwalk.tables.model import Table

    print_table(Table(title, columns, rows, labels=labels, repeated=len(columns)))


def print_table(table: "Table") -> None:
    """Nothing is printed for a table with no rows. No cell is ever cut short or wrapped.

    Columns that do not fit the terminal go into further tables, which repeat the rows' labels.
    """
    import rich.box
    import rich.console
    import rich.table
    from rich.text import Text

    if not table.rows:
        return
    table = table.in_short()
    headings, *rows = (
        [_printable(str(text), sys.stdout.encoding) for text in row] for row in (table.columns, *table.rows)
    )
    console = rich.console.Console(width=1000)
    console.print(Text(_printable(_wrapped(f"\n{table.title}"), sys.stdout.encoding), style="bold"))
    widths = [max(map(len, "\n".join(column).split("\n"))) for column in zip(headings, *rows, strict=True)]
    for number, shown in enumerate(_column_groups(widths, table.repeated or table.labels)):
        drawn = rich.table.Table(
            box=rich.box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 0, 0, 1)
        )
        for place in shown:
            drawn.add_column(
                Text(headings[place]), justify="left" if place < table.labels else "right", no_wrap=True
            )
        for row in rows:
            drawn.add_row(*(Text(row[place]) for place in shown))
        if number:
            console.print()
        console.print(drawn)
    if table.caption:
        say_wrapped(table.caption)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar while work runs, if stderr is a terminal."""
    if not sys.stderr.isatty():
        yield silent
        return
    from rich import progress
    from rich.console import Console

    columns = (progress.TextColumn("{task.description}", markup=False), progress.BarColumn())
    timing = (progress.TaskProgressColumn(), progress.TimeElapsedColumn())
    with progress.Progress(*columns, *timing, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=1)
        yield lambda stage, done: bar.update(task, description=stage, completed=done)


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def announce_compiling() -> None:
    logger = logging.getLogger("bookwalk.kernels")
    logger.setLevel(logging.INFO)
    logger.addHandler(_NoteHandler())
    logger.propagate = False


def _wrapped(text: str) -> str:
    width = terminal_width()
    return "\n".join(
        textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False)
        for line in text.split("\n")
    )


def _column_groups(widths: Sequence[int], repeated: int) -> list[list[int]]:
    """The columns of each table. Each has one of its own, even if that is too wide."""
    room = max(shutil.get_terminal_size().columns, _NARROWEST)
    groups = [list(range(repeated))]
    for place in range(repeated, len(widths)):
        needed = sum(widths[each] + _GAP for each in groups[-1]) + widths[place]
        if needed > room and len(groups[-1]) > repeated:
            groups.append(list(range(repeated)))
        groups[-1].append(place)
    return groups


def _printable(text: str, encoding: str | None) -> str:
    """A file's name may hold escape codes, and a terminal may lack Greek."""
    plain = "".join(char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in text)
    return plain.encode(encoding or "utf-8", "replace").decode(encoding or "utf-8")
