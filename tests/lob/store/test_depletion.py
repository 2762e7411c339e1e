"""Trades that a source's books show only later. All the data here is synthetic."""

import datetime as dt
import random
import tarfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bookwalk
from lob.day import CANCEL, EXECUTION, HIDDEN_EXECUTION, NO_ASK, NO_BID, SECOND, Events, join_events
from lob.hours import TradableHours
from lob.instrument import US_STOCK, listed_stock
from lob.level_changes import find_changes, level_histories
from lob.models.queue import CAUTIOUS
from lob.resting import arrive, next_fill
from lob.sampling import sample_books
from lob.store.depletion import depleted
from lob.store.layout import path_of
from lob.store.reader import read_chunks, replay_whole
from lob.store.rows import as_messages
from lob.store.writer import DayWriter
from policy.strategies.live_feed import LiveFeed
from tests.lob.formats import streams

MILLISECOND = SECOND // 1000
BIDS, ASKS = [(100, 10), (99, 20), (98, 30)], [(101, 40), (102, 50), (103, 60)]


def events_of(*steps, levels=3):
    """A step is (ms, bids, asks), or (ms, "buy" or "sell" or "hidden", price, size)."""
    rows, books = [], []
    for time, *rest in steps:
        if len(rest) == 2:
            bids, asks = (
                [*side, *[(empty, 0)] * levels] for side, empty in zip(rest, (NO_BID, NO_ASK), strict=True)
            )
            books.append([[*asks[level], *bids[level]] for level in range(levels)])
            rows.append((time * MILLISECOND, CANCEL, 0, 0, 0, 1))
        else:
            side, price, size = rest
            kind = HIDDEN_EXECUTION if side == "hidden" else EXECUTION
            books.append(books[-1])
            rows.append((time * MILLISECOND, kind, 0, size, price, -1 if side == "buy" else 1))
    return Events(*np.array(rows).T.copy(), np.array(books))


def replayed(events, levels=None, at_once=None):
    starts = range(0, len(events), at_once or len(events))
    chunks = [events.take(slice(start, start + starts.step)) for start in starts]
    return join_events(list(depleted(chunks, events.levels, levels or events.levels)))


def quotes(book):
    return tuple([(row[at], row[at + 1]) for row in book.tolist() if row[at + 1]] for at in (2, 0))


@pytest.mark.parametrize(
    ("steps", "bids", "asks"),
    [
        pytest.param([(1, "sell", 100, 4)], [(100, 6), *BIDS[1:]], ASKS, id="part of a level"),
        pytest.param([(1, "sell", 100, 4), (2, "sell", 100, 6)], BIDS[1:], ASKS, id="trades add up"),
        pytest.param([(1, "sell", 100, 25)], BIDS[1:], ASKS, id="more than was shown"),
        pytest.param([(1, "buy", 103, 5)], BIDS, [(103, 55)], id="through two levels"),
        pytest.param([(1, "sell", 90, 1)], [(89, 10)], ASKS, id="through every level"),
        pytest.param([(1, "sell", 90, 1), (2, "sell", 89, 1)], [(88, 10)], ASKS, id="at a guessed level"),
        pytest.param([(1, "sell", 101, 1)], BIDS, ASKS[1:], id="a sale at the ask"),
        pytest.param([(1, "hidden", 100, 10)], BIDS, ASKS, id="hidden"),
        pytest.param([(1, "sell", 10, 5)], BIDS, ASKS, id="a bad print"),
        pytest.param([(1, "sell", 100, 4), (2, [(100, 6)], ASKS)], [(100, 6)], ASKS, id="shown next"),
        pytest.param([(1, "sell", 100, 10), (2, BIDS, ASKS[1:])], BIDS[1:], ASKS[1:], id="a stale book"),
        pytest.param([(1, "sell", 100, 10), (900, BIDS, ASKS)], BIDS, ASKS, id="refilled later"),
        pytest.param([(1, "sell", 100, 10), (1, BIDS, ASKS)], BIDS, ASKS, id="a book of the same time"),
    ],
)
def test_the_book_after_trades(steps, bids, asks):
    assert quotes(replayed(events_of((0, BIDS, ASKS), *steps)).book[-1]) == (bids, asks)


@pytest.mark.parametrize(("sizes", "left"), [((10, 6), 2), ((6, 2), 2)], ids=["before it", "after it"])
def test_a_trade_that_brings_its_own_book_is_taken_once(sizes, left):
    events = events_of((0, BIDS, ASKS), (1, "sell", 100, 4), (2, "sell", 100, 4))
    events.book[1:, 0, 3] = sizes
    assert replayed(events).book[1:, 0, 3].tolist() == [6, left]


def test_the_other_side_stays_where_the_swept_one_comes_back():
    steps = [step for n in range(80) for step in ((2000 * n, BIDS, ASKS), (2000 * n + 1000, "buy", 101, 40))]
    assert quotes(replayed(events_of(*steps)).book[-1]) == (BIDS, ASKS[1:])


def martingale(seconds, spread=1, levels=3, seed=0):
    """The true market, as a flow of `streams`: each second one trade clears the best bid or the best ask."""
    draw, bid, flow, cent = random.Random(seed), 10_000, [], Decimal("0.01")
    for second in range(seconds):
        side = draw.choice((1, -1))
        trades = [((bid + spread * (side > 0)) * cent, Decimal(1000), side)]
        bid += side
        sides = [
            {(best + away * level) * cent: Decimal(1000) for level in range(levels)}
            for best, away in ((bid, -1), (bid + spread, 1))
        ]
        flow.append((streams.START + 1000 * second, trades, *sides))
    return flow


def apart(flow):
    """Its books every seven seconds, and its trades, each half a second before the book that it made."""
    return flow[::7], [(stamp - 500, *rest) for stamp, *rest in flow]


def as_tables(flow, folder, sides=True):
    books, trades = apart(flow)
    return streams.book_frame(books), streams.trade_frame(trades).drop(columns=[] if sides else ["side"])


def as_volume(flow, folder):
    return [streams.book_frame(flow[::7]).assign(volume=7000 * np.arange(len(flow[::7])))]


def as_tardis(flow, folder, write=streams.tardis_snapshots):
    books, trades = apart(flow)
    market = "binance-futures,SYNTHUSDT"
    files = {"books.csv": write(books, market=market), "trades.csv": streams.tardis_trades(trades, market)}
    return [streams.write_lines(folder / name, lines) for name, lines in files.items()]


def as_binance(flow, folder):
    books, trades = (streams.binance_messages(each, symbol="SYNTHUSDT") for each in apart(flow))
    messages = [each for each in books if each.get("e") != "trade"]
    messages += [each for each in trades if each.get("e") == "trade"]
    lines = streams.binance_lines(sorted(messages, key=lambda each: each.get("E", streams.START)))
    return [
        streams.write_lines(folder / "feed.txt", [line.replace("btcusdt", "synthusdt") for line in lines])
    ]


def as_databento(flow, folder, by_order=False):
    """Each trade's book change is stamped 0.7 s after it, which is past a whole second."""
    files = pytest.importorskip("tests.lob.formats.databento.files")
    records, live = [], {}
    for number, (stamp, ((price, _, side),), bids, asks) in enumerate(flow):
        traded, shown = (pd.Timestamp(stamp + late, unit="ms").isoformat() for late in (0, 1000))
        at, cents, taker = len(records), int(100 * price), "B" if side > 0 else "A"
        if by_order:
            wanted = {(name, int(100 * each)) for name, book in (("B", bids), ("A", asks)) for each in book}
            if number:
                maker = "A" if side > 0 else "B"
                records += [files.order(traded, "T", taker, cents, 1000)]
                records += [files.order(traded, "F", maker, cents, 1000, live[maker, cents])]
            late = len(records)
            records += [
                files.order(shown, "C", *gone, 1000, live.pop(gone)) for gone in sorted({*live} - wanted)
            ]
            for new in sorted(wanted - {*live}):
                live[new] = len(records) + 1
                records.append(files.order(shown, "A", *new, 1000, live[new]))
        else:
            bid = int(100 * max(bids))
            records += [files.record(traded, "T", taker, cents * files.CENT, size=1000, bid=bid - side)]
            late = len(records)
            records += [files.record(shown, "M", bid=bid)]
        for place in range(at, len(records)):
            records[place].ts_event = (stamp + (200 if place >= late else -500)) * MILLISECOND
    schema = files.dbn.Schema.MBO if by_order else files.dbn.Schema.MBP_10
    (folder / "download").write_bytes(files.as_dbn(records, schema, [("SYNTH", 7)]))
    return [folder / "download"]


SOURCES = {
    "tables": (as_tables, {}),
    "one level": (as_tables, {"levels": 1}),
    "one level, two ticks wide": (as_tables, {"levels": 1, "spread": 2}),
    "no sides": (lambda *given: as_tables(*given, sides=False), {"spread": 2}),
    "inferred trades": (as_volume, {}),
    "tardis snapshots": (as_tardis, {}),
    "tardis updates": (lambda *given: as_tardis(*given, write=streams.tardis_updates), {}),
    "binance": (as_binance, {}),
    "mbp": (as_databento, {"spread": 2}),
    "mbo": (lambda *given: as_databento(*given, by_order=True), {}),
}


def stored(flow, folder, write=as_tables):
    store, given = bookwalk.Store(), write(flow, folder)
    options = {"symbols": "SYNTH", "currency": "USD"} if isinstance(given[0], pd.DataFrame) else {}
    return store, store.ingest(*given, **options).days[0]


@pytest.mark.parametrize("source", SOURCES)
def test_selling_just_after_a_sale_pays_the_half_spread_of_a_martingale(tmp_path, source):
    """That is the look-ahead at its best. The true mid is the generator's, and is what waiting is worth."""
    write, shape = SOURCES[source]
    flow = martingale(1200, **shape)
    store, day = stored(flow, tmp_path, write)
    times = np.array([day.from_utc(stamp * MILLISECOND) for stamp, *_ in flow[600:-7]])
    books = sample_books(day, store.read(day), times)
    true_mid = np.array([float(max(bids) + min(asks)) / 2 for *_, bids, asks in flow[600:-7]])
    conceded = (true_mid - books.book[:, 0, 2] / day.price_scale)[1:] / (0.005 * shape.get("spread", 1))
    after_a_sale = np.diff(books.flows.sold) > np.diff(books.flows.bought)
    slack = 0.5 if source == "inferred trades" else 0.05  # those leave the book merely old, so it is noisy
    assert books.tradable.all() and after_a_sale.sum() > 20
    assert conceded[after_a_sale].mean() == pytest.approx(1, abs=0.05)
    # Nor is there a wider spread at other times to save on, except in MBO, where orders come one by one.
    assert conceded.mean() > 1 if source == "mbo" else conceded.mean() == pytest.approx(1, abs=slack)


def test_a_plan_on_a_martingale_pays_the_half_spread_and_saves_nothing(tmp_path):
    store, _ = stored(martingale(7200), tmp_path)
    options = {"urgency": "none", "take_only": True, "market_impact": "none"}
    plan = bookwalk.plan("SYNTH", store, shares=500, horizon="30s", **options).to_dict()
    assert plan["paid"]["value"] == pytest.approx(500 * 0.005, rel=0.01) and plan["left_out"] == 0
    assert plan["strategies"]["reservation"]["two_sided_saving"]["value"] == pytest.approx(0, abs=0.01)
    assert plan["trust"] == "rough" and "books are far apart" in plan["summary"]["Trust"]


def noisy_events():
    """A martingale long enough for the other side to follow, and then books and trades of any kind."""
    draw, steps = random.Random(1), []
    for number, (_, ((price, _, side),), *sides) in enumerate(martingale(700)):
        is_calm = number < 500
        price, size = int(100 * price) + (0 if is_calm else draw.randint(-4, 4)), draw.randint(1, 1500)
        early = 500 if is_calm else draw.choice((0, 100, 500))
        steps += [(1000 * number - early, "buy" if side > 0 else "sell", price, 1000 if is_calm else size)]
        if number % 4 == 0:
            book = ([(int(100 * at), 1000) for at in each] for each in sides)
            steps.append((1000 * number, *book))
    return events_of(*steps[1:])


def test_neither_chunks_nor_depth_nor_later_events_change_a_book():
    events = noisy_events()
    whole = replayed(events).book
    assert all(np.array_equal(replayed(events, at_once=count).book, whole) for count in (1, 7))
    assert np.array_equal(replayed(events, levels=1).book, whole[:, :1])
    for end in np.flatnonzero(np.diff(events.time))[::40] + 1:
        assert np.array_equal(replayed(events.take(slice(end))).book, whole[:end])


@pytest.mark.parametrize(("side", "levels"), [(1, 3), (-1, 2), (1, 1)])
def test_own_impact_follows_the_levels_that_an_order_meets(side, levels):
    events = replayed(noisy_events(), levels)
    rows = np.flatnonzero(np.diff(events.time))
    histories, cells = level_histories(find_changes([events]), side, events.time[rows], levels)
    price, size = events.book[rows][:, :, 1 - side : 3 - side].transpose(2, 0, 1)
    assert np.array_equal(histories.key[cells][size > 0], side * price[size > 0])
    assert np.array_equal(histories.size[cells][size > 0], size[size > 0])


def resting_sale(events, price, at, until):
    """Its place at the end, and the lots filled."""
    events = replayed(events)
    changes, filled = find_changes([events]), 0.0
    book = events.book[np.searchsorted(events.time, at * MILLISECOND, side="right") - 1]
    order = arrive(changes, book, 1, float(price), 1e6, at * MILLISECOND)
    while True:
        order, lots, _ = next_fill(order, changes, CAUTIOUS, until * MILLISECOND)
        if not lots:
            return order.place.ahead, filled
        filled += lots


def test_a_trade_moves_a_queue_once():
    steps = (1, "buy", 101, 15), (1000, BIDS, [(101, 25)]), (2000, "buy", 101, 30), (3000, BIDS, ASKS[1:])
    events = events_of((0, BIDS, ASKS), *steps)
    assert resting_sale(events, 101, 0, 1000) == resting_sale(events, 101, 2, 1000) == (25, 0)
    assert resting_sale(events, 101, 0, 3000) == (0, 5)


def test_a_sweep_tells_a_queue_nothing_of_the_levels_out_of_view():
    steps = (1, "buy", 103, 60), (1000, BIDS, [(104, 500), (106, 700), (107, 1)])
    events = events_of((0, BIDS, ASKS), *steps)
    assert [resting_sale(events, price, 0, 2)[0] for price in (104, 105, 106)] == [np.inf] * 3
    assert [resting_sale(events, price, 0, 1000)[0] for price in (104, 105, 106)] == [500, 0, 700]


def test_a_guessed_bid_fills_no_resting_order():
    """The book climbs a tick each second until the bid is trusted to follow, and then one climb is undone."""
    steps = []
    for n in range(30):
        steps += [(1000 * n, [(100 + n, 10)], [(101 + n, 10)]), (1000 * n + 500, "buy", 101 + n, 10)]
    events = events_of(*steps, (30_000, [(129, 10)], [(130, 7)]), levels=1)
    assert quotes(replayed(events).book[-2]) == ([(130, 10)], [(131, 10)])
    assert resting_sale(events, 130, 29_000, 30_000) == (0, 0)


def test_a_day_that_a_release_stored_is_replayed_rightly(tmp_path):
    """A table is stored row for row as that release stored it, which the digest that it gave proves."""
    store, day = stored(martingale(30), tmp_path)
    assert day.digest == "3206ab2e895a473ea09c05c8384f5f89ce807c381d6ac587c891ca9bb387e8d2"
    for stamp, _, bids, _ in martingale(30)[1:7]:
        at = pd.Timestamp(stamp, unit="ms", tz="UTC").isoformat()
        assert bookwalk.fill(bookwalk.FillSpec(symbol="SYNTH", at=at, shares=1), store).best_price <= float(
            max(bids)
        )


@pytest.mark.parametrize("release", ["6071e93", "1edd6f8"])
def test_stored_books_that_show_each_trade_in_time_are_read_as_they_are(tmp_path, release):
    with tarfile.open(Path(__file__).parents[2] / "releases" / release / "workspace.tar.xz") as archive:
        archive.extractall(
            tmp_path, [each for each in archive if each.name.startswith("days")], filter="data"
        )
    store = bookwalk.Store(tmp_path)
    for day in store.days():
        (given,) = read_chunks(path_of(tmp_path / "days", day), day, day.levels)
        assert np.array_equal(store.load(day).book, given.book)


def test_a_venues_own_itch_book_is_read_as_it_is(tmp_path):
    """An order that was never added can trade without changing the book, and is no late trade."""
    events = events_of((0, BIDS, ASKS), (1, "sell", 100, 4), (2, "sell", 100, 4))
    events.order_id[1:], events.book[1:, 0, 3] = 7, 6
    writer = DayWriter(tmp_path / "day", "SYNTH@XBOS", dt.date(2024, 1, 8), 3)
    writer.append(events)
    writer.finish(TradableHours(0, SECOND, ()), listed_stock("SYNTH@XBOS"))
    assert np.array_equal(replay_whole(writer.draft.path, writer.draft.day, 3).book, events.book)


def test_a_live_feed_has_the_replays_books():
    given, seen = noisy_events(), []
    feed, events = LiveFeed(US_STOCK, 2, lambda book: seen.append(quotes(book))), replayed(given, 2)
    feed.price_scale = 1
    for row, (time, kind, _, size, price, direction) in enumerate(as_messages(given).tolist()):
        if kind == EXECUTION:
            feed.add_trade(time, price, size, "sell" if direction > 0 else "buy", False)
        else:
            feed.add_book(time, feed.read_book(*quotes(given.book[row])))
        if row % 5 == 0 and time not in given.time[row + 1 :]:
            assert quotes(feed.drain(time).book[-1]) == quotes(feed.book) == quotes(events.book[row])
    feed.drain(time)
    assert seen == [quotes(book) for book in events.book]


def test_an_order_that_arrives_past_a_swept_books_view_is_last():
    events = events_of((0, BIDS, ASKS), (1, "buy", 101, 40))
    assert [resting_sale(events, price, 2, 3)[0] for price in (101, 102, 103, 104)] == [0, 50, 60, np.inf]
