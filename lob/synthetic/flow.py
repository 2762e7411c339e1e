"""The order flow of one synthetic symbol, step by step. Prices are in ticks until they are written out.

All events of a step share one time stamp. Whatever a step does to the book, it ends with the mid moved by
gamma × signed shares plus noise of mean zero, so the mid is a martingale by construction.
"""

import math
from typing import Any, cast

import numpy as np

from lob.base.arrays import Ints
from lob.base.errors import InputError
from lob.base.jit import kernel, lean_kernel
from lob.base.splitmix import STRIDE, as_uniform, mix
from lob.day import (
    ADD,
    CANCEL,
    DELETE,
    EXECUTION,
    HIDDEN_EXECUTION,
    MINUTE,
    NO_ASK,
    NO_BID,
    PRICE_SCALE,
    SECOND,
)
from lob.hours import CLOSE, OPEN
from lob.synthetic.options import MarketOptions

_TICKS_PER_DOLLAR = 100
TICK = PRICE_SCALE // _TICKS_PER_DOLLAR
SPARE_LEVELS = 2  # kept past the visible ones, so that the last visible level is never empty
LARGEST_TRADE = 600
_TYPICAL_TRADE = 175  # root mean square, in shares
_SESSION_MINUTES = (CLOSE - OPEN) / MINUTE

_USUAL_SPREAD = 3
_QUEUE_SIZE = 240.0
_LIQUIDITY_MEMORY = 900.0  # seconds
_LIQUIDITY_SWING = 0.35  # standard deviation of its logarithm

# Numba compiles a callee again for each plain integer constant that it is given, but not for NumPy's.
_ASKS, _BIDS, _BEST, _OLDEST, _STEADY_SIZE = cast(list[int], list(np.array([0, 1, 0, 0, 150], np.int64)))
_ADD, _DELETE, _EXECUTION, _HIDDEN = cast(
    list[int], list(np.array([ADD, DELETE, EXECUTION, HIDDEN_EXECUTION], np.int64))
)

# A level is its price, its total size, its number of orders, and then each order's id and size, oldest first.
_PRICE, _SIZE, _ORDERS, _FIRST_ORDER = range(4)
QUEUE_SLOTS = 8
LEVEL_WIDTH = _FIRST_ORDER + 2 * QUEUE_SLOTS

# Side 0 holds the asks and side 1 the bids. Bid prices are negated, so that on both sides lower is better.
STATE = np.dtype(
    [("random", "u8")]
    + [(name, "i8") for name in ("levels", "steady", "all_depths", "time", "rows", "shown", "orders")]
    + [(name, "f8") for name in ("gamma", "variance_rate", "variance_owed", "liquidity", "event_rate")]
    + [(name, "f8") for name in ("step_rate", "news_share", "trade_share", "spread_share")]
    + [("opening_bid", "i8"), ("best", "i8", 2), ("depth", "i8", 2)]
)
State = Any  # one record of STATE


class SimulatedDay:
    """One symbol's day in progress. It turns the market's options into the rates that drive the order flow.

    With `all_depths`, it also gives the events beyond the market's visible levels.
    """

    def __init__(self, market: MarketOptions, day: int, all_depths: bool) -> None:
        sigma, gamma = market.sigma * _TICKS_PER_DOLLAR, market.gamma * _TICKS_PER_DOLLAR
        events = market.events / _SESSION_MINUTES
        # Rates per minute. A step that may move the mid adds up to a quarter of a squared tick by
        # rounding, and all of those must fit inside sigma². Each tick that news moves costs about 3 events.
        trades = min(0.06 * events, sigma**2)
        spread_changes = 0.0 if market.steady else min(0.08 * events, 1.4 * sigma**2)
        news = min(max((0.13 * events / sigma) ** 2, 0.1 * events / market.levels), 0.1 * events, sigma**2)
        steps = events + news + trades + spread_changes

        daily_move = math.sqrt(_SESSION_MINUTES * (sigma**2 + trades * (gamma * _TYPICAL_TRADE) ** 2))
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
        self.reserve = _rows_per_step(market.levels)

    def fill(self, out: Ints, until: int = CLOSE) -> Ints:
        """The next rows before `until`, none once there are no more. `out` must be longer than `reserve`."""
        return out[: _advance(self._state, self._queues, out, until, self.reserve)]


def _rows_per_step(levels: int) -> int:
    """More than any one step can write."""
    return 4 * (levels + SPARE_LEVELS + 2) * (QUEUE_SLOTS + 3) + 4 * LARGEST_TRADE // 10


@lean_kernel
def _advance(states: Any, queues: Ints, out: Ints, until: int, reserve: int) -> int:
    """Run until the clock reaches `until` or `out` has only `reserve` rows left. Returns the rows written.

    A row is LOBSTER's six message columns and then as many book columns as `out` has room for.
    """
    state = states[0]
    state.rows = 0
    while state.time < until and state.rows + reserve <= len(out):
        ask = _best_price(state, queues, _ASKS)
        bid = -_best_price(state, queues, _BIDS)
        side = int(2 * _uniform(state))
        move, spread, choice = 0.0, ask - bid, _uniform(state)
        if state.depth[0] == 0:
            ask, bid, spread = state.opening_bid + _USUAL_SPREAD, state.opening_bid, _USUAL_SPREAD
        elif choice < state.news_share:
            # News spends the variance that the clock has earned, less what rounding to ticks will add.
            variance = max(state.variance_owed - 1 / 6, 0.0)
            state.variance_owed -= variance
            move = math.sqrt(variance) * _normal(state)
        elif choice < state.news_share + state.trade_share:
            move = state.gamma * _trade(state, queues, out, side) * (1 - 2 * side)
            spread = _best_price(state, queues, _ASKS) + _best_price(state, queues, _BIDS)
        elif choice < state.news_share + state.trade_share + state.spread_share:
            odds_of_narrowing = ((spread - 1) * math.exp(state.liquidity) / (_USUAL_SPREAD - 1.5)) ** 2
            spread += 1 if _uniform(state) * (1 + odds_of_narrowing) < 1 else -1
        elif state.shown < state.event_rate * (state.time - OPEN):
            _join_or_leave(state, queues, out, side)

        # Rounding up with the probability of the fraction keeps the mean move exact.
        shift = move - (spread - (ask - bid)) / 2
        fraction = shift - math.floor(shift)
        state.variance_owed -= fraction * (1 - fraction)
        bid += math.floor(shift) + (_uniform(state) < fraction)
        # The side that backs away goes first, so that the book never crosses.
        first = _ASKS if bid + spread > _best_price(state, queues, _ASKS) else _BIDS
        for turn in range(2):
            _requote(state, queues, out, first ^ turn, -bid if first ^ turn else bid + spread)

        wait = -math.log(_uniform(state)) / state.step_rate
        state.time += 1 + int(wait * SECOND)
        state.variance_owed += state.variance_rate * wait
        if not state.steady:
            kept = math.exp(-wait / _LIQUIDITY_MEMORY)
            shock = _LIQUIDITY_SWING * math.sqrt(12 * (1 - kept * kept)) * (_uniform(state) - 0.5)
            state.liquidity = kept * state.liquidity + shock
    return int(state.rows)


@kernel
def _trade(state: State, queues: Ints, out: Ints, side: int) -> int:
    """A market order takes `side`. Its size never depends on its sign. Returns the shares traded."""
    shares = min(_lot(state), _STEADY_SIZE - 1 if state.steady else LARGEST_TRADE)
    if _uniform(state) < 0.15:
        _change(state, queues, out, _HIDDEN, side, _BEST, _OLDEST, _lot(state))
    left = shares
    while left:
        at = _row(state, queues, side, _BEST)
        size = min(left, queues[at, _FIRST_ORDER + 1])
        _change(state, queues, out, _EXECUTION, side, _BEST, _OLDEST, size)
        _requote(state, queues, out, side, _best_price(state, queues, side))
        left -= size
    if state.steady:
        _change(state, queues, out, _ADD, side, _BEST, _OLDEST + 1, _STEADY_SIZE)
        _change(state, queues, out, _DELETE, side, _BEST, _OLDEST, _STEADY_SIZE - shares)
    return shares


@kernel
def _join_or_leave(state: State, queues: Ints, out: Ints, side: int) -> None:
    """An order joins or leaves a queue, which draws the queue towards its usual size. The mid stays."""
    rank = int(state.levels * _uniform(state) ** 2)
    at = _row(state, queues, side, rank)
    orders = queues[at, _ORDERS]
    fullness = queues[at, _SIZE] / (_QUEUE_SIZE * math.exp(state.liquidity))
    joins = orders < QUEUE_SLOTS and _uniform(state) * (1 + fullness**2) < 1
    if joins or orders == 1:
        _change(state, queues, out, _ADD, side, rank, orders, _lot(state))
    if state.steady or not joins:
        slot = 1 if state.steady else int(orders * _uniform(state))
        size = queues[at, _FIRST_ORDER + 2 * slot + 1]
        partly = size > 100 and not state.steady and _uniform(state) < 0.08
        _change(state, queues, out, CANCEL if partly else DELETE, side, rank, slot, size - 100 * partly)


@kernel
def _requote(state: State, queues: Ints, out: Ints, side: int, target: int) -> None:
    """Add and delete orders until the side has its full depth and its best price is `target`."""
    full = state.levels + SPARE_LEVELS
    while True:
        depth = state.depth[side]
        best = _best_price(state, queues, side)
        last = queues[_row(state, queues, side, depth - 1), _PRICE]
        if depth > full or (depth == full and best < target):
            rank = 0 if best < target else depth - 1
            at = _row(state, queues, side, rank)
            for slot in range(queues[at, _ORDERS] - 1, -1, -1):
                size = queues[at, _FIRST_ORDER + 2 * slot + 1]
                _change(state, queues, out, _DELETE, side, rank, slot, size)
            continue
        if depth < full:
            rank, price = depth, max(last + _ticks_to_next_level(state), target) if depth else target
        elif best > target:
            rank, price = 0, max(min(best - _ticks_to_next_level(state), target + full), target)
            state.best[side] -= 1
        else:
            return
        at = _row(state, queues, side, rank)
        queues[at, _PRICE], queues[at, _SIZE], queues[at, _ORDERS] = price, 0, 0
        state.depth[side] += 1
        # A new best price starts thin; a level from the back has had time to fill.
        for slot in range(1 if state.steady or rank == 0 else min(int(math.exp(state.liquidity) + 1.5), 4)):
            size = _STEADY_SIZE if state.steady else _lot(state)
            _change(state, queues, out, _ADD, side, rank, slot, size)


@kernel
def _change(
    state: State, queues: Ints, out: Ints, kind: int, side: int, rank: int, slot: int, size: int
) -> None:
    """Apply one event to an order, and write it down with the book after it."""
    at = _row(state, queues, side, rank)
    order = _FIRST_ORDER + 2 * slot
    order_id, price = queues[at, order], TICK * abs(queues[at, _PRICE])
    if kind == HIDDEN_EXECUTION:
        order_id, price, side = 0, price + (2 * side - 1) * TICK // 4, 1
    elif kind == ADD:
        state.orders += 1
        order_id = queues[at, order] = state.orders
        queues[at, order + 1] = size
        queues[at, _SIZE] += size
        queues[at, _ORDERS] += 1
    else:
        queues[at, _SIZE] -= size
        queues[at, order + 1] -= size
        if queues[at, order + 1] == 0:
            for field in range(order, LEVEL_WIDTH - 2):
                queues[at, field] = queues[at, field + 2]
            queues[at, _ORDERS] -= 1
        if queues[at, _SIZE] == 0:  # only ever the best level or the last
            state.depth[side] -= 1
            state.best[side] += rank == 0
    state.shown += rank < state.levels
    if rank >= state.levels and not state.all_depths:
        return
    row = state.rows
    state.rows += 1
    out[row, 0], out[row, 1], out[row, 2] = state.time, kind, order_id
    out[row, 3], out[row, 4], out[row, 5] = size, price, 2 * side - 1
    for cell in range((out.shape[1] - 6) // 2):
        at = _row(state, queues, cell & 1, cell >> 1)
        empty = cell >> 1 >= state.depth[cell & 1]
        out[row, 6 + 2 * cell] = (NO_BID if cell & 1 else NO_ASK) if empty else TICK * abs(queues[at, _PRICE])
        out[row, 7 + 2 * cell] = 0 if empty else queues[at, _SIZE]


@kernel
def _row(state: State, queues: Ints, side: int, rank: int) -> int:
    """Where the level `rank` places from the best lies: each side is a ring."""
    ring = len(queues) // 2
    return int(side * ring + ((state.best[side] + rank) & (ring - 1)))


@kernel
def _best_price(state: State, queues: Ints, side: int) -> int:
    return int(queues[_row(state, queues, side, _BEST), _PRICE])


@kernel
def _ticks_to_next_level(state: State) -> int:
    return 1 if state.steady or _uniform(state) > 0.2 / math.exp(state.liquidity) else 2


@kernel
def _lot(state: State) -> int:
    """Mostly one round lot, with odd lots and a tail of larger orders."""
    if _uniform(state) < 0.3:
        return 10 + int(90 * _uniform(state))
    return 100 + 100 * int(-0.9 * math.log(_uniform(state)))


@kernel
def _normal(state: State) -> float:
    return math.sqrt(-2 * math.log(_uniform(state))) * math.cos(2 * math.pi * _uniform(state))


@kernel
def _uniform(state: State) -> float:
    """The next random number, in (0, 1)."""
    state.random += np.uint64(STRIDE)
    return as_uniform(mix(state.random))
