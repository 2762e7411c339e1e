from dataclasses import replace

import numpy as np
import pytest

import bookwalk
from bookwalk.planning.recommendation import SIMPLEST_FIRST, choose
from bookwalk.studies.strategy_files import ScheduleFile
from impact.estimate import Estimate
from policy.learning.policy_gradient import resting_policy
from policy.spec import BENCHMARK, SLICED
from policy.strategies.baselines import Baselines
from policy.strategies.training_data import TrainingData

ORDER = {"shares": 60, "steps": 4, "window": "10:00-11:00", "urgency": "medium", "own_impact": "tracked"}


@pytest.fixture(scope="module")
def case(synthetic_store):
    strategies = ["hybrid", "reservation"]
    return bookwalk.backtest(
        "SYNTH", synthetic_store, strategies=strategies, iterations=1, samples=4, **ORDER
    ).cases[0]


def with_costs(case, stressed=None, **costs):
    """Each strategy costs 10, or what is given: a number, or one for each block."""
    strategies = {}
    for name in SIMPLEST_FIRST:
        cost = np.broadcast_to(costs.get(name, 10.0), case.units)[case.blocks.of_episode]
        fields = dict.fromkeys(("fees", "timing", "selection", "risk"), 0 * cost) | {"neutral_cost": cost}
        saving, own = Estimate(1 - cost.mean() / 10, None, None), case.strategies[name]
        under_stress = own.stressed_saving and (
            saving if stressed is None else Estimate(stressed, None, None)
        )
        strategies[name] = replace(
            own, _expand=fields.copy, two_sided_saving=saving, stressed_saving=under_stress
        )
    return replace(case, strategies=strategies)


def test_the_simplest_that_nothing_clearly_beats_is_chosen(case):
    noisy = 6 + 3.0 * (-1) ** np.arange(case.units)
    assert choose(with_costs(case)) == BENCHMARK
    assert choose(with_costs(case, almgren_chriss_sliced=9, reservation=9)) == SLICED
    assert choose(with_costs(case, post_and_cross=6.5, hybrid=noisy)) == "post_and_cross"
    assert choose(with_costs(case, post_and_cross=6.5, hybrid=6)) == "hybrid"
    assert choose(with_costs(case, post_and_cross=6.5, reservation=noisy, hybrid=6)) == "hybrid"
    assert choose(replace(with_costs(case, hybrid=6), participation=0.26)) is None


def test_a_lead_that_needs_its_luckiest_block_few_blocks_or_easy_fills_is_not_clear(case):
    draws = (10 - np.random.default_rng(seed).normal(1, 1.5, case.units) for seed in range(100))
    sure = [
        each
        for cost in draws
        if (each := with_costs(case, reservation=cost)).lead("reservation", BENCHMARK).two_sided_saving.low
        > 0
    ]
    assert {choose(each) for each in sure} == {BENCHMARK, "reservation"}
    assert choose(replace(with_costs(case, hybrid=6), units=4)) == BENCHMARK
    assert choose(with_costs(case, stressed=-0.01, hybrid=6)) == BENCHMARK


def test_under_five_blocks_a_verdict_calls_nothing_cheaper(case):
    sure = Estimate(0.2, 0.1, 0.3)
    assert [replace(case, units=units).finding(sure) for units in (4, 5)] == [
        "too little data to tell",
        "cheaper",
    ]


@pytest.mark.parametrize("name", ["post_and_cross", "submit_and_leave", SLICED])
def test_a_simple_way_is_saved_as_a_file_that_pays_what_it_did(case, synthetic_store, tmp_path, name):
    (fold,) = case.folds
    if name == SLICED:
        slices = -np.diff([60, *fold.schedules[BENCHMARK], 0])
        saved = ScheduleFile(schedule=slices.tolist(), sliced=True, order=case.order)
    else:
        saved = resting_policy(
            name, Baselines(TrainingData(synthetic_store, fold.split.train, fold.part.options))
        )
        trader = bookwalk.LiveTrader(saved)
        trader.on_book(0, [(99.99, 500)], [(100.01, 500)])
        assert trader.next_orders(0).rest_price == 100.01
    saved.save(tmp_path / "plan.json")
    later = {"from": fold.split.test[0].day.date, "window": ORDER["window"]}
    (again,) = bookwalk.evaluate("SYNTH", synthetic_store, strategy=tmp_path / "plan.json", **later).cases
    replayed = next(iter(again.strategies.values())).means
    for field in ("liquidity", "own_impact", "resting", "risk"):
        assert replayed[field] == pytest.approx(case.strategies[name].means[field])
