"""Cut the data in time, so that everything is trained on what came before its test."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TypeVar

import numpy as np

from lob.base.errors import InputError
from lob.day import SECOND
from lob.periods import Period, clock_after, describe_periods, total_time
from lob.spec import US_WINDOW
from lob.spellings import ALL_SESSIONS, format_duration, parse_window
from policy.replay.daily import scaled
from policy.spec import Setup

Spec = TypeVar("Spec", bound=Setup)


class TooLittleToSplit(InputError):
    """One day holds the order, but not once to train and again to test."""


@dataclass(frozen=True)
class Split:
    train: tuple[Period, ...]
    test: tuple[Period, ...]

    def scaled(self, scale: float) -> "Split":
        return Split(scaled(self.train, scale), scaled(self.test, scale))


def with_room(spec: Spec) -> Spec:
    """An order that is too long for the default window gets the whole session."""
    start, end = parse_window(US_WINDOW)
    stated = spec.window and "window" in spec.model_fields_set
    return spec if stated or spec.horizon <= end - start else spec.model_copy(update={"window": ALL_SESSIONS})


def walk_forward(periods: Sequence[Period], train_fraction: float, folds: int, horizon: int) -> list[Split]:
    """The data after the first `train_fraction` in `folds` tests, each trained on all that precedes it."""
    if len(periods) == 1:
        return _within_day(periods[0], train_fraction, folds, horizon)
    trained = _floor(train_fraction * len(periods))
    if not 1 <= trained <= len(periods) - folds:
        raise InputError(
            f"Too little data to split: {periods[0].day.symbol} has {len(periods)} days, and a "
            f"train_fraction of {train_fraction:g} gives {trained} to train on and {len(periods) - trained} "
            f"to test on. It takes at least 1 and {folds}. Add days, or change train_fraction or folds."
        )
    edges = _edges(trained, len(periods), folds)
    return [Split(tuple(periods[:first]), tuple(periods[first:last])) for first, last in edges]


def _within_day(period: Period, train_fraction: float, folds: int, horizon: int) -> list[Split]:
    """Shares are of trading time, so that a break between sessions counts for nothing."""
    opens, closes = period.day.open // SECOND, period.day.close // SECOND
    spans = replace(period, start=max(period.start, opens), end=min(period.end, closes)).spans
    length = total_time(spans)
    cut = _floor(train_fraction * length)
    if (longest := min(cut, (length - cut) // folds)) < horizon:
        raise TooLittleToSplit(
            f"Too little data to split: {period.day.symbol} has only {describe_periods([period])}, and "
            f"training and each test must hold a whole order of {format_duration(horizon)}. There is room "
            f"for {format_duration(longest // 60 * 60 or longest)}. Add days, widen the window, or shorten "
            "the order."
        )
    edges = clock_after(spans, np.array(_edges(cut, length, folds))).tolist()
    return [
        Split((replace(period, end=first),), (replace(period, start=first, end=last),))
        for first, last in edges
    ]


def _edges(first: int, last: int, folds: int) -> list[tuple[int, int]]:
    return list(pairwise(first + (last - first) * fold // folds for fold in range(folds + 1)))


def _floor(value: float) -> int:
    """Rounds down, allowing for binary error: 0.58 × 50 computes as 28.999999999999996."""
    return math.floor(value + 1e-9)
