import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import bookwalk
import policy

ORDER = {"symbol": "SYNTH", "to": "2024-01-08", "shares": 2200, "fee": 0.003, "half_life": 30}


@pytest.mark.filterwarnings("error")
def test_it_passes_gymnasiums_checker(synthetic_store):
    check_env(policy.ExecutionEnv(policy.TrainingSpec(**ORDER), synthetic_store), skip_render_check=True)


@pytest.mark.parametrize(("objective", "field"), [("neutral", "neutral_cost"), ("realised", "cost")])
def test_its_rewards_add_up_to_minus_the_evaluated_cost(synthetic_store, objective, field):
    one_episode = ORDER | {"window": "11:00-11:10"}
    env = policy.ExecutionEnv(policy.TrainingSpec(**one_episode, objective=objective), synthetic_store)
    env.reset(seed=0)
    steps = [env.step(np.array([1 / (11 - step)], np.float32)) for step in range(10)]
    assert [ended for _, _, ended, _, _ in steps] == [False] * 9 + [True]
    result = bookwalk.evaluate(bookwalk.EvaluationSpec(**one_episode, strategy="twap"), synthetic_store)
    assert -sum(step[1] for step in steps) == pytest.approx(result.cases[0].strategies["twap"].means[field])


@pytest.mark.filterwarnings("error")
def test_it_can_also_rest_orders(synthetic_store):
    spec = policy.TrainingSpec(**ORDER | {"window": "11:00-11:10", "shares": 200, "maker_fee": -0.001})
    env = policy.ExecutionEnv(spec, synthetic_store, resting=True)
    check_env(env, skip_render_check=True)
    env.reset(seed=0)
    steps = [env.step(np.array([0, 1, 0.5], np.float32)) for _ in range(10)]

    class Joining(policy.Strategy):
        def decide(self, seen):
            return policy.ChildOrder(0, rest_shares=seen.inventory)

    result = bookwalk.evaluate(
        "SYNTH",
        synthetic_store,
        strategy=Joining(),
        **spec.model_dump(exclude_unset=True, exclude={"symbol"}),
    )
    assert steps[8][4]["inventory"] < 200
    assert -sum(step[1] for step in steps) == pytest.approx(
        result.cases[0].strategies["Joining"].means["neutral_cost"]
    )
