"""Trades inferred from a column of volume. Every answer was worked out from the rule, not by the code."""

import pandas as pd
import pytest

from lob import Store
from lob.day import CROSS, EXECUTION, HIDDEN_EXECUTION
from tests.lob.formats.streams import START, said

BUY, SELL = -1, 1  # the resting side


def inferred(quotes, seconds=None, columns=None, **totals):
    """`quotes` are (bid, its size, ask, its size), with a second level one tick behind."""
    frame = pd.DataFrame(quotes, columns=["bid1", "bs1", "ask1", "as1"])
    frame = frame.assign(bid2=frame.bid1 - 1, bs2=9, ask2=frame.ask1 + 1, as2=9, **totals)
    frame["time"] = [START + 1000 * second for second in seconds or range(len(frame))]
    store = Store()
    (day,) = store.ingest(frame, symbols="X", columns=columns).days
    events = store.load(day).to_frame()
    trades = events[events.kind >= EXECUTION]
    book = events.columns[6:]
    assert (trades[book].to_numpy() == events.loc[trades.index - 1, book].to_numpy()).all()
    return [
        (row.size, row.price / day.price_scale, row.direction)
        if row.kind == EXECUTION
        else (row.size, row.kind)
        for row in trades.itertuples()
    ]


STILL = (1000, 50, 1001, 50)


@pytest.mark.parametrize("multiplier", [1, 10, 300])
def test_turnover_splits_volume_between_the_quotes_before_it(multiplier):
    money = [5_000_000, 5_000_000 + 7 * 1001 + 3 * 1000]
    trades = inferred(
        [STILL, (1001, 5, 1002, 5)], volume=[5000, 5010], amount=[multiplier * each for each in money]
    )
    assert trades == [(7, 1001, BUY), (3, 1000, SELL)]


def test_no_trade_is_put_through_a_price():
    assert inferred([STILL, (1003, 5, 1004, 5)], volume=[0, 80], amount=[0, 80 * 1002.5]) == [(80, 1001, BUY)]


def test_volume_that_may_have_traded_inside_a_wide_spread_reaches_no_quote():
    wide = (1000, 50, 1004, 50)
    trades = inferred([wide] * 3, volume=[0, 10, 20], amount=[0, 10_020, 10_020 + 10_036])
    assert trades == [(10, HIDDEN_EXECUTION), (6, 1004, BUY), (4, HIDDEN_EXECUTION)]


def test_a_last_price_gives_a_standing_quote_no_more_than_it_showed():
    trades = inferred([STILL, STILL, (1001, 5, 1002, 5)], volume=[0, 70, 140], last=[1000, 1000, 1001])
    assert trades == [(50, 1000, SELL), (20, HIDDEN_EXECUTION), (70, 1001, BUY)]


def test_with_only_volume_the_quote_that_lost_size_traded():
    quotes = [STILL, (1000, 44, 1001, 60), (1000, 44, 1002, 5), (1000, 44, 1002, 5)]
    assert inferred(quotes, volume=[9, 15, 75, 77]) == [
        (6, 1000, SELL),
        (60, 1001, BUY),
        (2, HIDDEN_EXECUTION),
    ]


def test_a_restart_is_no_trade_and_volume_after_a_break_is_an_auctions():
    trades = inferred([STILL] * 5, [0, 1, 2, 3, 999], volume=[90, 4, None, 6, 500], last=1001)
    assert trades == [(2, 1001, BUY), (494, CROSS)]


def test_a_volume_that_is_not_a_running_total_needs_the_map():
    volume = [5, 2, 7, 1, 4, 3]
    frame = pd.DataFrame(
        {"time": range(START, START + 6), "bid": 1, "bs": 1, "ask": 2, "as": 1, "volume": volume}
    )
    assert said(Store().ingest(frame, symbols="Y"), 'traded = "volume"')
    trades = inferred([STILL] * 6, columns={"traded": "volume"}, volume=volume, last=1001)
    assert trades == [(size, 1001, BUY) for size in volume[1:]]
