"""Replay one episode a step at a time, for strategies that are written in Python."""

import math
from dataclasses import replace
from numbers import Real

import numpy as np

from lob.base.arrays import Floats
from lob.base.errors import InputError
from lob.models.own_impact import NOTHING_CONSUMED, ConsumedDepth, consumed_depth
from lob.walker import MID, direction
from policy.replay.accounting import new_account, price_shift, totals_of
from policy.replay.batches import charge_episodes, setting_on_events
from policy.replay.constraints import concession_allowed, lots_allowed
from policy.replay.episodes import Episodes
from policy.replay.journal import new_journal
from policy.replay.observation import ChildOrder, DecisionInputs, Observation
from policy.replay.offers import TICK
from policy.replay.resting import Position, Setting
from policy.replay.rules import Child
from policy.replay.step import open_order, trade_step
from policy.replay.terms import Terms

# A step with more entries in its journal is taken again, with room for them.
_USUAL_ENTRIES = 4


class Walkthrough:
    """One episode, traded by whoever calls `trade`. `trades` holds the lots of each step."""

    def __init__(self, episodes: Episodes, start: int, terms: Terms, *, journal: bool = False) -> None:
        self._episodes, self._start, self._terms = episodes, start, terms
        self._day = int(episodes.days[start])
        self._setting = setting_on_events(episodes, terms, rests=True)
        # The day's events are read only once the strategy rests.
        self._venue = episodes.venue(self._day, terms, rests=False)
        self._position = open_order(new_account(0.0), self._setting, start, 0.0)
        self._seen: Observation | None = None
        self.journal = [new_journal().entries] if journal else None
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

    @property
    def charged_totals(self) -> Floats:
        """With the charge for what the order has left at its deadline."""
        alone = replace(self._episodes, starts=np.array([self._start]))
        return np.asarray(charge_episodes(self.totals[None], alone, self._terms)[0])

    def observe(self) -> Observation:
        """What is known at this step. It holds copies, so nothing later can be reached through it."""
        terms, episodes, (account, order) = self._terms, self._episodes, self._position
        step = min(self.step, terms.order.steps)
        row, rates = self._start + step, terms.rates
        arrays = (episodes.books, episodes.queues, episodes.offers(terms.instrument), episodes.signals)
        ladder, queues, offers, signals = (array[row].copy() for array in arrays)
        if rates.own_impact.gamma or terms.law:
            ladder[MID] -= rates.sign * price_shift(account, rates)
        inputs = DecisionInputs(ladder, queues, offers, signals, self._consumed(step), order)
        time = int(episodes.seconds[row])
        self._seen = Observation(
            terms.order, self.step, self.inventory, time, terms.instrument, inputs, *self._room(step)
        )
        return self._seen

    def _room(self, step: int) -> tuple[float, float | None]:
        """What the cap allows, and the limit as a price of that day."""
        (market, rates, _, _), order, start = self._setting, self._terms.order, self._start
        allowed, limit_price = math.inf, None
        if order.max_participation:
            allowed = self._terms.instrument.size(
                lots_allowed(self._position.account, market, rates, start, step)
            )
        if order.limit is not None:
            mid = market.ladders.seen[start + step, MID]
            limit_price = float(mid - rates.sign * concession_allowed(market, rates, start, step))
        return allowed, limit_price

    def trade(self, child: ChildOrder) -> None:
        """Send this step's orders. After the last decision, what is left is sent as well."""
        seen = self._seen if self._seen and self._seen.step == self.step else self.observe()
        checked = check_child(child, seen)
        if checked.rest_lots and not len(self._venue.rows):
            self._venue = self._episodes.venue(self._day, self._terms)
        self._step(checked)
        if self.step == self._terms.order.steps:
            self._step(Child(self._position.account.inventory, math.inf, 0.0, 0.0))

    def _consumed(self, step: int) -> ConsumedDepth:
        """With a copy of this step's holes alone."""
        (market, rates, holes, _), missing = self._setting, self._position.account.missing
        if not rates.own_impact.tracked:
            return NOTHING_CONSUMED._replace(lots=missing)
        first = consumed_depth(rates.own_impact, market.ladders, holes, step, missing, True).first
        return ConsumedDepth(missing, holes[first : first + market.ladders.seen.shape[1] // 2 - 1].copy(), 0)

    def _step(self, child: Child) -> None:
        before, setting = self._position, self._setting

        def trade(setting: Setting) -> Position:
            return trade_step(before, child, setting, self._start, self.step, None, self._venue)

        if self.journal is None:
            self._position = trade(setting)
        else:
            holes, journal = setting.holes.copy(), new_journal(_USUAL_ENTRIES)
            self._position = trade(setting._replace(journal=journal))
            if (count := journal.written[0]) > _USUAL_ENTRIES:
                setting.holes[:], journal = holes, new_journal(count)
                trade(setting._replace(journal=journal))
            self.journal.append(journal.entries[:count])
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
    if key % seen._inputs.offers[TICK] and key != seen._inputs.own.key and key not in map(seen._key, shown):
        raise InputError(
            f"At step {seen.step} the strategy would rest at {price:.10g}, which is between ticks of "
            f"{seen.tick:g}. Move whole ticks from the price of a level, or from a round price."
        )
    return key
