"""What a table's file name says: its symbol, its date, and which file of trades goes with it."""

import datetime as dt
import functools
import re
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import unquote

_ENDINGS = re.compile(r"(\.(csv|tsv|txt|dat|parquet|parq|pq|gz|xz|bz2|zst))+$", re.IGNORECASE)
_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)")
_KINDS = re.compile(
    r"(order|agg)?(books?|trades?)|order|snap(shot)?s?|depth|quotes?|ticks?|prints|lob|l[12]|levels?|top|"
    r"data(frame)?|table|export|market|sampled?|incremental",
    re.IGNORECASE,
)


class TableName(NamedTuple):
    """`key` is the name without the words that tell books from trades."""

    key: tuple[str, ...]
    symbol: str | None
    date: dt.date | None


@functools.lru_cache(maxsize=1 << 14)
def parse_table_name(filename: str) -> TableName:
    stem, date = _ENDINGS.sub("", filename), None
    if match := _DATE.search(stem):
        with suppress(ValueError):
            date = dt.date(*map(int, match.groups()))
            stem = stem.replace(match[0], "_")
    # A depth, as in book_snapshot_25 or depth20, belongs to the word before it.
    stem = re.sub(r"(?i)(?<![a-z])(snapshots?|depth|top|orderbook|book)[-_]?\d{1,3}(?![a-z\d])", "", stem)
    pieces = [piece for piece in re.split(r"[_\s]+", stem) if piece]
    pieces = [
        "-".join(word for word in piece.split("-") if word and not _KINDS.fullmatch(word)) for piece in pieces
    ]
    words = [piece.upper() for piece in pieces if piece]
    names = [word for word in words if re.search("[A-Z]", word)] or [word for word in words if len(word) > 3]
    return TableName((*words, str(date)), unquote("_".join(names))[:64] or None, date)
