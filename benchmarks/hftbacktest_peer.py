"""The hftbacktest side of candidate_schedules.py. It runs in an environment of its own."""

import sys
import time

import numpy as np
from hftbacktest import (
    BUY_EVENT,
    DEPTH_EVENT,
    EXCH_EVENT,
    FILLED,
    LOCAL_EVENT,
    MARKET,
    SELL_EVENT,
    BacktestAsset,
    ROIVectorMarketDepthBacktest,
)
from hftbacktest.order import IOC
from hftbacktest.types import event_dtype
from numba import njit


@njit
def sell_slices(backtest, times, slices, proceeds, whole):
    """One replay of the day. An episode starts at each of `times`; our orders leave its book unchanged.

    hftbacktest reports only the last level that an order reached. With `whole`, the shares before that
    level are sent again until all are priced. An order that it cannot fill gets NaN.
    """
    order_id = 0
    backtest.elapse(0)
    for minute in range(len(times)):
        backtest.elapse(times[minute] - backtest.current_timestamp)
        for step in range(len(slices)):
            episode, left = minute - step, slices[step]
            while left > 0 and 0 <= episode < len(proceeds):
                order_id += 1
                backtest.submit_sell_order(0, order_id, 0.0, left, IOC, MARKET, True)
                order = backtest.orders(0).get(order_id)
                filled = order.status == FILLED
                proceeds[episode, step] += order.exec_price * order.exec_qty if filled else np.nan
                left = left - order.exec_qty if whole and filled else 0.0
        backtest.clear_inactive_orders(0)


def main(given, answer):
    data = dict(np.load(given))
    events = np.zeros(len(data["time"]), event_dtype)
    events["ev"] = EXCH_EVENT | LOCAL_EVENT | DEPTH_EVENT | np.where(data["is_bid"], BUY_EVENT, SELL_EVENT)
    events["exch_ts"] = events["local_ts"] = data["time"]
    events["px"], events["qty"] = data["price"], data["size"]
    low, high = data["price"].min() - 2, data["price"].max() + 2

    def replay(slices, whole):
        asset = BacktestAsset().data([events]).linear_asset(1.0).constant_order_latency(0, 0)
        asset = asset.risk_adverse_queue_model().partial_fill_exchange().trading_value_fee_model(0.0, 0.0)
        backtest = ROIVectorMarketDepthBacktest([asset.tick_size(0.01).lot_size(1).roi_lb(low).roi_ub(high)])
        proceeds = np.zeros((len(data["decisions"]) - len(slices) + 1, len(slices)))
        sell_slices(backtest, data["decisions"], slices, proceeds, whole)
        backtest.close()
        return proceeds

    proceeds = [replay(slices, True) for slices in data["slices"][: data["checked"]]]
    began = time.perf_counter()
    for slices in data["slices"]:
        replay(slices, False)
    np.savez(answer, proceeds=proceeds, seconds=time.perf_counter() - began)


if __name__ == "__main__":
    main(*sys.argv[1:])
