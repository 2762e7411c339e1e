"""The data that strategies are fitted on, and what is measured on it. Nothing here sees test data."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from impact.model import ImpactModel
from impact.resilience import CAUTIOUS_HALF_LIFE
from lob import Store
from lob.base.errors import InputError
from lob.base.options import given
from lob.base.parallel import each_in_order
from lob.models.market_impact import strength_of
from lob.models.own_impact import persistence_over
from lob.periods import Period
from policy.replay.episodes import Episodes, join_episodes, require_episodes
from policy.replay.market_data import MarketDataCache
from policy.replay.signals import VOLUME
from policy.replay.sizes import order_size
from policy.replay.targets import VolumeProfile
from policy.replay.terms import Terms, risk_for
from policy.spec import PAPER_RISK, Order, OrderOptions, Setup, is_constrained, urgency_for
from policy.strategies.schedules import almgren_chriss, volume_profile
from policy.strategies.tuning import tune_delta

TRAINING_BOOKS = 400_000
"""Training holds about this many books at most. Past it, more starts add memory and no information."""

_CURVES = 500


class TrainingData:
    """Each piece is computed once, when it is first needed. A run that reads more days gives its `cache`."""

    def __init__(
        self, store: Store, periods: Sequence[Period], setup: Setup, cache: MarketDataCache | None = None
    ) -> None:
        self.store, self.periods, self.setup = store, tuple(periods), setup
        self.cache = cache or MarketDataCache(store)
        self.instrument = self.cache.instrument(self.periods)
        self._free_schedules: dict[Terms, tuple[float, ...]] = {}

    def for_order(self, **changes: Any) -> "TrainingData":
        """The same days for other options. It shares the books, the calibration and, if it can, episodes."""
        stated = given(self.setup, Setup) | {
            "horizon": None,
            "steps": self.setup.steps,
            "interval": self.setup.interval,
        }
        if "urgency" in changes or "risk" in changes:
            stated = {key: value for key, value in stated.items() if key not in ("urgency", "risk")}
        if "horizon" in changes:
            del stated["steps"], stated["interval"]
        other = TrainingData(self.store, self.periods, Setup.parse(stated | changes), self.cache)
        if all(
            getattr(other.setup, name) == getattr(self.setup, name)
            for name in ("side", "steps", "interval", "latency_ms", "skip_breaks")
        ):
            other.episodes = self.episodes
        return other

    @cached_property
    def order(self) -> Order:
        """The stated order, with its size and its risk as numbers."""
        setup, urgency = self.setup, urgency_for(self.setup, self.instrument)
        shares = order_size(setup, self.store, self.periods)
        risk = PAPER_RISK if setup.risk is None else setup.risk
        if urgency is not None:
            deviation = self.cache.deviation(self.periods) * self.instrument.point_value if urgency else 0.0
            risk = risk_for(urgency, deviation, shares, setup.steps, setup.interval)
        stated = {name: getattr(setup, name) for name in OrderOptions.model_fields}
        return Order.parse(stated | {"shares": shares, "risk": risk, "urgency": urgency})

    @cached_property
    def impact(self) -> ImpactModel:
        return self.cache.impact(self.periods, self.setup.side)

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
        return self._cut(mirrors=(False,))

    @cached_property
    def two_sided_episodes(self) -> Episodes:
        """Half as many, and their mirror images, for strategies that rest.

        What a resting fill costs depends on where the price goes next. On one side alone, a sample that
        drifted would teach that resting is always cheap, or always dear.
        """
        self.cache.keep(self.periods)
        return self._cut(mirrors=(False, True))

    def _cut(self, mirrors: tuple[bool, ...]) -> Episodes:
        order, periods = self.order, self.periods
        books = sum(period.seconds + 1 for period in periods)
        spacing = min(len(mirrors) * math.ceil(books / TRAINING_BOOKS), order.interval)
        phases = np.arange(0, order.interval, spacing)
        if spacing == order.interval:
            # Still over the limit: keep every k-th day, ending with the latest.
            kept = max(1, int(len(periods) * TRAINING_BOOKS * order.interval / books / len(mirrors)))
            periods = periods[:: -math.ceil(len(periods) / kept)][::-1]

        def cut(period: Period) -> list[Episodes]:
            firsts = [np.arange(start, end + 1, order.interval) for start, end in period.spans or [(0, -1)]]
            seconds = np.unique(np.concatenate(firsts)[:, None] + phases)
            reopen = partial(self.cache.tape, period)
            tape = reopen()
            return [
                tape.cut_mirrored(order, seconds, self.instrument, reopen)
                if mirror
                else tape.cut(order, seconds, reopen)
                for mirror in mirrors
            ]

        episodes = join_episodes([piece for pieces in each_in_order(cut, periods) for piece in pieces])
        require_episodes(len(episodes), episodes.left_out, self.periods, order)
        return replace(episodes, starts=np.sort(episodes.starts))

    @property
    def half_life(self) -> float:
        """Seconds for half of the depth that we took to return."""
        return self.setup.half_life or (
            CAUTIOUS_HALF_LIFE if self.uncalibrated else self.impact.half_life.value
        )

    @property
    def persistence(self) -> float:
        """The share of that depth that is still missing an interval later."""
        return persistence_over(float(self.setup.interval), self.half_life)

    @property
    def stated_pace(self) -> float:
        """The lots a second that `adv` comes to, or NaN without it."""
        if not self.setup.adv:
            return math.nan
        return self.setup.adv / self.instrument.size_step / self.cache.usual_day(self.periods).seconds

    def terms(self, **changes: object) -> Terms:
        """The order's terms, or what they would be if these of its options were changed."""
        order = self.order.model_copy(update=changes)
        strength, day = strength_of(order.market_impact, order.own_impact), self.cache.usual_day(self.periods)
        law = day.law(strength, order.adv, order.volatility) if strength else None
        persistence = 0.0 if order.own_impact in ("none", "tracked") else self.persistence
        # A negative gamma is noise, and would pay us for trading.
        gamma = max(self.impact.gamma.value, 0.0) if order.own_impact == "full" and not law else 0.0
        terms = Terms(order, persistence, gamma, self.instrument, law)
        if order.target == "vwap":
            terms = replace(terms, profile=self._profile, mean_curve=self._mean_curve)
        return replace(terms, free_schedule=self._free_schedule(terms)) if is_constrained(order) else terms

    @cached_property
    def _profile(self) -> VolumeProfile:
        return volume_profile(self.episodes, self.order)

    @cached_property
    def _mean_curve(self) -> tuple[float, ...]:
        """A strategy's table goes by the step, not by the clock, so it follows the mean over start times."""
        volumes = self._profile.at(self.episodes.thinned(_CURVES).seconds_at(np.arange(self.order.steps + 1)))
        done = np.cumsum(volumes, axis=1)
        return tuple((1 - done[:, :-1] / done[:, -1:]).mean(axis=0).tolist())

    def _free_schedule(self, terms: Terms) -> tuple[float, ...]:
        if terms.order.max_participation and not self.episodes.signals[:, VOLUME].any():
            raise InputError(
                f"A cap is a share of the traded volume, and {self.instrument.symbol}'s data holds no trades "
                "in these hours. Ingest its trades too, or leave max_participation out."
            )
        if (free := terms.unconstrained) not in self._free_schedules:
            tuned = almgren_chriss(free, tune_delta(self.episodes, free))
            self._free_schedules[free] = tuple(tuned.remaining.tolist())
        return self._free_schedules[free]

    @property
    def warnings(self) -> list[str]:
        """What is wrong with the figures that market impact, or the scale of the books, rests on."""
        order, law, day = self.order, self.terms().law, self.cache.usual_day(self.periods)
        if law is None and strength_of(order.market_impact, order.own_impact):
            return [
                "The data holds no trades, so these costs leave market impact out. Give a day's volume "
                "with --adv."
            ]
        unused = "--already counts only through market impact, which is off. Give --market-impact default."
        found = day.warnings(order.volatility) if law or order.adv else []
        return found + [unused] * bool(order.already and not law)
