"""Results go to stdout; progress, warnings and errors to stderr. Users' text is never read as markup."""

import json
import logging
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from lob.base.progress import Progress, silent


def print_json(document: Mapping[str, Any]) -> None:
    print(json.dumps(document, indent=1, allow_nan=False))


def say(text: str = "") -> None:
    print(_printable(text, sys.stdout.encoding))


def note(text: str) -> None:
    print(_printable(text, sys.stderr.encoding), file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        note(f"Warning: {warning}")


def fail(message: str) -> None:
    note(f"Error: {message}")


def exit_on(failures: Sequence[str]) -> None:
    """Report the parts of a batch that failed, and end with a failing status if there are any."""
    for failure in failures:
        fail(failure)
    if failures:
        sys.exit(1)


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> None:
    """The first `labels` columns are text, and the rest numbers. No cell is ever cut short or wrapped."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 0, 0, 1))
    for number, column in enumerate(columns):
        table.add_column(Text(column), justify="left" if number < labels else "right", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(_printable(cell, sys.stdout.encoding)) for cell in row))
    console = Console(width=1000)
    console.print(Text(_printable(f"\n{title}", sys.stdout.encoding), style="bold"))
    console.print(table)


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


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def announce_compiling() -> None:
    logger = logging.getLogger("bookwalk.kernels")
    logger.setLevel(logging.INFO)
    logger.addHandler(_Notes())
    logger.propagate = False


def _printable(text: str, encoding: str | None) -> str:
    """A file's name may hold escape codes, and a terminal may lack Greek."""
    plain = "".join(char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in text)
    return plain.encode(encoding or "utf-8", "replace").decode(encoding or "utf-8")
