import gzip

import numpy as np
import pytest

from lob import InputError, Store, SyntheticMarket, read_lobster
from lob.day import ADD, EXECUTION, HIDDEN_EXECUTION, SECOND

MINUTES = np.arange(34_260, 57_600, 60) * SECOND


def load(market, folder, days=1):
    return [read_lobster(path) for path in market.write_lobster(folder, days)]


def each_minute(days):
    """The books that open each 60 s bin, and the bin's signed volume and change of mid in dollars."""
    books, flows, moves = [], [], []
    for events in days:
        rows = np.searchsorted(events.time, MINUTES, "right") - 1
        books.append(events.book[rows[:-1]])
        flows.append(np.diff(np.cumsum((events.kind == EXECUTION) * -events.direction * events.size)[rows]))
        moves.append(np.diff(events.book[rows, 0, 0] + events.book[rows, 0, 2]) / 20_000)
    return map(np.concatenate, (books, flows, moves))


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    return load(SyntheticMarket(levels=5), tmp_path_factory.mktemp("month"), 20)


@pytest.mark.parametrize(
    "options", [{}, {"steady": True}, {"gamma": 2e-4, "sigma": 0.06}, {"gamma": 0, "sigma": 0.005}]
)
def test_least_squares_recovers_gamma_and_sigma(tmp_path, options):
    market = SyntheticMarket(levels=1, events=10_000, **options)
    _, flow, move = each_minute(load(market, tmp_path, 40))
    gamma = flow @ move / (flow @ flow)
    assert gamma == pytest.approx(market.gamma, abs=3.5 * market.sigma / np.sqrt(flow @ flow))
    assert np.std(move - gamma * flow) == pytest.approx(market.sigma, rel=0.04)


def test_neither_the_book_nor_the_past_predicts_the_mid(month):
    books, flow, move = each_minute(month)
    spread, imbalance = books[:, 0, 0] - books[:, 0, 2], books[:, 0, 3] - books[:, 0, 1]
    depth_imbalance = (books[:, :, 3] - books[:, :, 1]).sum(axis=1)
    for signal in (
        np.ones(len(move)),
        spread,
        imbalance,
        depth_imbalance,
        np.roll(move, 1),
        np.roll(flow, 1),
    ):
        gains = signal * move
        assert abs(gains.mean()) < 3.5 * gains.std() / np.sqrt(len(gains))


def test_spread_and_depth_vary_persist_and_suit_the_default_order(month):
    books, _, _ = each_minute(month)
    for series in (books[:, 0, 0] - books[:, 0, 2], books[:, :, 3].sum(axis=1)):
        assert series.std() > 0.25 * series.mean()
        assert np.corrcoef(series[1:], series[:-1])[0, 1] > 0.25
    one_slice = 2000 / 11
    assert 0.3 < np.mean(books[:, 0, 3] < one_slice) < 0.8
    assert np.mean(books[:, :, 3].sum(axis=1) < one_slice) < 0.01


def test_depth_refills_after_trades(month):
    def near_mid(events, delay):
        """Shares bid within three ticks of the mid, so long after each sale."""
        sales = np.unique(events.time[(events.kind == EXECUTION) & (events.direction == 1)])
        books = events.book[np.searchsorted(events.time, sales + delay, "right") - 1]
        mid = (books[:, :1, 0] + books[:, :1, 2]) / 2
        return (books[:, :, 3] * (mid - books[:, :, 2] <= 300)).sum(axis=1)

    before, after, later = (
        np.concatenate([near_mid(events, delay) for events in month]).mean()
        for delay in (-1, 0, 120 * SECOND)
    )
    assert after < 0.9 * before
    assert later > (before + after) / 2


def test_a_steady_book_only_moves(tmp_path):
    (events,) = load(SyntheticMarket(steady=True, events=3000), tmp_path)
    settled = events.book[np.append(np.diff(events.time) > 0, True)]
    bid = settled[:, :1, 2:3]
    assert len(np.unique(bid)) > 20
    assert len(np.unique(settled - bid * [1, 0, 1, 0], axis=0)) == 1


@pytest.mark.parametrize("options", [{}, {"levels": 1}, {"steady": True}, {"sigma": 0.4, "levels": 3}])
def test_each_message_explains_its_book_and_no_book_crosses(tmp_path, options):
    (events,) = load(SyntheticMarket(**options), tmp_path)
    assert len(events) == pytest.approx(20_000, rel=0.05)
    assert (np.diff(events.time) >= 0).all()
    assert (events.book[:, 0, 2] < events.book[:, 0, 0]).all()

    def size_at_price(books):
        side = np.where(events.direction[1:, None, None] == 1, books[..., 2:], books[..., :2])
        return (side[..., 1] * (side[..., 0] == events.price[1:, None])).sum(axis=1)

    sign = np.select([events.kind == ADD, events.kind == HIDDEN_EXECUTION], [1, 0], -1)
    change = size_at_price(events.book[1:]) - size_at_price(events.book[:-1])
    assert np.array_equal(change, (sign * events.size)[1:])


def test_a_day_depends_on_the_seed_and_not_on_how_many_are_written(tmp_path):
    market = SyntheticMarket(events=500, start="2024-01-11")
    three, two = market.write_lobster(tmp_path / "a", 3), market.write_lobster(tmp_path / "b", 2)
    reseeded = SyntheticMarket(events=500, seed=1).write_lobster(tmp_path / "c")
    assert [path.name[6:16] for path in three] == ["2024-01-11", "2024-01-12", "2024-01-15"]
    assert [path.read_bytes() for path in three[:2]] == [path.read_bytes() for path in two]
    assert len({path.read_bytes() for path in three + reseeded}) == 4
    assert "2024-01-15" in SyntheticMarket(events=500, start="2024-01-14").write_lobster(tmp_path)[0].name


def test_itch_and_lobster_files_hold_the_same_market(tmp_path):
    market, store = SyntheticMarket(levels=4), Store()
    raw, packed = (market.write_itch(tmp_path / name) for name in ("day.bin", "day.gz"))
    assert gzip.decompress(packed.read_bytes()) == raw.read_bytes()
    result = store.ingest(raw, levels=4, date=market.start)
    assert (result.warnings, result.days[0].synthetic) == ([], True)
    (pair,), feed = load(market, tmp_path), store.load(result.days[0])
    for name in ("time", "kind", "size", "price", "direction", "book"):
        assert np.array_equal(getattr(feed, name)[feed.kind <= HIDDEN_EXECUTION], getattr(pair, name))


def test_impossible_markets_are_refused(tmp_path):
    with pytest.raises(InputError, match="start it with SYNTH"):
        SyntheticMarket.parse({"symbol": "AMZN"})
    with pytest.raises(InputError, match="could fall to zero"):
        SyntheticMarket(price=1).write_lobster(tmp_path)
    with pytest.raises(InputError, match="at least 1"):
        SyntheticMarket().write_lobster(tmp_path, days=0)
    with pytest.raises(InputError, match="at most 8 characters"):
        SyntheticMarket(symbol="SYNTHABC").write_itch(tmp_path, symbols=2)
    assert not list(tmp_path.iterdir())
