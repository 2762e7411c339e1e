"""A user's program, written against release 1edd6f8. It must never be edited.

Run in a copy of that release's workspace, it prints what `answers.json` holds.
"""

import json
import sys
import tempfile
from pathlib import Path

import bookwalk
import pandas as pd


class JoinTheQueue(bookwalk.Strategy):
    def decide(self, seen):
        assert seen.tick > 0 and len(seen.queue_prices) == len(seen.queue_sizes) == len(seen.prices)
        price = seen.resting.price if seen.resting else seen.queue_prices[0]
        taken = min(seen.inventory, 20)
        return bookwalk.ChildOrder(taken, rest_shares=seen.inventory - taken, rest_price=price)


def numbers(document):
    """Messages may be reworded, and a new policy's id follows its file's format."""
    if isinstance(document, dict):
        loose = ("warnings", "verdict", "id", "policy_id")
        return {key: numbers(value) for key, value in document.items() if key not in loose}
    return [numbers(each) for each in document] if isinstance(document, list | tuple) else document


def child(order):
    return [order.shares, order.limit_price, order.rest_shares, order.rest_price]


store, scratch = bookwalk.Store(sys.argv[1]), tempfile.TemporaryDirectory()
folder = Path(scratch.name)
order = {"shares": 300, "horizon": "2m", "steps": 4, "window": "10:00-12:00", "stride": "10m"}
answers = {"days": [day.to_dict() for day in store.days()], "names": bookwalk.__all__}

at = {"symbol": "SYNTH", "at": "2024-01-08T10:00:00", "shares": 300}
answers["resting"] = bookwalk.fill(bookwalk.FillSpec(**at, rest="best", queue="fifo", for_="30m"), store).to_dict()
coin = bookwalk.FillSpec(symbol="SYNTHUSDT", at="2024-01-08T15:10:00", shares=0.25, side="buy")
answers["coin_fill"] = bookwalk.fill(spec=coin, store=store).to_dict()
twap = bookwalk.evaluate("SYNTHUSDT", store, strategy="twap", shares=0.5, horizon="1m", own_impact="none", fee="2bps")
answers["coin"] = {key: twap.cases[0].strategies["twap"].means[key] for key in ("liquidity", "fees", "timing")}

answers["policies"] = {}
book = {"bids": [(99.99, 100), (99.98, 300)], "asks": [(100.01, 200), (100.02, 100)]}
history = {"books": [{"ago": 90, **book}], "trades": [{"ago": 2.5, "price": 100.01, "shares": 50, "side": "buy"}]}
for path in sorted((store.home / "policies").glob("*.json")):
    learned = bookwalk.Policy.load(path)
    size, own = learned.order.shares, {"price": 100.01, "shares": learned.order.shares / 5, "ahead": 10}
    trader = bookwalk.LiveTrader(learned, paper=True)
    trader.on_book(10**9, **book)
    trader.on_fill(10**9, 99.99, size / 5)
    answers["policies"][learned.id] = {
        "file": learned.to_dict(),
        "live": [trader.inventory, trader.due],
        "next": child(learned.next_order(bookwalk.DecisionSpec(step=1, inventory=size, history=history, resting=own, **book))),
    }
    if learned.kind == "hybrid":
        result = bookwalk.evaluate("SYNTH", store, strategy=learned.id, from_="2024-01-10")
        answers["policies"][learned.id]["costs"] = result.to_dict()["results"][0]["strategies"]["hybrid"]

fees = {"fee": 0.003, "maker_fee": -0.002, "latency_ms": 20, "own_impact": "tracked", "urgency": "medium"}
result = bookwalk.backtest("SYNTH", store, strategies=["hybrid"], iterations=5, samples=16, **order, **fees)
answers["hybrid"] = result.to_dict()
answers["tables"] = [list(result.to_frame().columns), list(result.episodes().columns)]

own = bookwalk.evaluate("SYNTH", store, strategy=JoinTheQueue(), from_="2024-01-10", **order, **fees)
answers["own"] = own.to_dict()["results"][0]["strategies"]
own.save_orders(folder / "orders.csv")
orders = pd.read_csv(folder / "orders.csv")
answers["orders"] = json.loads(orders.head(12).to_json(orient="split"))
analysis = bookwalk.analyse(orders, store=store, by="strategy")
answers["analysis"] = {key: analysis.to_dict()[key] for key in ("summary", "strategies", "fits", "clock")}
answers["analysed"] = [analysis.to_dict()["orders"][:3], list(analysis.to_frame().columns), list(analysis.fills().columns)]

(schedule,) = (store.home / "results").glob("*/schedule.json")
answers["schedule"] = bookwalk.evaluate("SYNTH", store, strategy=schedule).to_dict()["results"][0]["strategies"]

# A plan's quote may be corrected, so only its keys are held to.
plan = bookwalk.plan("SYNTH", store, take_only=True, iterations=5, samples=16, **order | {"shares": 10, "horizon": "10m"})
answers["plan"] = {"keys": sorted(plan.to_dict()), "spec": plan.to_dict()["spec"], "size": sum(plan.to_dict()["schedule"])}

environment = bookwalk.ExecutionEnv(bookwalk.TrainingSpec(symbol="SYNTH", **order, **fees), store, resting=True)
environment.reset(seed=0)
steps = [environment.step([0.1, 0.8, 0.5]) for _ in range(4)]
answers["gymnasium"] = [[seen.tolist(), reward, finished, info] for seen, reward, finished, _, info in steps]

answers["defaults"] = [
    bookwalk.TrainingSpec(symbol="SYNTH").model_dump(mode="json"),
    bookwalk.EvaluationSpec(symbol="SYNTH").model_dump(mode="json"),
    bookwalk.AnalysisSpec().model_dump(mode="json"),
]
scratch.cleanup()
print(json.dumps(numbers(answers)))
