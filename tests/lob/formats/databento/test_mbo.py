import databento_dbn as dbn
import numpy as np
import pandas as pd
import pytest

import bookwalk
from lob import Store, SyntheticMarket
from lob.day import ADD, CANCEL, CROSS, DELETE, EXECUTION, HIDDEN_EXECUTION, SECOND
from lob.sampling import sample_books
from tests.lob.formats.databento.files import as_dbn, ingest, order
from tests.lob.pairs import as_rows

NOON = "2024-11-04T17:00:00"
SNAPSHOT = 32


def replay(folder, *records, **fields):
    """After a clear: each event's kind, id, size and direction, then the best bid's size."""
    orders = [order(NOON, *record, **fields) for record in [("R", "N", None, 0), *records]]
    result = ingest(folder, as_dbn(orders, dbn.Schema.MBO))
    messages, books = as_rows(Store().load(result.days[0]))
    return [(*row[1:4], row[5], book[3]) for row, book in zip(messages, books, strict=True)][1:], result


def test_a_trade_is_counted_once_and_only_its_cancel_changes_the_book(tmp_path):
    trade = ("T", "A", 999, 4), ("F", "B", 999, 4, 1), ("C", "B", 999, 4, 1)
    events, _ = replay(tmp_path, ("A", "B", 999, 10, 1), *trade, ("F", "B", 999, 3, 77))
    assert events == [(ADD, 1, 10, 1, 10), (EXECUTION, 1, 4, 1, 10), (CANCEL, 1, 4, 1, 6)]


def test_a_trade_is_shared_among_its_fills_and_the_aggressors_own_fill_is_not_one(tmp_path):
    book = ("A", "B", 999, 2, 1), ("A", "B", 999, 5, 2), ("A", "A", 1001, 6, 3)
    fills = ("T", "A", 999, 6), ("F", "A", 999, 6, 3), ("F", "B", 999, 2, 1), ("F", "B", 999, 3, 2)
    events, _ = replay(
        tmp_path, *book, *fills, ("C", "B", 999, 2, 1), ("M", "B", 999, 2, 2), ("T", "N", 1000, 9)
    )
    assert events[3:] == [
        (EXECUTION, 1, 2, 1, 7),
        (EXECUTION, 2, 3, 1, 7),
        (EXECUTION, 0, 1, 1, 7),
        (DELETE, 1, 2, 1, 5),
        (CANCEL, 2, 3, 1, 2),
        (HIDDEN_EXECUTION, 0, 9, 1, 2),
    ]


@pytest.mark.parametrize(("cents", "size"), [(999, 11), (998, 10)])
def test_a_modify_that_loses_priority_is_a_delete_and_an_add(tmp_path, cents, size):
    events, _ = replay(tmp_path, ("A", "B", 999, 10, 1), ("M", "B", cents, size, 1))
    assert events[1:] == [(DELETE, 1, 10, 1, 0), (ADD, 1, size, 1, size)]


def test_a_snapshot_is_one_event_and_an_uncrossing_trade_is_an_auction(tmp_path):
    snapshot = [("R", "N", None, 0, 0, SNAPSHOT), *(("A", "B", 999, 3, n, SNAPSHOT) for n in range(2, 200))]
    auction = ("A", "A", 998, 1, 500), ("T", "N", 999, 1), ("F", "N", 999, 1, 500), ("C", "A", 998, 1, 500)
    events, result = replay(tmp_path, ("A", "B", 1000, 10, 1), *snapshot, *auction, publisher=1)
    assert [(kind, bid) for kind, *_, bid in events] == [
        (ADD, 10),
        (CANCEL, 594),
        (ADD, 594),
        (CROSS, 594),
        (DELETE, 594),
    ]
    assert result.integrity["unknown_orders"] == 0


def test_a_file_takes_its_earlier_orders_from_the_one_before_or_warns(tmp_path):
    early = [order("2024-11-04T09:00:00", "R", "N", None, 0), order(NOON, "A", "B", 999, 10, 1)]
    late = [
        order("2024-11-04T18:00:00", "C", "B", 999, 4, 1),
        order("2024-11-04T18:00:01", "A", "A", 1001, 1, 2),
    ]
    (folder := tmp_path / "in").mkdir()
    for name, records in (("b", early), ("a", late)):
        (folder / name).write_bytes(as_dbn(records, dbn.Schema.MBO))
    assert "thinner than the real one" in Store(tmp_path / "alone").ingest(folder / "a").warnings[0]
    (day,) = Store().ingest(folder).days
    assert Store().load(day).book[-1, 0].tolist() == [100_100, 1, 99_900, 6]


def records_of(day, events, with_books):
    """A flow as Databento reports it: a trade shows the book before it, and a cancel takes the shares."""
    frame = events.to_frame().query("kind <= 5")
    resting, opposite = (np.where(frame.direction == sign, "B", "A") for sign in (1, -1))
    plain = pd.DataFrame({"ts_event": day.to_utc(frame.time), "publisher_id": 2, "symbol": day.symbol})
    plain = plain.assign(price=frame.price / 1e4, size=frame["size"], order_id=frame.order_id, side=resting)
    after = {
        f"{side}_{short}_{level:02}": frame[f"{side}_{long}_{level + 1}"] * scale
        for level in range(10 * with_books)
        for side in ("ask", "bid")
        for short, long, scale in (("px", "price", 1e-4), ("sz", "size", 1))
    }
    before = {name: column.shift(fill_value=0) for name, column in after.items()}
    steps = [
        plain.assign(**before).assign(action="T", side=np.where(frame.kind == 4, opposite, "N"))[
            frame.kind >= 4
        ],
        plain.assign(action="F")[(frame.kind == 4) & (not with_books)],
        plain.assign(**after, action=np.where(frame.kind == 1, "A", "C"))[frame.kind <= 4],
    ]
    return pd.concat(filter(len, steps)).sort_index(kind="stable")


def test_one_flow_as_lobster_mbo_and_mbp_10_gives_the_same_books_and_gamma(tmp_path):
    market = SyntheticMarket(events=8000, levels=10)
    stores = {name: Store(tmp_path / name) for name in ("orders", "lobster", "mbo", "mbp")}
    for name, source, levels in (("mbo", "orders", 100), ("mbp", "lobster", 10)):
        path = market.write_itch(tmp_path) if name == "mbo" else market.write_lobster(tmp_path / "pair")[0]
        (day,) = stores[source].ingest(path, levels=levels).days
        records_of(day, stores[source].load(day), name == "mbp").to_parquet(
            tmp_path / f"{name}.parquet", index=False
        )
        assert stores[name].ingest(tmp_path / f"{name}.parquet").warnings == []
    found, times = [], np.arange(34_201, 57_600) * SECOND
    for store in list(stores.values())[1:]:
        (day,) = store.days()
        books = sample_books(day, store.read(day), times)
        gamma = bookwalk.calibrate(day.symbol, store=store).gamma
        found.append((books.book.tobytes(), [total[-1] for total in books.flows], gamma))
    assert found[0] == found[1] == found[2]
