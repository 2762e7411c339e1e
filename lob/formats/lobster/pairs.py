"""Match message files with their orderbook files."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from lob.base.errors import InputError
from lob.formats.common.archives import printable
from lob.formats.common.sources import Source
from lob.formats.lobster.names import HOURS, MESSAGE, ORDERBOOK, Name, parse_name


@dataclass(frozen=True)
class Pair:
    """A level-0 message file has no `orderbook`. `hours` is a note that an export may leave."""

    name: Name
    message: Source
    orderbook: Source | None
    hours: Source | None = None


def partners_of(path: Path, name: Name) -> list[Source]:
    """The rest of a pair of which the user named one file."""
    try:
        beside = sorted(path.parent.iterdir())
    except OSError:
        return []
    return [
        Source(printable(other.name), other)
        for other in beside
        if (found := parse_name(other.name)) and found.key == name.key and found.role != name.role
    ]


def match_pairs(files: Iterable[tuple[Name, Source]]) -> list[Pair | InputError]:
    """Pair files by name, at any folder depth; where a name repeats, the nearest folder wins."""
    groups: dict[str, dict[str, list[tuple[Name, Source]]]] = {}
    for name, source in files:
        groups.setdefault(name.key, {MESSAGE: [], ORDERBOOK: [], HOURS: []})[name.role].append((name, source))
    matched: list[Pair | InputError] = []
    for group in groups.values():
        for name, message in group[MESSAGE]:
            orderbook = _nearest(message, group[ORDERBOOK]) if name.levels != 0 else None
            if orderbook or name.levels == 0:
                matched.append(Pair(name, message, orderbook, _nearest(message, group[HOURS])))
            else:
                matched.append(
                    InputError(
                        f"{message.name} has no orderbook file. Messages cut to a number of levels omit "
                        "deeper events and earlier orders, so they cannot rebuild the book; only a level-0 "
                        f"file can. Put {_partner_name(message, MESSAGE, ORDERBOOK)} beside it."
                    )
                )
        matched += [
            InputError(
                f"{source.name} has no message file, which holds its times. "
                f"Put {_partner_name(source, ORDERBOOK, MESSAGE)} beside it."
            )
            for name, source in group[ORDERBOOK]
            if not group[MESSAGE] and name.levels != 0
        ]
    return matched


def _nearest(source: Source, others: list[tuple[Name, Source]]) -> Source | None:
    def distance(other: Source) -> tuple[int, int]:
        by_name = set(enumerate(source.name.split("/")[:-1])) ^ set(enumerate(other.name.split("/")[:-1]))
        return len(by_name), len(set(enumerate(source.path.parts)) ^ set(enumerate(other.path.parts)))

    return min((other for _, other in others), key=distance, default=None)


def _partner_name(source: Source, role: str, partner: str) -> str:
    at = source.filename.lower().rfind(role)
    return f"{source.filename[:at]}{partner}{source.filename[at + len(role) :]}" if at >= 0 else "it"
