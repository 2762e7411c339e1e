"""Where Bookwalk keeps things, and how it writes them."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def workspace(home: str | os.PathLike[str] | None = None) -> Path:
    """The given folder, else BOOKWALK_HOME, else ~/.bookwalk."""
    return Path(home or os.environ.get("BOOKWALK_HOME") or "~/.bookwalk").expanduser().resolve()


@contextmanager
def atomic_path(target: Path) -> Iterator[Path]:
    """Yield a hidden path beside `target` to write to; it becomes `target` only if the block ends well."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{secrets.token_hex(8)}.draft")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_text(target: Path, text: str) -> None:
    """Write UTF-8 text, whole or not at all."""
    with atomic_path(target) as draft:
        draft.write_text(text, encoding="utf-8", newline="")
