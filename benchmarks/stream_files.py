"""Synthetic Tardis and Binance files of one busy futures market.

The book starts with 1,000 levels a side. A message changes ten levels on average, half of them within ten
ticks of the touch and the rest within 1,000. Two messages in five also set both best quotes.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from isal import igzip

ROWS_PER_MESSAGE = 10
_START_MS, _STEP_MS = 1_704_672_000_000, 40
_DEPTH, _FIRST_BID = 1000, 640_000
_MESSAGES_AT_ONCE = 50_000
_TARDIS = {"exchange": pl.lit("binance-futures"), "symbol": pl.lit("BTCUSDT")}


class _Piece(NamedTuple):
    """Each has the column n, the message's number. Message 0 is the snapshot."""

    levels: pl.DataFrame
    quotes: pl.DataFrame
    trades: pl.DataFrame


def write_tardis(folder: Path, rows: int) -> list[Path]:
    """At least `rows` level updates, and a trade for every 25. Returns the trades' file and the book's."""
    paths = [folder / f"{kind}_{rows}.csv.gz" for kind in ("trades", "incremental_book_L2")]
    stamp = 1000 * (_START_MS + _STEP_MS * pl.col("n"))
    common = {**_TARDIS, "timestamp": stamp, "local_timestamp": stamp + 3000 + pl.col("n") % 997}
    values = {"price": pl.col("price"), "amount": pl.col("size")}
    with igzip.open(paths[0], "wb") as trades, igzip.open(paths[1], "wb") as book:
        for number, piece in enumerate(_pieces(int(1.01 * rows / ROWS_PER_MESSAGE), trading=0.4)):
            own = {"is_snapshot": pl.col("n") == 0, "side": _either("bid", "ask")}
            book.write(
                piece.levels.select(**common, **own, **values).write_csv(include_header=not number).encode()
            )
            own = {"id": pl.col("n"), "side": _either("sell", "buy")}
            trades.write(
                piece.trades.select(**common, **own, **values).write_csv(include_header=not number).encode()
            )
    return paths


def write_binance(folder: Path, lines: int) -> Path:
    """At least `lines` lines: five updates to two tickers and three trades."""
    path, n = folder / f"btcusdt_{lines}.gz", pl.col("n")
    stamp, quote = _START_MS + _STEP_MS * n, pl.format('["{}","{}"]', "price", "size")
    times = pl.format('"E":{},"T":{},"s":"BTCUSDT"', stamp + 2, stamp)
    with igzip.open(path, "wb") as file:
        for piece in _pieces(int(0.505 * lines), trading=0.6):
            sides = piece.levels.with_columns(quote=quote).group_by("n")
            sides = sides.agg(
                b=pl.col("quote").filter("is_bid").str.join(","),
                a=pl.col("quote").filter(~pl.col("is_bid")).str.join(","),
            )
            update = pl.format(
                '"depthUpdate",{},"U":{},"u":{},"pu":{},"b":[{}],"a":[{}]',
                times,
                9 * n + 2,
                9 * n + 9,
                9 * n,
                "b",
                "a",
            )
            snapshot = pl.concat_str(
                pl.lit("{"),
                pl.format('"lastUpdateId":9,{},"bids":[{}],"asks":[{}]', times, "b", "a"),
                pl.lit("}"),
            )
            ticker = pl.format(
                '"bookTicker","u":{},"b":"{}","B":"{}","a":"{}","A":"{}",{}', 9 * n + 9, *"bBaA", times
            )
            trade = pl.format(
                '"trade",{},"t":{},"p":"{}","q":"{}","X":"MARKET","m":{}', times, n, "price", "size", "is_bid"
            )
            messages = [
                sides.select(n, text=pl.when(n == 0).then(snapshot).otherwise(_wrapped("depth@0ms", update))),
                piece.quotes.select(n, text=_wrapped("bookTicker", ticker)),
                piece.trades.select(n, text=_wrapped("trade", trade)),
            ]
            line = pl.format("{} {}\n", (stamp + 5) * 10**6, "text")
            file.write(
                pl.concat(messages).sort("n", maintain_order=True).select(line.str.join("")).item().encode()
            )
    return path


def _wrapped(stream: str, fields: pl.Expr) -> pl.Expr:
    return pl.concat_str(pl.lit(f'{{"stream":"btcusdt@{stream}","data":{{"e":'), fields, pl.lit("}}"))


def _either(for_bid: str, for_ask: str) -> pl.Expr:
    return pl.when("is_bid").then(pl.lit(for_bid)).otherwise(pl.lit(for_ask))


def _pieces(messages: int, trading: float) -> Iterator[_Piece]:
    random, bid = np.random.default_rng(0), _FIRST_BID

    def rows(n: np.ndarray, is_bid: np.ndarray | bool, ticks: np.ndarray, kept: float = 1) -> pl.DataFrame:
        size = random.integers(1, 20_000, len(n)) * (random.random(len(n)) < kept) / 1000
        return pl.DataFrame(
            {"n": n, "is_bid": np.broadcast_to(is_bid, len(n)), "price": ticks / 10, "size": size}
        )

    depth = np.arange(_DEPTH)
    opening = [rows(0 * depth, True, bid - depth), rows(0 * depth, False, bid + 1 + depth)]
    for first in range(1, messages + 1, _MESSAGES_AT_ONCE):
        n = np.arange(first, min(first + _MESSAGES_AT_ONCE, messages + 1))
        quoted = random.random(len(n)) < 0.4
        moves = random.choice([-1, 0, 1], len(n), p=[0.25, 0.5, 0.25]) * quoted
        bids = bid + np.cumsum(moves)
        which = np.repeat(np.arange(len(n)), 1 + random.poisson(ROWS_PER_MESSAGE - 2, len(n)))
        is_bid, is_near = random.random((2, len(which))) < 0.5
        away = random.integers(1, np.where(is_near, 10, _DEPTH))
        moved, best_bids, best_asks = (
            moves != 0,
            rows(n[quoted], True, bids[quoted]),
            rows(n[quoted], False, bids[quoted] + 1),
        )
        taken = rows(n[moved], moves[moved] < 0, bids[moved] + (moves[moved] < 0), kept=0)
        others = rows(n[which], is_bid, bids[which] + np.where(is_bid, -away, away + 1), kept=0.75)
        levels = pl.concat([*opening, taken, best_bids, best_asks, others]).sort("n", maintain_order=True)
        quotes = best_bids.select("n", b="price", B="size", a=best_asks["price"], A=best_asks["size"])
        traded, sold = random.random(len(n)) < trading, random.random(len(n)) < 0.5
        yield _Piece(levels, quotes, rows(n[traded], sold[traded], (bids - moves + ~sold)[traded]))
        opening, bid = [], int(bids[-1])
