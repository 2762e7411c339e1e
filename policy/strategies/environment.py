"""The replay as a Gymnasium environment, for learners of your own."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lob import Store
from lob.base.errors import InputError
from lob.walker import FIRST_LEVEL, direction
from policy.replay.accounting import FEES, LIQUIDITY, MARKET_IMPACT, OWN_IMPACT, RESTING, RISK, TIMING
from policy.replay.daily import select_market
from policy.replay.observation import ChildOrder, Observation
from policy.replay.offers import CHOICE_COLUMNS, CHOICES, FIRST_CHOICE, KEY
from policy.replay.signals import SIGNALS, VOLUME
from policy.replay.stepping import Walkthrough
from policy.spec import TrainingSpec, is_constrained
from policy.strategies.training_data import TrainingData

try:
    import gymnasium
except ImportError:
    raise ImportError(
        'The environment needs Gymnasium. In Bookwalk\'s folder, run: pip install ".[gym]"'
    ) from None

Vector = NDArray[np.float32]

_BOUND = 1e6


class ExecutionEnv(gymnasium.Env[Vector, Vector]):
    """Each episode trades the spec's order from a random start in its data.

    The action is the share of the inventory to trade now, from 0 to 1, as a market order. The observation
    is the share of the steps done, the share of the order left, each level's concession, each level's
    size, and the signals. Prices are in basis points of the mid, and sizes in shares of the order. The
    reward is minus the step's cost in money: neutral or realised, as the spec's objective says.

    With `resting`, an action has two more numbers from 0 to 1: the share of what is left to rest, and its
    price, where the thirds mean a tick inside the best, the best and a tick behind. An order whose price is
    the same and whose size does not grow keeps its place. The observation gains the other side's distances
    and sizes, then our resting order's distance from the mid, its size and the size ahead of it.

    A cap and a limit bind as in any replay, and the last reward holds the charge for what they leave. With
    either, the observation ends with the size that the cap allows and the distance to the limit.

    Args:
        spec: The order and the data.
        store: The market data. Default: the workspace's.
        resting: Whether actions can also rest an order.
    """

    def __init__(self, spec: TrainingSpec, store: Store | None = None, *, resting: bool = False) -> None:
        store = store or Store()
        data = TrainingData(store, select_market(store, spec.symbol, spec), spec)
        self._episodes, self._terms = data.episodes, data.terms()
        self._counted = [
            LIQUIDITY,
            OWN_IMPACT,
            RISK,
            FEES,
            RESTING,
            MARKET_IMPACT,
            *([TIMING] if spec.objective == "realised" else []),
        ]
        self._episode: Walkthrough | None = None
        self._resting = resting
        side = self._episodes.books.shape[1] - FIRST_LEVEL
        size = 2 + side + len(SIGNALS) + resting * (side + 3) + 2 * is_constrained(spec)
        self.observation_space = gymnasium.spaces.Box(-_BOUND, _BOUND, (size,), np.float32)
        self.action_space = gymnasium.spaces.Box(0.0, 1.0, (3 if resting else 1,), np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        """Begin an episode, and return its observation and `{"inventory": size}`.

        Args:
            seed: Fixes the sequence of starts.
            options: Not used.
        """
        super().reset(seed=seed)
        start = int(self.np_random.choice(self._episodes.starts))
        self._episode = Walkthrough(self._episodes, start, self._terms)
        return self._vector(self._episode), {"inventory": self._episode.inventory}

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """Trade, and return the observation, the reward, whether the order is done, False, and the inventory.

        Args:
            action: The share of the inventory to trade now, and with `resting` two more numbers.
        """
        episode = self._episode
        if episode is None or episode.finished:
            raise gymnasium.error.ResetNeeded("Call reset() to start an episode.")
        share = np.asarray(action, np.float64).ravel()
        if share.shape != self.action_space.shape or np.isnan(share).any():
            numbers = "three numbers" if self._resting else "one number"
            raise InputError(f"An action is {numbers} from 0 to 1, not {action!r:.60}.")
        before = episode.totals
        episode.trade(_child(episode.observe(), *np.clip(share, 0, 1).tolist()))
        cost = (episode.charged_totals - before)[self._counted].sum()
        return self._vector(episode), -float(cost), episode.finished, False, {"inventory": episode.inventory}

    def _vector(self, episode: Walkthrough) -> Vector:
        seen, order = episode.observe(), self._terms.order
        signals = np.array(list(seen.signals.values()))
        parts: list[ArrayLike] = [
            [min(seen.step / order.steps, 1), seen.inventory / order.shares],
            1e4 * np.abs(seen.prices / seen.mid - 1),
            seen.sizes / order.shares,
            1e4 * signals[:VOLUME] / seen.mid,
            signals[VOLUME:] / order.shares,
        ]
        if self._resting:
            price, shares, ahead = seen.resting or (seen.mid, 0, 0)
            own = [1e4 * abs(price / seen.mid - 1), shares / order.shares, ahead / order.shares]
            parts += [1e4 * np.abs(seen.queue_prices / seen.mid - 1), seen.queue_sizes / order.shares, own]
        if is_constrained(order):
            to_limit = (
                1.0 if seen.limit_price is None else direction(order.side) * (1 - seen.limit_price / seen.mid)
            )
            parts.append([min(seen.allowed, seen.inventory) / order.shares, 1e4 * to_limit])
        return np.asarray(np.clip(np.concatenate(parts), -_BOUND, _BOUND), np.float32)


def _child(seen: Observation, take: float, rest: float = 0.0, price: float = 0.5) -> ChildOrder:
    size, held = seen.instrument.size, seen.instrument.lots(seen.inventory)
    taken = round(take * held)
    key = seen._inputs.offers[FIRST_CHOICE + min(int(CHOICES * price), CHOICES - 1) * CHOICE_COLUMNS + KEY]
    return ChildOrder(size(taken), None, size(round(rest * (held - taken))), seen._price(key))
