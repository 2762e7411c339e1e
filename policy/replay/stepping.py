"""Replay one episode a step at a time, for strategies that are written in Python."""

import math

import numpy as np

from lob.base.arrays import Floats
from lob.base.errors import InputError
from lob.base.jit import lean_kernel
from lob.walker import MID
from policy.replay.accounting import (
    Account,
    Market,
    hold,
    new_account,
    open_order,
    price_shift,
    take,
    totals_of,
)
from policy.replay.episodes import Episodes
from policy.replay.observation import ChildOrder, Observation
from policy.replay.terms import Rates, Terms


class Walkthrough:
    """One episode, traded by whoever calls `trade`. `trades` holds the lots of each step."""

    def __init__(self, episodes: Episodes, start: int, terms: Terms) -> None:
        self._episodes, self._start, self._terms = episodes, start, terms
        self._account = _opened(terms.rates)
        self.step = 0
        self.trades = np.zeros(terms.order.steps + 1)

    @property
    def finished(self) -> bool:
        return self.step > self._terms.order.steps

    @property
    def inventory(self) -> float:
        """In the instrument's units."""
        return self._terms.instrument.size(self._account.inventory)

    @property
    def totals(self) -> Floats:
        return np.array(totals_of(self._account, self._terms.rates))

    def observe(self) -> Observation:
        """What is known at this step. It holds copies, so nothing later can be reached through it."""
        terms, episodes = self._terms, self._episodes
        row = self._start + min(self.step, terms.order.steps)
        ladder = episodes.books[row].copy()
        ladder[MID] = self._mid(row)
        time, signals = int(episodes.seconds[row]), episodes.signals[row].copy()
        return Observation(
            terms.order,
            self.step,
            self.inventory,
            time,
            ladder,
            signals,
            self._account.missing,
            terms.instrument,
        )

    def trade(self, child: ChildOrder) -> None:
        """Send this step's order. After the last decision, what is left is traded as well."""
        if not isinstance(child, ChildOrder):
            raise InputError(f"A strategy's decide() must return a ChildOrder, not {child!r:.60}.")
        limit = math.inf
        if child.limit_price is not None:
            if not math.isfinite(child.limit_price):
                raise InputError("A limit price must be a finite number, or None for a market order.")
            limit = self._terms.rates.sign * (self._mid(self._start + self.step) - child.limit_price)
        self._take(self._lots(child.shares), limit)
        if self.step == self._terms.order.steps:
            self._take(self._account.inventory, math.inf)

    def _mid(self, row: int) -> float:
        rates = self._terms.rates
        return float(self._episodes.books[row, MID] - rates.sign * price_shift(self._account, rates))

    def _lots(self, size: float) -> float:
        step = self._terms.instrument.size_step
        lots = size / step
        if not -1e-6 <= lots <= self._account.inventory + 0.5 or not math.isclose(
            lots, round(lots), rel_tol=1e-13, abs_tol=1e-6
        ):
            raise InputError(
                f"At step {self.step} the strategy asked for {size} {self._terms.instrument.unit}. Ask for "
                f"{'a whole number' if step == 1 else f'a multiple of {step:g}'} from 0 to the "
                f"inventory, {self.inventory}."
            )
        return float(round(lots))

    def _take(self, lots: float, limit: float) -> None:
        before, market, rates = self._account, self._episodes.market, self._terms.rates
        self._account = _trade(before, market, rates, self._start, self.step, lots, limit)
        self.trades[self.step] = before.inventory - self._account.inventory
        self.step += 1


@lean_kernel
def _opened(rates: Rates) -> Account:
    return open_order(new_account(0.0), rates.lots)


@lean_kernel
def _trade(
    account: Account, market: Market, rates: Rates, start: int, step: int, lots: float, limit: float
) -> Account:
    return hold(take(account, market, rates, start, start + step, lots, limit < math.inf, limit), rates)
