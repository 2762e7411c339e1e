"""Find the market data among the paths that the user gave, and tell its format."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from lob.base.errors import InputError
from lob.formats.common.archives import MAX_NESTING, Unpacker, files_under, is_archive, printable
from lob.formats.common.sources import Source
from lob.formats.lobster.names import Name, parse_name
from lob.formats.lobster.pairs import Pair, match_pairs, partners_of
from lob.ingest.recognition import FORMATS, Feed, looks_like_lobster, recognise, refusal

# Files that travel with market data, and that nobody expects to be ingested.
_PAPERS = (".txt", ".md", ".pdf", ".json", ".html", ".png", ".jpg", ".py", ".m", ".r", ".ipynb", ".md5sum")


@dataclass
class Found:
    parts: list[Pair | Feed] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)


def discover(paths: Sequence[Path], scratch: Path, tick: Callable[[], None] = lambda: None) -> Found:
    """`tick` is called often while archives are unpacked, and may raise to stop that."""
    search = _Search(Unpacker(scratch, tick))
    for path in paths:
        search.add_path(path.expanduser().absolute())  # a cluster's workers start elsewhere
    for pair in match_pairs(search.named):
        if isinstance(pair, Pair):
            search.found.parts.append(pair)
        else:
            search.found.failures.append(str(pair))
    if not search.found.parts and not search.found.failures:
        given = ", ".join(printable(path.name or str(path)) for path in paths) or "an empty list of paths"
        raise InputError(f"There is no market data in {given}. {FORMATS}")
    return search.found


class _Search:
    def __init__(self, unpacker: Unpacker) -> None:
        self.found = Found()
        self.named: list[tuple[Name, Source]] = []
        self._unpacker = unpacker
        self._met: set[tuple[Path, str]] = set()

    def add_path(self, path: Path) -> None:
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
            if (place := (source.path.parent.resolve(), source.path.name)) not in self._met:
                self._met.add(place)
                self._add(source, depth=0, by_name=source.path == path)

    def _unreadable(self, error: OSError) -> None:
        self.found.failures.append(f"Cannot read {error.filename}: {error.strerror}. Check the path.")

    def _add(self, source: Source, depth: int, by_name: bool = False) -> None:
        self._unpacker.tick()
        name = parse_name(source.filename)
        # A full LOBSTER name is enough, which spares opening thousands of members twice.
        if name and name.date and name.levels is not None:
            self.named.append((name, source))
            return
        try:
            head = source.head()
            if is_archive(source, head):
                if depth == MAX_NESTING:
                    raise InputError(f"{source.name} is nested in over {MAX_NESTING} archives. Unpack it.")
                for member in self._unpacker.members(source, head):
                    self._add(member, depth + 1)
            elif feed := recognise(source, head):
                self.found.parts.append(feed)
            elif name and (by_name or name.date or name.levels is not None or looks_like_lobster(head)):
                self.named.append((name, source))
            elif by_name:
                raise InputError(refusal(source, head))
            elif not source.filename.lower().endswith(_PAPERS):
                self.found.skipped.append(source.name)
        except InputError as error:
            self.found.failures.append(str(error))
