"""Tell an ITCH 5.0 file by its message lengths and their framing, and its date and venue by its name.

The messages themselves hold neither the date nor the venue.
"""

import datetime as dt
import re

from lob.day import DAY

# Each message's length, with the type byte and without the prefix.
LENGTHS = {
    "S": 12, "R": 39, "H": 25, "Y": 20, "L": 26, "V": 35, "W": 12, "K": 28, "J": 35, "h": 21,
    "A": 36, "F": 40, "E": 31, "C": 36, "X": 23, "D": 19, "U": 35,
    "P": 44, "Q": 40, "B": 19, "I": 50, "N": 20, "O": 48,
}  # fmt: skip
LONGEST_RECORD = 2 + 0xFFFF

# Before each message stands its length in two bytes, two zero bytes, or nothing.
LENGTH_PREFIX, ZERO_PREFIX, NO_PREFIX = range(3)

_CAPTURE_MARKS = tuple(map(bytes.fromhex, ("d4c3b2a1", "a1b2c3d4", "4d3cb2a1", "a1b23c4d", "0a0d0d0a")))
_RECORDS_TRIED = 4

_DATE_FORMS = (
    r"(?<!\d)(?P<year>(?:19|20)\d\d)[-_.]?(?P<month>\d\d)[-_.]?(?P<day>\d\d)(?!\d)",  # 20190730.BX_ITCH_50
    r"(?<!\d)(?P<month>\d\d)(?P<day>\d\d)(?P<year>(?:19|20)\d\d)(?!\d)",  # 12302019.NASDAQ_ITCH50
    r"(?<![a-z\d])s(?P<month>\d\d)(?P<day>\d\d)(?P<year>\d\d)[-_]v\d",  # S101819-v50.txt
)

# As operational halts name the markets.
MARKET_CODES = {"Nasdaq": ord("Q"), "BX": ord("B"), "PSX": ord("X")}
# Another venue's book must not replace Nasdaq's in the store.
SYMBOL_SUFFIXES = {"Nasdaq": "", "BX": "@XBOS", "PSX": "@XPSX"}


def recognises(head: bytes) -> bool:
    """Whether a file that starts so is ITCH 5.0, or a lookalike that its reader refuses by name."""
    return describe_lookalike(head) is not None or detect_framing(head) is not None


def detect_framing(head: bytes) -> int | None:
    """The framing of a file that begins with these bytes, or None if it is not ITCH 5.0."""
    if _has_length_prefixes(head):
        return LENGTH_PREFIX
    if head[:2] == b"\0\0" and _length_at(head, 2):
        return ZERO_PREFIX
    # One letter is weak evidence, so several messages must follow one another. Text has no zero bytes.
    at = 0
    for _ in range(_RECORDS_TRIED):
        if not (length := _length_at(head, at)):
            return None
        at += length
        if at >= len(head):
            break
    return NO_PREFIX if 0 in head[:at] else None


def describe_lookalike(head: bytes) -> str | None:
    """Says what the file is and what to do, if it is a format that is easily taken for an ITCH 5.0 file."""
    if head.startswith(_CAPTURE_MARKS):
        return (
            "a packet capture (pcap, such as MoldUDP64), not an ITCH 5.0 day file. "
            "Extract the messages first, or use Nasdaq's day file."
        )
    # Version 4.1 opens with a 5-byte seconds message or a 6-byte system event.
    if head.startswith((b"\0\5T\0", b"\0\6S")) or (
        head[:2] == b"T\0" and head[2:3] < b"\2" and head[5:6] == b"S"
    ):
        return "ITCH 4.1 or 4.0, which has other message layouts. Use an ITCH 5.0 file, as from 2014 on."
    return None


def date_in(filename: str) -> dt.date | None:
    """The date in a name of one of Nasdaq's forms, or written year first. None if there are two."""
    dates = set()
    for form in _DATE_FORMS:
        for match in re.finditer(form, filename, re.IGNORECASE):
            year = int(match["year"])
            try:
                dates.add(dt.date(year if year > 99 else 2000 + year, int(match["month"]), int(match["day"])))
            except ValueError:
                continue
    return dates.pop() if len(dates) == 1 else None


def venue_in(filename: str) -> str:
    """As in 20200302.BX_ITCH_50.gz and S030220-v50-bx.txt.gz."""
    match = re.search(
        r"(?<![A-Z])(BX|PSX)[-_. ]?ITCH|(?:V50|ITCH[-_]?5?0?)[-_.](BX|PSX)(?![A-Z])", filename.upper()
    )
    return (match[1] or match[2]) if match else "Nasdaq"


def _has_length_prefixes(head: bytes) -> bool:
    at = 0
    for _ in range(_RECORDS_TRIED):  # the first records may be of types that we do not know
        length = int.from_bytes(head[at : at + 2])
        if length == 0:
            break
        if length == _length_at(head, at + 2):
            return True
        at += 2 + length
    return False


def _length_at(head: bytes, at: int) -> int:
    """The length of the message there, or 0 unless it has a known type and a time of day."""
    if at >= len(head) or int.from_bytes(head[at + 5 : at + 11]) >= DAY:
        return 0
    return LENGTHS.get(chr(head[at]), 0)
