"""Brokers whose true costs are known, on generated desks and on the synthetic books."""

import numpy as np
import pandas as pd
import pytest

import bookwalk
from tests.api.cli.running import command_line
from tests.books import TEN, store_books
from tests.bookwalk.analysis.brokers import a_less_b, compared, dealt
from tests.impact.desks import EVEN_COSTS

# Short orders, so that a few hundred tell much.
QUICK = {"days": 30, "each_day": 12, "longest": 6}


def desks(count, **case):
    random = np.random.default_rng(0)
    return [a_less_b(dealt(random, **QUICK | case)) for _ in range(count)]


def share(found, name, holds):
    return np.mean([each[name][0] <= holds <= each[name][1] for each in found])


def test_equal_brokers_differ_raw_but_not_adjusted():
    found = desks(60, noise=0.2)
    assert share(found, "raw", 0) < 0.4
    assert 0.88 <= share(found, "adjusted_if_exact", 0) < 1
    assert share(found, "adjusted", 0) >= 0.95


@pytest.mark.parametrize(("dearer", "cheaper"), [(12, "B"), (-12, "A")])
def test_a_broker_that_is_truly_dearer_is_found(dearer, cheaper):
    assert [each["cheaper"] for each in desks(5, dearer=dearer)] == [cheaper] * 5


@pytest.mark.parametrize(
    "case", [{"strength": 0}, {"strength": 1}, {"strength": 2.5}, {"bias": 50, "strength": 0}]
)
def test_an_estimate_at_the_wrong_level_seldom_gives_a_finding(case):
    found = desks(8, noise=0.1, day_to_day=0, **case)
    assert share(found, "adjusted_if_exact", 0) == 0
    assert sum(each["cheaper"] is not None for each in found) <= 1


def test_many_equal_brokers_seldom_give_a_finding():
    random = np.random.default_rng(0)
    found = [compared(dealt(random, brokers="ABCDEFGH", **QUICK))["differences"] for _ in range(15)]
    pairs = [pair for each in found for pair in each]
    alone = [pair["adjusted_if_exact_bps"] for pair in pairs]
    assert sum(not each["low"] < 0 < each["high"] for each in alone) >= 3
    assert sum(pair["finding"] in ("dearer", "cheaper") for pair in pairs) <= 1


@pytest.mark.parametrize("few", [{"days": 4, "each_day": 100}, {"days": 20, "each_day": 2}])
def test_few_days_or_orders_find_nothing(few):
    (pair,) = compared(dealt(np.random.default_rng(0), dearer=500, **QUICK | few))["differences"]
    assert pair["finding"] == "too few"


def test_the_estimate_uses_nothing_after_arrival_and_stopping_early_is_no_saving(tmp_path):
    books = {34_200.5: ([(49.98, 9000)], [(50.02, 9000)]), TEN + 30: ([(48.98, 9000)], [(49.02, 9000)])}
    store = store_books(tmp_path, books | {50_000: ([(47.98, 9000)], [(48.02, 9000)])})
    log = pd.DataFrame(
        [
            ("quick", "10:00:01", 4000, 49.98, ""),
            ("slow", "15:00:00", 4000, 47.98, ""),
            ("gave up", "10:00:01", 1000, 49.98, ""),
            ("lapsed", "10:00:01", 1000, 49.98, "13:00:00"),
        ],
        columns=["order_id", "time", "shares", "price", "Until"],
    ).assign(side="sell", order_time="10:00:00", OrderQty=4000)
    options = {"timezone": "America/New_York", "half_life": 1, "columns": {"deadline": "Until"}}
    unknown = bookwalk.analyse(log, "TEST", store, by="order_id", **options)
    assert unknown.to_frame().pre_trade.isna().all()
    assert "--adv and --volatility" in unknown.verdict[0]

    result = bookwalk.analyse(log, "TEST", store, adv=10_000, volatility="2%", **options)
    orders = result.to_frame().set_index("id")
    # 40% of a day's volume is given the whole day, or the three hours until its deadline.
    law = {minutes: 0.6 * 200 * 0.4**0.5 * EVEN_COSTS[minutes] for minutes in (390, 180)}
    expected = dict.fromkeys(orders.index, 4 + law[390]) | {"lapsed": 4 + law[180]}
    assert orders.pre_trade_bps.to_dict() == pytest.approx(expected, rel=1e-3)
    assert orders.missed.to_dict() == pytest.approx({"quick": 0, "slow": 0, "gave up": 6000, "lapsed": 3000})
    # A quarter of the size has half the impact on each share.
    assert orders.over_pre_trade["gave up"] == pytest.approx(6000 - 5 * law[390] / 2, rel=1e-4)
    assert orders.close_shortfall[["quick", "slow"]].tolist() == pytest.approx([-1.98 * 4000, 0.02 * 4000])
    assert any("2 of 4 orders were not finished" in warning for warning in result.warnings)

    unread = bookwalk.analyse(log.assign(OrderQty="lots of"), "TEST", store, **options)
    assert any("all count as finished" in warning for warning in unread.warnings)


def test_data_that_stops_early_has_no_close(tmp_path):
    times = pd.date_range("2025-06-09 09:00", periods=600, freq="s", tz="UTC")
    books = pd.DataFrame({"time": times, "bid1": 999, "bidSize1": 5, "ask1": 1001, "askSize1": 5})
    store = bookwalk.Store(tmp_path)
    store.ingest(books.assign(symbol="ETHUSDT"), calendar="24/7", timezone="UTC")
    log = pd.DataFrame({"time": times[[60]], "qty": -1, "price": 999})
    (summary,) = bookwalk.analyse(log, "ETHUSDT", store, half_life=1).summary
    assert (summary["close_shortfall_bps"], summary["pre_trade_bps"]) == (None, None)


def test_the_command_answers_first(synthetic_store, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("bookwalk.stored_results._report", lambda *_: "")
    options = {"strategy": "twap", "own_impact": "none", "stride": 1200, "shares": 22, "urgency": "none"}
    bookwalk.evaluate("SYNTH", synthetic_store, **options).save_orders(tmp_path / "log.csv")
    log = pd.read_csv(tmp_path / "log.csv")
    # Both trade the very same orders, and Dear charges 3 bps.
    dear = log.assign(Broker="Dear", order_id=log.order_id + "d", fee=3e-4 * log.shares * log.price)
    pd.concat([log.assign(Broker="Fair"), dear]).assign(Desk="one").to_csv(tmp_path / "log.csv")
    (tmp_path / "home").mkdir()
    (tmp_path / "home/days").symlink_to(synthetic_store.home / "days")
    words = ("--by", "Broker,Desk", "--adv", "100k", "--volatility", "2%", "--half-life", "1")
    ran = command_line(capsys)("--home", tmp_path / "home", "analyse", tmp_path / "log.csv", *words)
    text = " ".join(ran.out.split())
    assert text.startswith("By Broker: Fair is cheaper than Dear, allowing for how hard their orders were.")
    assert "Against that estimate, it cost 3.00 bps (" in text
    assert "By Desk: there are not two groups to compare, only one." in text
    assert "Dear less Fair dearer 3.00" in text and "To the close" in text
