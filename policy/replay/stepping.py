"""Replay one episode a step at a time, for strategies that are written in Python."""

import math
from numbers import Real

import numpy as np

from lob.base.arrays import Floats
from lob.base.errors import InputError
from lob.walker import MID, direction
from policy.replay.accounting import ConsumedDepth, price_shift, seen_gone, totals_of
from policy.replay.batches import setting_for
from policy.replay.child_orders import JOURNAL_COLUMNS, Child, act, begin
from policy.replay.episodes import Episodes
from policy.replay.observation import ChildOrder, DecisionInputs, Observation
from policy.replay.offers import TICK
from policy.replay.resting_rules import Own
from policy.replay.terms import Terms

# A step with more entries in its journal is taken again, with room for them.
_USUAL_ENTRIES = 4


class Walkthrough:
    """One episode, traded by whoever calls `trade`. `trades` holds the lots of each step."""

    def __init__(self, episodes: Episodes, start: int, terms: Terms, *, journal: bool = False) -> None:
        self._episodes, self._start, self._terms = episodes, start, terms
        self._day = int(episodes.days[start])
        self._setting = setting_for(episodes, self._day, terms, rests=False)
        self._position = begin(self._setting, start, 0)
        self._seen: Observation | None = None
        self.journal = [np.empty((0, JOURNAL_COLUMNS))] if journal else None
        self.step = 0
        self.trades = np.zeros(terms.order.steps + 1)

    @property
    def finished(self) -> bool:
        return self.step > self._terms.order.steps

    @property
    def inventory(self) -> float:
        """In the instrument's units."""
        return self._terms.instrument.size(self._position.account.inventory)

    @property
    def totals(self) -> Floats:
        return np.array(totals_of(self._position.account, self._terms.rates))

    def observe(self) -> Observation:
        """What is known at this step. It holds copies, so nothing later can be reached through it."""
        terms, episodes, (account, order, _) = self._terms, self._episodes, self._position
        step = min(self.step, terms.order.steps)
        row, rates = self._start + step, terms.rates
        arrays = (episodes.books, episodes.queues, episodes.offers(terms.instrument), episodes.signals)
        ladder, queues, offers, signals = (array[row].copy() for array in arrays)
        if rates.gamma:
            ladder[MID] -= rates.sign * price_shift(account, rates)
        gone = ConsumedDepth(account.missing, np.empty(0), -1)
        if rates.tracked:
            _, holes, first = seen_gone(account, self._setting.market, rates, self._setting.holes, step)
            gone = ConsumedDepth(account.missing, holes[first : first + len(ladder) // 2 - 1].copy(), 0)
        sight = DecisionInputs(
            ladder, queues, offers, signals, gone, Own(float(order.key), order.lots, order.place.ahead)
        )
        self._seen = Observation(
            terms.order, self.step, self.inventory, int(episodes.seconds[row]), terms.instrument, sight
        )
        return self._seen

    def trade(self, child: ChildOrder) -> None:
        """Send this step's orders. After the last decision, what is left is traded as well."""
        seen = self._seen if self._seen and self._seen.step == self.step else self.observe()
        checked = check_child(child, seen)
        if checked.rest_lots and not len(self._setting.venue.offers):
            self._setting = self._setting._replace(venue=self._episodes.venue(self._day, self._terms))
        self._act(checked)
        if self.step == self._terms.order.steps:
            self._act(Child(self._position.account.inventory, math.inf, 0.0, 0.0))

    def _act(self, child: Child) -> None:
        before, setting = self._position._replace(entries=0), self._setting
        if self.journal is None:
            self._position = act(before, setting, self._start, self.step, child)
        else:
            holes, room = setting.holes.copy(), _USUAL_ENTRIES
            while True:
                entries = np.empty((room, JOURNAL_COLUMNS))
                self._position = act(before, setting._replace(journal=entries), self._start, self.step, child)
                if self._position.entries <= room:
                    break
                setting.holes[:], room = holes, self._position.entries
            self.journal.append(entries[: self._position.entries].copy())
        self.trades[self.step] = before.account.inventory - self._position.account.inventory
        self.step += 1


def check_child(child: object, seen: Observation) -> Child:
    """A strategy's answer in lots and keys, or an InputError if it is not an order that could be sent."""
    if not isinstance(child, ChildOrder):
        raise InputError(f"A strategy's decide() must return a ChildOrder, not {child!r:.60}.")
    for price in (child.limit_price, child.rest_price):
        if price is not None and not (isinstance(price, Real) and math.isfinite(price)):
            raise InputError(
                f"A limit or a resting price must be a finite number or None, not {price!r:.60}."
            )
    limit = (
        math.inf if child.limit_price is None else direction(seen.order.side) * (seen.mid - child.limit_price)
    )
    lots = _lots(child.shares, seen.inventory, seen, "the inventory")
    if not child.rest_shares:
        return Child(lots, float(limit), 0.0, 0.0)
    left = seen.instrument.size(seen.instrument.lots(seen.inventory) - lots)
    return Child(
        lots,
        float(limit),
        _resting_key(child.rest_price, seen),
        _lots(child.rest_shares, left, seen, "what it does not take"),
    )


def _lots(size: float, most: float, seen: Observation, bound: str) -> float:
    step = seen.instrument.size_step
    lots = size / step if isinstance(size, Real) else math.nan
    if not -1e-6 <= lots <= most / step + 0.5 or not math.isclose(
        lots, round(lots), rel_tol=1e-13, abs_tol=1e-6
    ):
        raise InputError(
            f"At step {seen.step} the strategy asked for {size} {seen.instrument.unit}. Ask for "
            f"{'a whole number' if step == 1 else f'a multiple of {step:g}'} from 0 to {bound}, {most}."
        )
    return float(round(lots))


def _resting_key(price: float | None, seen: Observation) -> float:
    """A price between ticks would jump the queue for nothing, which no venue allows."""
    shown = seen.queue_prices
    key = seen._key(shown[0] if price is None else price)
    if price is not None and not 0 < price < 1000 * abs(seen.mid):
        raise InputError(
            f"At step {seen.step} the strategy would rest at {price}, but the mid is {seen.mid:.10g}."
        )
    if key % seen._sight.offers[TICK] and key != seen._sight.own.key and key not in map(seen._key, shown):
        raise InputError(
            f"At step {seen.step} the strategy would rest at {price:.10g}, which is between ticks of "
            f"{seen.tick:g}. Move whole ticks from the price of a level, or from a round price."
        )
    return key
