"""Read the small JSON and TOML files that people edit by hand, and tell a text's encoding."""

import codecs
import json
import re
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

from lob.base.errors import InputError

MAX_DOCUMENT_BYTES = 64 << 20
MAX_DEPTH = 32
# TOML is read at about a megabyte a second, and a dotted key in a time that grows with its depth squared.
_MAX_TOML_CHARACTERS = 2_000_000
_DEEP_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MAX_DEPTH}}}""")

# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_json(path: Path) -> dict[str, Any]:
    return parse_json(read_text(path), str(path))


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_text(path), str(path))


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_DOCUMENT_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(raw) > MAX_DOCUMENT_BYTES:
        raise InputError(f"{path} is over {MAX_DOCUMENT_BYTES >> 20} MB. Check that it is the right file.")
    try:
        text = raw.decode(detect_encoding(raw))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 or UTF-16. Save it as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_json(text: str, origin: str) -> dict[str, Any]:
    try:
        document = json.loads(text, object_pairs_hook=lambda pairs: _unique(pairs, origin))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{origin}, line {error.lineno}, column {error.colno}: this is not JSON ({error.msg}). "
            "Correct it there."
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError) as error:
        raise _unreadable(error, origin) from None
    if not isinstance(document, dict):
        raise InputError(f"{origin} must hold one JSON object, in braces.")
    return _shallow(document, origin)


def parse_toml(text: str, origin: str) -> dict[str, Any]:
    if len(text) > _MAX_TOML_CHARACTERS:
        raise InputError(
            f"{origin} has over {_MAX_TOML_CHARACTERS:,} characters. Check that it is the right one."
        )
    if _DEEP_KEY.search(text):
        raise _too_deep(origin)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{origin}: this is not TOML: {error}. Correct it there.") from None
    except (RecursionError, ValueError) as error:
        raise _unreadable(error, origin) from None
    return _shallow(document, origin)


def refuse_newer(document: dict[str, Any], newest: int, origin: str) -> None:
    """A later release's file would fail on keys that this one does not know, which would hide the cause."""
    version = document.get("format_version")
    if isinstance(version, int) and version > newest:
        raise InputError(
            f"{origin} has format version {version}, and this Bookwalk reads up to {newest}. "
            "Upgrade Bookwalk."
        )


def detect_encoding(head: bytes) -> str:
    """The codec for text that begins with these bytes. It drops a byte-order mark."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if len(head) >= 4 and head[1] == head[3] == 0 and head[0] and head[2]:
        return "utf-16-le"
    if len(head) >= 4 and head[0] == head[2] == 0 and head[1] and head[3]:
        return "utf-16-be"
    return "utf-8-sig"


def decode_leniently(data: bytes) -> str:
    """For a look at a file that may be cut off, or may not be text: bad bytes are replaced."""
    return data.decode(detect_encoding(data), errors="replace")


def _unique(pairs: list[tuple[str, Any]], origin: str) -> dict[str, Any]:
    if len(document := dict(pairs)) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"{origin} gives {key!r:.80} twice. Keep one of them.")
    return document


def _shallow(document: dict[str, Any], origin: str) -> dict[str, Any]:
    """What the parser can just follow may still be too deep for the code that copies or prints it."""
    level: list[Any] = [document]
    for _ in range(MAX_DEPTH):
        values = (value for each in level for value in (each.values() if isinstance(each, dict) else each))
        if not (level := [value for value in values if isinstance(value, dict | list)]):
            return document
    raise _too_deep(origin)


def _unreadable(error: Exception, origin: str) -> InputError:
    if isinstance(error, RecursionError):
        return _too_deep(origin)
    return InputError(f"{origin} holds a number with thousands of digits. Correct it.")


def _too_deep(origin: str) -> InputError:
    return InputError(
        f"{origin} is nested too deeply: over {MAX_DEPTH} levels. Check that it is the right one."
    )
