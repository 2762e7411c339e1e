"""Tell a Binance recording by its first lines, and gather the files of each market."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from lob.base.sources import Source

SPOT, FUTURES = "BINANCE", "BINANCE-FUTURES"

_MESSAGE = re.compile(rb'"e": ?"(depthUpdate|trade|aggTrade|bookTicker)"|"lastUpdateId": ?\d|@bookTicker"')
_SYMBOL = re.compile(rb'"(?:s|symbol)": ?"(\w{1,64})"')
_ONLY_FUTURES, _ONLY_SPOT = re.compile(rb'"(pu|X)":'), re.compile(rb'"M":|"u": ?\d+, ?"b"')
# Past a deep snapshot, which names no symbol.
_HEAD_BYTES = 1 << 20


class RecordedMarket(NamedTuple):
    symbol: str
    venue: str


def is_binance(head: bytes) -> bool:
    return bool(_MESSAGE.search(head)) and bool(re.search(rb'^[^{\n]{0,48}\{\s*"', head, re.MULTILINE))


def markets_in(source: Source) -> list[RecordedMarket]:
    """The venue is "" where these lines would look the same on both."""
    head = source.head(_HEAD_BYTES)
    venue = FUTURES if _ONLY_FUTURES.search(head) else SPOT if _ONLY_SPOT.search(head) else ""
    return [RecordedMarket(name.decode().upper(), venue) for name in sorted(set(_SYMBOL.findall(head)))]


def gather(
    files: Iterable[tuple[Source, list[RecordedMarket]]],
) -> tuple[dict[RecordedMarket, list[Source]], list[Source]]:
    """Each market's files, and the files whose market cannot be told."""
    groups: dict[RecordedMarket, list[Source]] = {}
    strays: list[Source] = []
    for source, markets in sorted(
        files, key=lambda file: (not file[1], not all(venue for _, venue in file[1]))
    ):
        for market in markets:
            if not market.venue:
                venues = [venue for symbol, venue in groups if symbol == market.symbol]
                market = market._replace(venue=venues[0] if len(venues) == 1 else SPOT)
            groups.setdefault(market, []).append(source)
        if not markets:
            named = [market for market in groups if market.symbol in re.split(r"[\W_]", source.name.upper())]
            owners = named or list(groups)
            (groups[owners[0]] if len(owners) == 1 else strays).append(source)
    return groups, strays
