"""Jobs that read a user's own files: market data, a log of fills or a table of orders."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from api.jobs.folders import LOG, upload_folder
from api.jobs.job import Attempt
from api.jobs.settings import Settings
from bookwalk.analysis.spec import AnalysisSpec
from bookwalk.baskets.spec import BasketSpec
from bookwalk.impact_fit.spec import ImpactFitSpec
from lob.base.documents import parse_json, parse_toml
from lob.base.errors import InputError
from lob.base.options import MAX_ENTRIES, Labelled
from lob.base.progress import Progress, portion
from lob.spec import Date, FileOptions, Levels, Symbol

_LISTS, _MAPS = ("symbols", "by"), ("columns", "aliases")


def inline_map(value: Any) -> Any:
    """A map, or its text in JSON or TOML. A request may not name a file on the server, as a command may."""
    if not isinstance(value, str):
        return value
    if value.lstrip().startswith("{"):
        return parse_json(value, "the map")
    if value.strip() and "=" not in value:
        raise InputError(
            'Send the map itself, not a file\'s name: as {"time": "ts"}, or as the line time = "ts".'
        )
    return parse_toml(value.replace("\r\n", "\n"), "the map")


class IngestOptions(Labelled, FileOptions):
    symbols: list[Symbol] | None = Field(None, description="Keep only these. Default: all.")
    levels: Levels | None = Field(None, description="Book levels to keep, at most.")
    date: Date | None = Field(None, description="For files whose names have none.")
    columns: Annotated[dict[str, Any] | None, BeforeValidator(inline_map)] = Field(
        None, description="Which of a table's columns holds what: the map itself, not a path."
    )

    @model_validator(mode="after")
    def _usable(self) -> Self:
        """Refuse a bad option before a long upload, and not after it."""
        from lob.formats.common.calendars import find_calendar
        from lob.formats.common.instruments import parse_zone
        from lob.formats.tables.layout import read_column_map

        for check, value in ((parse_zone, self.timezone), (find_calendar, self.calendar)):
            if value:
                check(value)
        read_column_map(self.columns)
        return self

    def stored(self) -> dict[str, Any]:
        """For the job table. Newer options stay out unless given, so older idempotency keys still fit."""
        unset = {name for name in (*FileOptions.model_fields, "label") if getattr(self, name) is None}
        return self.model_dump(mode="json", exclude=unset)


class ImportSpec(IngestOptions):
    """Ingest files that are already on the server."""

    path: str = Field(max_length=1000, description="A file or a folder, relative to BOOKWALK_IMPORT_DIR.")


class OutsideImportFolder(InputError):
    pass


def import_path(settings: Settings, given: str) -> Path:
    """The path that a request names. Any outside the folder gets one answer, whether it exists or not."""
    root = _import_folder(settings)
    try:
        path = root / given
        if not path.resolve().is_relative_to(root):
            raise OutsideImportFolder(f"{given!r:.200} is outside the import folder. Name a path inside it.")
        if path.exists():
            return path
    except OutsideImportFolder:
        raise
    except (OSError, ValueError, RuntimeError):
        pass
    raise InputError(f"The import folder has no {given!r:.200}. Check the path.")


def run_ingest(attempt: Attempt, settings: Settings, progress: Progress) -> dict[str, Any]:
    from lob import Store

    if "path" in attempt.spec:
        paths = [import_path(settings, attempt.spec["path"])]
        root = _import_folder(settings)
        for path in _files_read(paths[0]):
            if not path.resolve().is_relative_to(root):
                raise InputError(f"{path.name} is a link that leads out of the import folder. Copy it in.")
    else:
        paths = sorted(upload_folder(settings.home, attempt.id).glob("*"))
        if not paths:
            raise InputError(
                "The worker cannot find the uploaded files. Give the server and its workers one workspace."
            )
    options = {name: attempt.spec.get(name) for name in IngestOptions.model_fields if name != "label"}
    return (
        Store(settings.home).ingest(*paths, **options, cluster=settings.cluster, progress=progress).to_dict()
    )


class PostedAnalysis(AnalysisSpec):
    """Measure a log of fills against the stored books."""

    fills: list[dict[str, Any]] = Field(
        min_length=1,
        max_length=MAX_ENTRIES,
        description="A row for each fill, under the log's own column names. Send a longer log as a file.",
    )


class PostedImpactFit(ImpactFitSpec):
    """Fit the strength of market impact to finished parent orders."""

    orders: list[dict[str, Any]] = Field(
        min_length=1,
        max_length=MAX_ENTRIES,
        description="A row for each order, under the table's own column names. Send more as a file.",
    )


class PostedBasket(BasketSpec):
    """Price a list of orders that trade together."""

    trades: list[dict[str, Any]] = Field(
        min_length=1,
        max_length=MAX_ENTRIES,
        description="A row for each order, with its symbol, side, and shares or value.",
    )


def options_in_query(pairs: Sequence[tuple[str, str]]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for name, text in pairs:
        if name in options:
            raise InputError(f"The query gives {name!r:.80} twice. Give it once, and a list as A,B.")
        if name in _LISTS:
            options[name] = [word.strip() for word in text.split(",") if word.strip()]
        elif name == "market_impact" and text.lstrip().startswith("{"):
            options[name] = parse_json(text, name)
        elif text.strip():
            options[name] = inline_map(text) if name in _MAPS else text
    return options


def largest_log() -> int:
    """In bytes. A function, so that only a server that is sent a log loads pandas."""
    from bookwalk.analysis.logs.files import MAX_LOG_BYTES

    return MAX_LOG_BYTES


def run_on_upload(attempt: Attempt, settings: Settings, progress: Progress) -> dict[str, Any]:
    """An analysis, a fit of market impact or a basket."""
    from bookwalk.analysis.run import run_analysis
    from bookwalk.baskets.run import basket
    from bookwalk.impact_fit.run import fit_impact
    from bookwalk.stored_results import FinishedRun, keep
    from lob import Store

    table = upload_folder(settings.home, attempt.id) / LOG
    if not table.is_file():
        raise InputError("The worker cannot find the log. Give the server and its workers one workspace.")
    found: FinishedRun
    if attempt.kind == "impact_fit":
        found = fit_impact(table, ImpactFitSpec.parse(attempt.spec))
    elif attempt.kind == "basket":
        working = portion(progress, 0, 0.9)
        found = basket(table, BasketSpec.parse(attempt.spec), Store(settings.home), progress=working)
    else:
        spec = AnalysisSpec.parse(attempt.spec)
        found = run_analysis(spec, table, Store(settings.home), portion(progress, 0, 0.9))
    progress("Writing the report", 0.9)
    return keep(found, settings.home)


def _import_folder(settings: Settings) -> Path:
    if not settings.import_dir:
        raise OutsideImportFolder("There is no import folder. Upload the file, or set BOOKWALK_IMPORT_DIR.")
    return settings.import_dir.expanduser().resolve()


def _files_read(path: Path) -> Iterator[Path]:
    """Ingest follows links, and looks beside a LOBSTER file for its partner."""
    from lob.formats.common.archives import files_under
    from lob.formats.lobster.pairs import parse_name, partners_of

    if path.is_dir():
        yield from (source.path for source in files_under(path, lambda error: None))
    elif name := parse_name(path.name):
        yield from (source.path for source in partners_of(path, name))
