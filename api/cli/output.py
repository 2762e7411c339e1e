"""Results go to stdout; progress, warnings and errors to stderr. Users' text is never read as markup."""

import json
import logging
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from lob.base.progress import Progress, silent


def print_json(document: Mapping[str, Any]) -> None:
    print(json.dumps(document, indent=1, allow_nan=False))


def say(text: str = "") -> None:
    print(_printable(text, sys.stdout.encoding))


def say_wrapped(text: str) -> None:
    say(_wrapped(text))


def terminal_width() -> int:
    """Past 100 columns, prose is hard to read."""
    return min(max(shutil.get_terminal_size().columns, 40), 100)


def _wrapped(text: str) -> str:
    width = terminal_width()
    return "\n".join(
        textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False)
        for line in text.split("\n")
    )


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


def print_table(
    title: str, columns: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1, *, split: bool = False
) -> None:
    """The first `labels` columns are text, and the rest numbers. No cell is ever cut short or wrapped.

    With `split`, the columns that do not fit the terminal go into further tables, which repeat the labels.
    """
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    cells = [[_printable(cell, sys.stdout.encoding) for cell in row] for row in rows]
    console = Console(width=1000)
    console.print(Text(_printable(_wrapped(f"\n{title}"), sys.stdout.encoding), style="bold"))
    widths = [max(map(len, column)) + 2 for column in zip(columns, *cells, strict=True)] if split else []
    for number, shown in enumerate(_column_groups(widths, labels) if split else [range(len(columns))]):
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 0, 0, 1))
        for place in shown:
            table.add_column(
                Text(columns[place]), justify="left" if place < labels else "right", no_wrap=True
            )
        for row in cells:
            table.add_row(*(Text(row[place]) for place in shown if place < len(row)))
        if number:
            console.print()
        console.print(table)


def _column_groups(widths: Sequence[int], labels: int) -> list[Sequence[int]]:
    groups = [list(range(labels))]
    for place in range(labels, len(widths)):
        needed = sum(widths[each] for each in (*groups[-1], place)) - 2
        if needed > terminal_width() and len(groups[-1]) > labels:
            groups.append(list(range(labels)))
        groups[-1].append(place)
    return list(groups)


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
