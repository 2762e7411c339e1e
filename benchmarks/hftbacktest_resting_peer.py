"""The hftbacktest side of resting_orders.py. It runs in an environment of its own."""

import sys
import time

import hftbacktest as hft
import numpy as np
from hftbacktest import FILLED, GTX, LIMIT
from hftbacktest.types import event_dtype
from numba import njit

EVENTS = {
    "depth": hft.DEPTH_EVENT,
    "trade": hft.TRADE_EVENT,
    "add": hft.ADD_ORDER_EVENT,
    "modify": hft.MODIFY_ORDER_EVENT,
    "cancel": hft.CANCEL_ORDER_EVENT,
    "fill": hft.FILL_EVENT,
}
MINUTE = 60 * 10**9


@njit
def offer_shares(backtest, starts, limits, filled_at):
    backtest.elapse(0)
    for number in range(len(starts)):
        backtest.elapse(starts[number] - backtest.current_timestamp)
        backtest.submit_sell_order(0, number + 1, limits[number], 1.0, GTX, LIMIT, True)
        backtest.elapse(starts[number] + MINUTE - backtest.current_timestamp)
        order = backtest.orders(0).get(number + 1)
        if order.status == FILLED:
            filled_at[number] = order.exch_timestamp
        elif order.cancellable:
            backtest.cancel(0, number + 1, True)
        backtest.clear_inactive_orders(0)


def main(given, answer):
    data = dict(np.load(given))
    events = np.zeros(len(data["time"]), event_dtype)
    kinds = np.array([EVENTS[name] for name in data["event"]], np.uint64)
    sides = np.where(data["is_bid"], hft.BUY_EVENT, hft.SELL_EVENT).astype(np.uint64)
    events["ev"] = kinds | sides | np.uint64(hft.EXCH_EVENT | hft.LOCAL_EVENT)
    events["exch_ts"] = events["local_ts"] = data["time"]
    events["px"], events["qty"], events["order_id"] = data["price"] / 10_000, data["size"], data["order_id"]

    def replay():
        asset = hft.BacktestAsset().data([events]).linear_asset(1.0).constant_order_latency(0, 0)
        asset = asset.l3_fifo_queue_model() if data["by_order"] else asset.risk_adverse_queue_model()
        # One share fills whole or not at all. With partial fills, the run stops partway through this day.
        asset = asset.no_partial_fill_exchange()
        asset = asset.trading_value_fee_model(0.0, 0.0).tick_size(0.01).lot_size(1)
        backtest = hft.ROIVectorMarketDepthBacktest(
            [asset.roi_lb(events["px"].min() - 2).roi_ub(events["px"].max() + 2)]
        )
        filled_at, began = np.zeros(len(data["starts"]), np.int64), time.perf_counter()
        offer_shares(backtest, data["starts"], data["limits"], filled_at)
        seconds = time.perf_counter() - began
        backtest.close()
        return seconds, filled_at

    seconds, filled_at = min((replay() for _ in range(6)), key=lambda run: run[0])
    np.savez(answer, filled_at=filled_at, seconds=seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
