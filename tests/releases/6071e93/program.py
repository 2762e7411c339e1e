"""A user's program, written against release 6071e93. It must never be edited.

Run in a copy of that release's workspace, it prints what `answers.json` holds.
"""

import json
import sys

import backtest
import impact
import lob
import numpy as np
import policy
from policy import lqr


class BestLevel(policy.Strategy):
    def decide(self, seen):
        assert seen.order.shares == 300 and seen.time >= 36_000 and seen.signals["half_spread"] > 0
        return policy.ChildOrder(min(seen.inventory, int(seen.sizes[0])), limit_price=seen.prices[0])


def numbers(document):
    """Messages may be reworded, and a new policy's id follows its file's format."""
    if isinstance(document, dict):
        loose = ("warnings", "verdict", "id", "policy_id")
        return {key: numbers(value) for key, value in document.items() if key not in loose}
    return [numbers(each) for each in document] if isinstance(document, list | tuple) else document


store = lob.Store(sys.argv[1])
days = store.days("SYNTH")
order = {"shares": 300, "steps": 4, "interval": 30, "window": "10:00-12:00"}
answers = {"days": [day.to_dict() for day in days]}

events = store.load(days[0], levels=2)
answers["events"] = [len(events), int(events.book[100:, :, 1].sum()), list(events.to_frame().columns)]
rebuilt = lob.Day("SYNTH", days[0].date, 3, 1, 0, 1, (), 10_000, "")
answers["day"] = rebuilt.to_dict()
answers["fill"] = lob.fill(lob.FillSpec(symbol="SYNTH", at="2024-01-08T10:00:00", shares=300), store).to_dict()
answers["posted"] = lob.fill(lob.FillSpec(bids=[(10.0, 100), (9.99, 100)], shares=300)).to_dict()
answers["calibration"] = impact.calibrate(impact.CalibrationSpec(symbol="SYNTH"), store).to_dict()

answers["policies"] = {}
book = {"bids": [(99.99, 100), (99.98, 300)], "asks": [(100.01, 200), (100.02, 100)]}
for path in sorted((store.home / "policies").glob("*.json")):
    learned = policy.Policy.load(path)
    child = learned.next_order(policy.DecisionSpec(step=3, inventory=200, **book))
    spec = backtest.EvaluationSpec(symbol="SYNTH", strategy=learned.id, from_="2024-01-10")
    answers["policies"][learned.id] = {
        "file": learned.to_dict(),
        "next": [child.shares, child.limit_price],
        "costs": backtest.evaluate(spec, store).to_dict()["results"][0]["strategies"],
    }

training = policy.train(policy.TrainingSpec(symbol="SYNTH", policy="linear", iterations=20, **order), store)
answers["training"] = training.to_dict()

study = backtest.BacktestSpec(symbols=["SYNTH"], iterations=20, grid={"side": ["sell", "buy"]}, **order)
result = backtest.run(study, store)
answers["backtest"] = result.to_dict()
answers["tables"] = [result.to_frame().iloc[0].to_dict(), result.episodes().iloc[5].astype(str).index.tolist()]
answers["saving"] = result.cases[0].strategies["reservation"].neutral_saving.to_dict()

spec = backtest.EvaluationSpec(symbol="SYNTH", own_impact="full", latency_ms=50, fee=0.003, **order)
answers["own"] = backtest.evaluate(spec, store, strategy=BestLevel()).to_dict()
answers["schedules"] = backtest.compare_schedules(spec, np.eye(5), store).to_dict("list")

environment = policy.ExecutionEnv(policy.TrainingSpec(symbol="SYNTH", fee=0.003, **order), store)
environment.reset(seed=0)
steps = [environment.step(np.array([0.3], np.float32)) for _ in range(4)]
answers["gymnasium"] = [[seen.tolist(), reward, finished, info] for seen, reward, finished, _, info in steps]

answers["defaults"] = backtest.BacktestSpec(symbols=["SYNTH"]).model_dump(mode="json")
answers["lqr"] = lqr.solve(lqr.LqrSpec(A=1, B=0.2, Q=0.2, R=0.1, x0_cov=0.1, steps=5)).to_dict()
answers["names"] = {module.__name__: module.__all__ for module in (lob, impact, policy, lqr, backtest)}
print(json.dumps(numbers(answers)))
