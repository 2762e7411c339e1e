"""Our books against those of itch-book, an independent reader, and against LOBSTER pairs of the same flow."""

import datetime as dt

import itch_book
import numpy as np
import pytest

import impact
from lob import InputError, Store, SyntheticMarket

DAY_2003 = "itch/01142003.NASDAQ_ITCH50.gz"


def peer_books(path, day):
    """The times at which itch-book's depth changes, and its books in our layout."""
    feed = itch_book.Feed(str(path), date=dt.date(1970, 1, 1), price_type="fixed")
    tables = [batch.depth for batch in feed.batches(("depth",), depth=day.levels, symbols=day.symbol)]

    def column(name):
        return np.concatenate([table[name] for table in tables]).astype(np.int64)

    fields = ("ask_px", "ask_sz", "bid_px", "bid_sz")
    book = np.array([[column(f"{field}_{level:02}") for field in fields] for level in range(day.levels)])
    return column("ts_event") - 5 * 3600 * 10**9, book.transpose(2, 0, 1)  # New York is five hours behind


def assert_same_at_every_stamp(ours, time, book, start=0):
    stamps = np.union1d(ours.time, time)
    stamps = stamps[stamps >= start]
    assert len(stamps) > 1000

    def seen(times, books):
        books = np.concatenate([np.zeros_like(books[:1]), books])[np.searchsorted(times, stamps, "right")]
        books[..., ::2] *= books[..., 1::2] > 0  # each reader has its own price for an empty level
        return books

    assert np.array_equal(seen(ours.time, ours.book), seen(time, book))


@pytest.mark.parametrize("levels", [1, 10, 50])
@pytest.mark.parametrize(("name", "symbols"), [("itch/AAPL_2020-01-30_premarket.itch", 1), (DAY_2003, 2)])
def test_real_books_equal_the_peers(samples, name, symbols, levels):
    store = Store()
    result = store.ingest(samples / name, levels=levels)
    assert len(result.days) == symbols
    assert result.integrity["unknown_orders"] == 0
    for day in result.days:
        assert_same_at_every_stamp(store.load(day), *peer_books(samples / name, day))


def test_generated_books_equal_the_peers(tmp_path):
    path = SyntheticMarket(events=5000).write_itch(tmp_path, symbols=3)
    store = Store()
    days = store.ingest(path, levels=4).days
    assert [day.symbol for day in days] == ["SYNTH000", "SYNTH001", "SYNTH002"]
    for day in days:
        assert_same_at_every_stamp(store.load(day), *peer_books(path, day))


def test_yhoo_has_the_same_books_and_gamma_from_itch_and_from_lobster(samples, tmp_path):
    from_itch, from_lobster = Store(tmp_path / "itch"), Store(tmp_path / "lobster")
    (day,) = from_itch.ingest(samples / DAY_2003, symbols="YHOO").days
    (twin,) = from_lobster.ingest(*samples.glob("lobster-2003/YHOO/*2003-01-14*")).days
    pair = from_lobster.load(twin)
    assert_same_at_every_stamp(from_itch.load(day), pair.time, pair.book, start=day.open)
    spec = impact.CalibrationSpec(symbol="YHOO")
    first, second = (impact.calibrate(spec, store) for store in (from_itch, from_lobster))
    assert first.gamma.value == pytest.approx(second.gamma.value, rel=1e-12)
    assert first.sigma.value == pytest.approx(second.sigma.value, rel=1e-12)


def test_the_sample_with_zero_prefixes(samples):
    result = Store().ingest(samples / "itch/ex20101224.TEST_ITCH_50.gz")
    assert [day.symbol for day in result.days] == ["ALC", "BOB", "CHAR"]
    assert (result.integrity["messages"], result.integrity["unknown_orders"]) == (12_012, 117)


def test_the_sample_that_is_cut_inside_a_record(samples):
    with pytest.raises(InputError, match=r"cut short.* byte 1,999,980"):
        Store().ingest(samples / "itch/cut_mid_message.itch.gz", date="2020-01-30")
