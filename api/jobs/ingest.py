"""Ingest as a job: of uploaded files, or of a path in the import folder."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from api.jobs.folders import upload_folder
from api.jobs.inline import inline_map
from api.jobs.job import Attempt
from api.jobs.settings import Settings
from lob.base.errors import InputError
from lob.base.options import Labelled
from lob.base.progress import Progress
from lob.spec import Date, FileOptions, Levels, Symbol


class IngestOptions(Labelled, FileOptions):
    symbols: list[Symbol] | None = Field(None, description="Keep only these. Default: all.")
    levels: Levels | None = Field(None, description="Book levels to keep, at most.")
    date: Date | None = Field(None, description="For files whose names have none.")
    columns: Annotated[dict[str, Any] | None, BeforeValidator(inline_map)] = Field(
        None, description="Which of a table's columns holds what: the map itself, not a path."
    )

    @model_validator(mode="after")
    def _usable(self) -> Self:
        """Said before a long upload, and not after it."""
        from lob.formats.common.calendars import find_calendar
        from lob.formats.common.instruments import parse_zone
        from lob.formats.tables.column_map import read_column_map

        for check, value in ((parse_zone, self.timezone), (find_calendar, self.calendar)):
            if value:
                check(value)
        read_column_map(self.columns)
        return self

    def stored(self) -> dict[str, Any]:
        """For the ledger. Newer options stay out unless given, so older idempotency keys still fit."""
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
