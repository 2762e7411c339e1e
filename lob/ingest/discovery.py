"""Find the market data among the paths and DataFrames that the user gave, and tell its format.

A DataFrame enters as a Parquet file, so that it is read exactly as a saved table is.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from lob.base.errors import InputError
from lob.base.sources import Source
from lob.formats.common.archives import MAX_NESTING, Unpacker, files_under, is_archive, printable
from lob.formats.lobster.pairs import (
    MESSAGE,
    ORDERBOOK,
    LobsterName,
    Pair,
    match_pairs,
    parse_name,
    partners_of,
)
from lob.ingest.recognition import (
    FORMATS,
    FeedFile,
    describe_other_format,
    describe_unknown_format,
    describe_unreadable_data,
    looks_like_lobster,
    recognise,
)
from lob.store.staging import scratch_folder

if TYPE_CHECKING:
    from lob.ingest.companions import Companions

# Files that travel with market data, and that nobody expects to be ingested.
_NEVER_DATA = (
    ".md",
    ".pdf",
    ".html",
    ".htm",
    ".png",
    ".jpg",
    ".py",
    ".m",
    ".r",
    ".ipynb",
    ".md5sum",
    ".toml",
)
# These may be data, but are passed over in silence if they are not.
_OFTEN_NOTES = (".txt", ".json")


@dataclass
class Discovered:
    """`parts` can each be read on their own. `skipped` names the files that are not market data."""

    parts: list[Pair | FeedFile] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)


def discover(paths: Sequence[Path], scratch: Path, tick: Callable[[], None] = lambda: None) -> Discovered:
    """`tick` is called often while archives are unpacked, and may raise to stop that."""
    search = _Search(Unpacker(scratch, tick))
    for path in paths:
        search.add_path(path.expanduser().absolute())  # a cluster's workers start elsewhere
    search.group()
    if not search.found.parts:
        search.found.failures += search.skip_reasons
    if not search.found.parts and not search.found.failures:
        given = ", ".join(printable(path.name or str(path)) for path in paths) or "an empty list of paths"
        raise InputError(f"There is no market data in {given}. {FORMATS}")
    return search.found


@contextmanager
def as_paths(sources: Sequence[Any], root: Path) -> Iterator[list[Path]]:
    """A path for each source. DataFrames are saved under `root`, where a cluster's workers can see them."""
    if all(isinstance(source, str | os.PathLike) for source in sources):
        yield [Path(source) for source in sources]
        return
    with scratch_folder(root) as scratch:
        yield [
            Path(source)
            if isinstance(source, str | os.PathLike)
            else _save_frame(source, scratch / str(number))
            for number, source in enumerate(sources)
        ]


class _Search:
    """Walks folders and archives, and sorts their files by format."""

    def __init__(self, unpacker: Unpacker) -> None:
        self.found = Discovered()
        self.lobster_files: list[tuple[LobsterName, Source]] = []
        self.skip_reasons: list[str] = []
        self._unpacker, self._given = unpacker, set[Path]()
        self._visited: set[tuple[Path, str]] = set()

    def add_path(self, path: Path) -> None:
        self._given.add(path)
        try:
            if path.is_dir():
                sources = list(files_under(path, self._unreadable))
            elif path.is_file():
                name = parse_name(path.name)
                sources = [Source(printable(path.name), path), *(partners_of(path, name) if name else ())]
            else:
                problem = "is not a regular file" if path.exists() else "does not exist"
                self.found.failures.append(f"{printable(str(path))} {problem}. Check the path.")
                return
        except OSError as error:
            self._unreadable(error)
            return
        for source in sources:
            if (place := (source.path.parent.resolve(), source.path.name)) not in self._visited:
                self._visited.add(place)
                self._add(source, depth=0, by_name=source.path == path)

    def _unreadable(self, error: OSError) -> None:
        self.found.failures.append(f"Cannot read {error.filename}: {error.strerror}. Check the path.")

    def _add(self, source: Source, depth: int, by_name: bool = False) -> None:
        self._unpacker.tick()
        name = parse_name(source.filename)
        # A full LOBSTER name is enough, which spares opening thousands of members twice.
        if name and name.date and name.levels is not None:
            self.lobster_files.append((name, source))
            return
        try:
            head = source.head()
            if is_archive(source, head):
                if depth == MAX_NESTING:
                    raise InputError(f"{source.name} is nested in over {MAX_NESTING} archives. Unpack it.")
                for member in self._unpacker.members(source, head):
                    self._add(member, depth + 1)
            elif by_name or not source.filename.lower().endswith(_NEVER_DATA):
                self._add_file(source, head, name, by_name)
        except InputError as error:
            self.found.failures.append(str(error))

    def _add_file(self, source: Source, head: bytes, name: LobsterName | None, by_name: bool) -> None:
        may_be_notes = not by_name and source.filename.lower().endswith(_OFTEN_NOTES)
        if fault := describe_unreadable_data(source, head):
            raise InputError(fault)
        reason = describe_other_format(source, head)
        if not reason and (feed := recognise(source, head)):
            self.found.parts.append(feed)
        elif name and (by_name or name.date or name.levels is not None or looks_like_lobster(head)):
            self.lobster_files.append((name, source))
        elif reason or not self.companions.take(source, head, by_name=by_name, surely_books=may_be_notes):
            reason = reason or describe_unknown_format(source, head)
            if by_name:
                raise InputError(reason or f"{source.name} is in no format that Bookwalk knows. {FORMATS}")
            if not may_be_notes:
                self.found.skipped.append(source.name)
            if reason and (head or not may_be_notes):
                self.skip_reasons.append(reason)

    @cached_property
    def companions(self) -> "Companions":
        from lob.ingest.companions import Companions

        return Companions()

    def group(self) -> None:
        """Match the files that belong together."""
        messages = {name.key for name, _ in self.lobster_files if name.role == MESSAGE}
        self.lobster_files = [
            (name, source)
            for name, source in self.lobster_files
            if name.role != ORDERBOOK or name.key in messages or not self._is_table(source)
        ]
        parts: list[Pair | FeedFile | InputError] = [*match_pairs(self.lobster_files)]
        if "companions" in vars(self):
            try:
                self.companions.take_trades_beside()
            except InputError as error:
                parts.append(error)
            parts += self.companions.feeds()
        for part in parts:
            if isinstance(part, InputError):
                self.found.failures.append(str(part))
            else:
                self.found.parts.append(part)

    def _is_table(self, source: Source) -> bool:
        """A file named as an orderbook, with no message file, may have times of its own."""
        try:
            head, by_name = source.head(), source.path in self._given
            needs_map = not looks_like_lobster(head)
            return self.companions.take(source, head, by_name=by_name, surely_books=not needs_map)
        except InputError as error:
            self.found.failures.append(str(error))
            return True


def _save_frame(frame: Any, folder: Path) -> Path:
    if not (hasattr(frame, "__arrow_c_stream__") and hasattr(frame, "columns")):
        raise InputError(
            f"A {type(frame).__name__} cannot be ingested. Give each path or DataFrame as its own argument."
        )
    try:
        table = pa.table(frame)
    except (pa.ArrowException, ValueError) as error:
        raise InputError(
            f"The DataFrame cannot be read: {error!s:.200}. Give each column its own title and one type."
        ) from None
    folder.mkdir()
    pq.write_table(table, path := folder / "DataFrame")
    return path
