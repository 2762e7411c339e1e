"""Bring together the files of a download: books, their map of symbols, and definitions."""

from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import PurePosixPath

from lob.base.errors import InputError
from lob.formats.common.archives import printable
from lob.formats.common.intake import Intake
from lob.formats.common.parquet import PARQUET, open_parquet
from lob.formats.common.sources import Source
from lob.formats.databento.definitions import Definitions
from lob.formats.databento.header import is_definition, is_symbology, titles_in
from lob.formats.databento.reading import read_records
from lob.formats.databento.records import SNAPSHOT
from lob.formats.databento.symbology import Symbology, read_symbology
from lob.spec import FileOptions

_SYMBOLOGY = "symbology.json"
# Where DBN's metadata has the schema, and that field's values.
_SCHEMA_BYTES, _MBO_SCHEMA, _DEFINITION_SCHEMA = slice(24, 26), b"\0\0", b"\x09\0"


@dataclass
class Download:
    """Files to read as one stream, in order, with what is known of their instruments."""

    sources: list[Source]
    symbology: Symbology = field(default_factory=Symbology)
    definitions: Definitions = field(default_factory=Definitions)

    def ingest(self, first: Source, intake: Intake) -> None:
        from lob.formats.databento.splitting import store_books

        store_books(self.sources, self.symbology, self.definitions, intake)


def gather(sources: Sequence[Source], reading: FileOptions, failures: list[str]) -> list[Download]:
    """Each file of books takes the map in its own folder, and all the definitions."""
    books, maps, definitions = [], dict[object, Symbology | None](), Definitions()
    for source in [*sources, *_beside(sources)]:
        try:
            head = source.head()
            if is_symbology(head):
                maps[_folder(source)] = None  # a damaged map must not leave its books stored under ids
                maps[_folder(source)] = read_symbology(source)
            elif _holds(source, head, _DEFINITION_SCHEMA):
                definitions.read(source)
            elif source in sources:
                books.append(source)
        except InputError as error:
            failures.append(str(error))
    if not books and not failures:
        failures.append(
            f"{sources[0].name} describes instruments, and holds no books. Ingest it together with the mbo, "
            "mbp-10 or mbp-1 files that it belongs to."
        )
    runs = [(run, maps.get(_folder(run[0]), Symbology())) for run in _runs(books, reading)]
    return [Download(run, symbology, definitions) for run, symbology in runs if symbology is not None]


def _folder(source: Source) -> object:
    on_disk = source.member is None and printable(source.path.name) == source.filename
    return source.path.parent if on_disk else PurePosixPath(source.name).parent


def _beside(sources: Sequence[Source]) -> list[Source]:
    """The maps and definitions that lie beside files which the user named one by one."""
    given, found = {source.path for source in sources}, []
    for folder in sorted({source.path.parent for source in sources if source.name == source.path.name}):
        with suppress(OSError):
            paths = [*folder.glob(_SYMBOLOGY), *sorted(folder.glob("*.definition.*"))]
            found += [Source(printable(path.name), path) for path in paths if path not in given]
    return found


def _holds(source: Source, head: bytes, schema: bytes) -> bool:
    if head[:3] == b"DBN":
        return head[_SCHEMA_BYTES] == schema
    titles = titles_in(head)
    if head.startswith(PARQUET):
        with open_parquet(source) as parquet:
            titles = parquet.schema_arrow.names
    if schema == _DEFINITION_SCHEMA:
        return is_definition(titles)
    return "order_id" in titles and "bid_px_00" not in titles and "levels" not in titles


def _runs(books: list[Source], reading: FileOptions) -> list[list[Source]]:
    """An MBO file that opens with neither a snapshot nor a clear needs the orders of the files before it."""
    orders = [source for source in books if _holds(source, source.head(), _MBO_SCHEMA)]
    starts: dict[object, list[tuple[int, bool, int]]] = {}
    for number, source in enumerate(orders if len(orders) > 1 else []):
        with (
            suppress(InputError, StopIteration),
            closing(read_records(source, reading, lambda _: None)) as blocks,
        ):
            first = {name: int(values[0]) for name, values in next(blocks)[0].fields.items()}
            is_whole = first["action"] == ord("R") or bool(first["flags"] & SNAPSHOT)
            time = max(first["ts_recv"], first["ts_event"])
            starts.setdefault((_folder(source), first["publisher_id"]), []).append((time, is_whole, number))
    chains = [
        [orders[number] for *_, number in sorted(files)]
        for files in starts.values()
        if len({time for time, *_ in files}) == len(files)
        and not all(whole for _, whole, _ in sorted(files)[1:])
    ]
    chained = {id(source) for chain in chains for source in chain}
    return [[source] for source in books if id(source) not in chained] + chains
