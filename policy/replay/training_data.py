"""The data that strategies are fitted on, and what is measured on it. Nothing here sees test data."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from impact.model import ImpactModel, fit_impact
from impact.resilience import CAUTIOUS_HALF_LIFE
from lob import Store
from lob.base.errors import InputError
from lob.periods import Period
from policy.replay.episodes import Episodes, join_episodes, require_episodes
from policy.replay.sizing import mid_deviation, risk_for, size_of
from policy.replay.tape import Tape
from policy.replay.terms import Terms
from policy.spec import PAPER_RISK, Order, OrderOptions, Setup, urgency_for

TRAINING_BOOKS = 400_000
"""Training holds about this many books at most. Past it, more starts add memory and no information."""


class TrainingData:
    """Each piece is computed once, when it is first needed."""

    def __init__(self, store: Store, periods: Sequence[Period], setup: Setup) -> None:
        self.store, self.periods, self.setup = store, periods, setup
        self.instrument = periods[0].instrument

    @cached_property
    def order(self) -> Order:
        """The stated order, with its size and its risk as numbers."""
        setup, urgency = self.setup, urgency_for(self.setup, self.instrument)
        shares = size_of(setup.shares, self.store, self.periods)
        risk = PAPER_RISK if setup.risk is None else setup.risk
        if urgency is not None:
            deviation = (
                mid_deviation(self.store, self.periods) * self.instrument.point_value if urgency else 0.0
            )
            risk = risk_for(urgency, deviation, shares, setup.steps, setup.interval)
        stated = {name: getattr(setup, name) for name in OrderOptions.model_fields}
        return Order.parse(stated | {"shares": shares, "risk": risk, "urgency": urgency})

    @cached_property
    def impact(self) -> ImpactModel:
        return fit_impact(self.store, self.periods, side=self.setup.side)

    @cached_property
    def uncalibrated(self) -> str | None:
        """Why the data cannot be calibrated, if it cannot. What needs `impact` then raises that error."""
        try:
            self.impact  # noqa: B018
        except InputError as error:
            return str(error)
        return None

    @cached_property
    def episodes(self) -> Episodes:
        """Episodes that start at every second, or as densely as TRAINING_BOOKS allows."""
        order, periods = self.order, self.periods
        books = sum(period.seconds + 1 for period in periods)
        spacing = min(math.ceil(books / TRAINING_BOOKS), order.interval)
        phases = np.arange(0, order.interval, spacing)
        if spacing == order.interval:
            # Still over the limit: keep every k-th day, ending with the latest.
            kept = max(1, int(len(periods) * TRAINING_BOOKS * order.interval / books))
            periods = periods[:: -math.ceil(len(periods) / kept)][::-1]
        pieces = []
        for period in periods:
            firsts = [np.arange(start, end + 1, order.interval) for start, end in period.spans or [(0, -1)]]
            seconds = np.unique(np.concatenate(firsts)[:, None] + phases)
            pieces.append(Tape(self.store, period).cut(order, seconds))
        episodes = join_episodes(pieces)
        require_episodes(len(episodes), episodes.left_out, self.periods, order.horizon)
        return replace(episodes, starts=np.sort(episodes.starts))

    @cached_property
    def persistence(self) -> float:
        """The share of the depth we took that is still missing an interval later."""
        half_life = self.setup.half_life or (
            CAUTIOUS_HALF_LIFE if self.uncalibrated else self.impact.half_life.value
        )
        return float(0.5 ** (self.setup.interval / half_life))

    def terms(self, **changes: object) -> Terms:
        """The order's terms, or what they would be if these of its options were changed."""
        order = self.order.model_copy(update=changes)
        if order.own_impact == "none":
            return Terms(order, instrument=self.instrument)
        # A negative gamma is noise, and would pay us for trading.
        gamma = max(self.impact.gamma.value, 0.0) if order.own_impact == "full" else 0.0
        return Terms(order, self.persistence, gamma, self.instrument)
