"""Stream an uploaded file to the workspace's disk, under a name that is safe to use."""

import hashlib
import os
import re
import shutil
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any, BinaryIO

from anyio.to_thread import run_sync
from fastapi import HTTPException, Request
from sqlalchemy.exc import SQLAlchemyError

from api.http.context import chunks
from api.jobs.folders import remove, upload_folder
from api.jobs.job import ID, new_id
from api.jobs.settings import Settings
from api.jobs.space import ADVICE
from lob.base.errors import InputError
from lob.formats.common.archives import printable
from lob.formats.lobster.pairs import parse_name

RAW_BODY: dict[str, Any] = {
    "requestBody": {
        "required": True,
        "description": "The file's bytes, as they are: not a multipart form.",
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
    }
}

_LONGEST_NAME = 240
_BYTES_PER_WRITE = 1 << 20


def safe_name(filename: str) -> str:
    """The last part of the name. It is kept because it may carry the symbol and the date."""
    name = re.sub(r'[<>:"|?*]', "_", printable(re.split(r"[/\\]", filename)[-1])).strip()
    if not name.strip(".") or len(name.encode()) > _LONGEST_NAME:
        raise InputError(f"filename must be the file's own name, in at most {_LONGEST_NAME} bytes.")
    return name


def require_whole(name: str) -> None:
    """Say before it is sent, not after, that half of a LOBSTER pair will not do."""
    parsed = parse_name(name)
    if parsed and parsed.date and parsed.levels:
        raise InputError(
            f"{name} is one file of a LOBSTER pair, and a book needs both. Zip the two, or choose both at "
            "once in the dashboard. In the API, POST one to /v1/uploads?filename=NAME, and then the other to "
            "/v1/datasets with upload=ID, the id that came back."
        )


def waiting_files(settings: Settings, upload: str | None) -> list[Path]:
    """The files that were sent ahead under this id."""
    if upload is None:
        return []
    files = sorted(waiting_folder(settings, upload).glob("*")) if re.fullmatch(ID, upload) else []
    if not files:
        raise HTTPException(
            404,
            f"There is no upload {upload!r:.60}: it was used, or is over a day old. Send its files again.",
        )
    return files


def waiting_folder(settings: Settings, upload: str) -> Path:
    return upload_folder(settings.home, upload) / "waiting"


def file_in(
    request: Request, settings: Settings, most: int | None = None
) -> tuple[AsyncIterator[bytes], int]:
    """The body as it arrives, and the size that it promises. `most` is a limit of the route's own."""
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        raise InputError("Send the file as the body itself, not as a form: curl --data-binary @FILE, not -F.")
    limit = f"{settings.max_upload.human_readable()} (BOOKWALK_MAX_UPLOAD). Compress it, or use /v1/imports"
    if most and most < settings.max_upload:
        limit = f"{most >> 20} MiB for this route. Split it"
    most = min(most or settings.max_upload, settings.max_upload)
    declared = int(request.headers.get("content-length", 0))
    return chunks(request, most, limit), declared if declared <= most else 0


@asynccontextmanager
async def received(
    settings: Settings, name: str, content: AsyncIterator[bytes], declared: int
) -> AsyncIterator[tuple[Path, str]]:
    """Yield the whole file, in a new upload folder, and its SHA-256. An error removes the folder."""
    folder = upload_folder(settings.home, new_id())
    try:
        yield folder / name, await _receive(content, declared, folder / name)
    except SQLAlchemyError:
        raise  # the job may have been stored all the same, so its files are left to the sweep
    except Exception:
        await run_sync(remove, folder)
        raise


def make_durable(folder: Path) -> None:
    """A job is accepted only once the names of its files would survive a power cut."""
    if os.name == "posix":
        for directory in (folder, folder.parent):
            descriptor = os.open(directory, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


async def _receive(content: AsyncIterator[bytes], declared: int, path: Path) -> str:
    digest, pending, size = hashlib.sha256(), bytearray(), 0
    file = await run_sync(_create, path, declared)

    def write(last: bool = False) -> None:
        digest.update(pending)
        file.write(pending)
        pending.clear()
        if last:
            file.flush()
            os.fsync(file.fileno())

    with file:
        async for chunk in content:
            pending.extend(chunk)
            size += len(chunk)
            if len(pending) >= _BYTES_PER_WRITE:
                await run_sync(write)
        await run_sync(write, True)
    if not size:
        raise InputError(f"{path.name} is empty. Send the file as the body: curl --data-binary @FILE.")
    return digest.hexdigest()


def _create(path: Path, size: int) -> BinaryIO:
    path.parent.mkdir(parents=True)
    if size > (free := shutil.disk_usage(path.parent).free):
        raise HTTPException(
            507, f"The file has {size:,} bytes, and the workspace has room for {free:,}. {ADVICE}"
        )
    return path.open("xb")
