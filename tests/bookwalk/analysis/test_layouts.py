"""Executions written in each layout give the figures that pandas gives from the raw events."""

import json
import os

import numpy as np
import pandas as pd
import pytest

import bookwalk
from tests.bookwalk.analysis.layouts import ACCOUNT, LAYOUTS, flex, real_fills


@pytest.fixture
def market(request):
    """AMZN's real executions, or synthetic ones where the samples are missing."""
    real = os.environ.get("BOOKWALK_SAMPLES")
    store = request.getfixturevalue("real_store" if real else "synthetic_store")
    return store, real_fills(store, "AMZN", 23) if real else real_fills(store, "SYNTH", 3)


def with_pandas(store, fills, step):
    day = store.days(fills.symbol[0])[0]
    events = store.load(day, 1).to_frame()
    events.index = pd.to_datetime(day.to_utc(events.time), utc=True)
    mids = (events.ask_price_1 + events.bid_price_1) / 2e4
    trades = events[events.kind.isin([4, 5])]

    def mid(times, side="left"):
        return mids.to_numpy()[mids.index.searchsorted(times, side) - 1]

    rows = []
    for _, own in fills.groupby("order"):
        signed = own.shares * (1 if own.side.iloc[0] == "sell" else -1)
        arrival, last = mid(own.placed.min()), own.time.max() + pd.Timedelta(1, step)
        during = trades[(trades.index >= own.placed.min()) & (trades.index < last)]
        rows.append(
            {
                "shares": own.shares.sum(),
                "arrival_mid": arrival,
                "shortfall": (signed * (arrival - own.price)).sum() + own.fee.sum(),
                "spread": (signed * (mid(own.time) - own.price)).sum(),
                "timing": (signed * (arrival - mid(own.time))).sum(),
                "fees": own.fee.sum(),
                "markout_10s": (signed * (own.price - mid(own.time + pd.Timedelta("10s"), "right"))).sum(),
                "vwap": np.average(during.price, weights=during["size"]) / 1e4,
                "participation": own.shares.sum() / during["size"].sum(),
            }
        )
    return pd.DataFrame(rows).sort_values(["shares", "vwap"], ignore_index=True)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_figures_of_pandas(market, layout, tmp_path):
    (store, fills), (write, step, has_ids, has_times, has_fees) = market, LAYOUTS[layout]
    path = tmp_path / ("log.xlsx" if layout == "excel" else "log")
    result = bookwalk.analyse(path, store=store, own_impact="none", **write(fills, path))

    fills = fills.assign(time=fills.time.dt.floor(step), fee=fills.fee * has_fees)
    fills = fills.assign(
        order=fills.order if has_ids else fills.side, placed=fills.placed if has_times else fills.time
    )
    expected = with_pandas(store, fills, step)
    found = result.to_frame().sort_values(["shares", "vwap"], ignore_index=True)[expected.columns]
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-9, atol=1e-7)
    document = result.to_dict()
    assert (document["skipped"], document["clock"]["outside"]) == ([], 0)
    assert ACCOUNT not in json.dumps(document) + result.fills().to_csv() + result.to_frame().to_csv()
    assert (result.fills().liquidity == "took").mean() > (0.99 if step == "ns" else 0.9)


def test_the_other_side_of_the_same_executions_rested(market):
    store, fills = market
    makers = fills.assign(side=fills.side.map({"buy": "sell", "sell": "buy"}))
    result = bookwalk.analyse(makers, store=store, own_impact="none")
    assert (result.fills().liquidity == "rested").all()
    assert any("never filled" in warning for warning in result.warnings)


@pytest.mark.parametrize(("seconds", "advice"), [(3600, "-1h"), (-9 * 3600, "+9h")])
def test_a_shifted_log_is_caught_and_the_named_shift_mends_it(market, seconds, advice, tmp_path):
    store, fills = market
    late = pd.Timedelta(seconds, "s")
    options = flex(fills.assign(time=fills.time + late, placed=fills.placed + late), tmp_path / "log.csv")
    options = options | {"store": store, "own_impact": "none"}
    found = bookwalk.analyse(tmp_path / "log.csv", **options).findings
    assert (found["clock"]["suspect"], found["clock"]["shift"]) == (True, -seconds)
    assert f"--shift={advice}" in found["warnings"][0]
    assert not any("Replayed" in sentence for sentence in found["verdict"])
    mended = bookwalk.analyse(tmp_path / "log.csv", shift=advice, **options).findings
    assert (mended["clock"]["suspect"], mended["clock"]["outside"], mended["skipped"]) == (False, 0, [])


def test_a_clock_that_is_seconds_out_is_caught(real_store):
    fills = real_fills(real_store, "AMZN", 23)
    clock = bookwalk.analyse(fills, store=real_store, own_impact="none", shift=40).findings["clock"]
    assert clock["suspect"]
    assert abs(clock["shift"]) <= 1


def test_prices_that_fit_no_time_are_doubted_with_no_shift(market):
    store, fills = market
    found = bookwalk.analyse(fills.assign(price=2 * fills.price), store=store, own_impact="none").findings
    assert (found["clock"]["outside"], found["clock"]["shift"]) == (len(fills), None)
    assert "cannot be trusted" in found["warnings"][0]
