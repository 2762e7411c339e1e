"""One symbol's day in progress: turns a market's options into the rates that drive its order flow."""

import math

import numpy as np

from lob.base.arrays import Ints
from lob.base.errors import InputError
from lob.day import SECOND
from lob.hours import CLOSE, OPEN
from lob.synthetic.flow import LEVEL_WIDTH, SPARE_LEVELS, STATE, advance, rows_per_step
from lob.synthetic.options import MarketOptions

_TICKS_PER_DOLLAR = 100
_MINUTES = (CLOSE - OPEN) / SECOND / 60
_TYPICAL_TRADE = 175  # root mean square, in shares


class TradingDay:
    def __init__(self, market: MarketOptions, day: int, all_depths: bool) -> None:
        sigma, gamma = market.sigma * _TICKS_PER_DOLLAR, market.gamma * _TICKS_PER_DOLLAR
        events = market.events / _MINUTES
        # Rates per minute. A step that may move the mid adds up to a quarter of a squared tick by
        # rounding, and all of those must fit inside sigma². Each tick that news moves costs about 3 events.
        trades = min(0.06 * events, sigma**2)
        spread_changes = 0.0 if market.steady else min(0.08 * events, 1.4 * sigma**2)
        news = min(max((0.13 * events / sigma) ** 2, 0.1 * events / market.levels), 0.1 * events, sigma**2)
        steps = events + news + trades + spread_changes

        daily_move = math.sqrt(_MINUTES * (sigma**2 + trades * (gamma * _TYPICAL_TRADE) ** 2))
        lowest = (7 * daily_move + 2 * (market.levels + SPARE_LEVELS)) / _TICKS_PER_DOLLAR
        if market.price < lowest:
            raise InputError(
                f"From a price of {market.price:g}, this market could fall to zero within a day. "
                f"Give a price of at least {math.ceil(lowest)}, or a smaller sigma and gamma."
            )

        # A record's fields are attributes in plain Python too, as NUMBA_DISABLE_JIT needs.
        self._state = np.zeros(1, np.dtype((np.record, STATE)))
        seeds = np.random.SeedSequence([market.seed, day, *market.symbol.encode()])
        settings = {
            "random": seeds.generate_state(1, np.uint64)[0],
            "levels": market.levels,
            "steady": market.steady,
            "all_depths": all_depths,
            "time": OPEN,
            "opening_bid": round(market.price * _TICKS_PER_DOLLAR) - 1,
            "liquidity": 0.0 if market.steady else -0.5,  # books open thin and wide
            "gamma": gamma,
            "variance_rate": sigma**2 / 60,
            "variance_owed": sigma**2 / news,  # as much as is left unspent at the close
            "event_rate": events / 60 / SECOND,
            "step_rate": steps / 60,
            "news_share": news / steps,
            "trade_share": trades / steps,
            "spread_share": spread_changes / steps,
        }
        for name, value in settings.items():
            self._state[name] = value
        ring = 1 << (market.levels + SPARE_LEVELS).bit_length()
        self._queues = np.zeros((2 * ring, LEVEL_WIDTH), np.int64)
        self.reserve = rows_per_step(market.levels)

    def fill(self, out: Ints, until: int = CLOSE) -> Ints:
        """The next rows before `until`, none once there are no more. `out` must be longer than `reserve`."""
        return out[: advance(self._state, self._queues, out, until, self.reserve)]
