"""Replay a finished case's episodes again, to see each child order. Keeping them all would take too much."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bookwalk.studies.cases import Case, Fold
from lob.base.arrays import Ints
from policy.replay.episodes import Episodes
from policy.replay.tape import Tape
from policy.replay.training_data import TrainingData
from policy.strategies.audit import Orders, child_orders
from policy.strategies.baselines import Schedule
from policy.strategies.interface import Strategy
from policy.strategies.tuning import Baselines


class Rerun(NamedTuple):
    """One day's episodes, their `numbers` in the case, and the child orders of each strategy."""

    tape: Tape
    episodes: Episodes
    numbers: Ints
    orders: dict[str, Orders]


def rerun(case: Case, names: tuple[str, ...], numbers: Ints) -> Iterator[Rerun]:
    """`numbers` are ascending."""
    ends = np.cumsum([fold.episodes for fold in case.folds])
    for place, fold in enumerate(case.folds):
        own = numbers[np.searchsorted(ends, numbers, side="right") == place]
        strategies = _strategies(fold, names) if len(own) else {}
        for period in fold.split.test:
            chosen = own[case.days[own] == dt.date.toordinal(period.day.date)]
            if len(chosen):
                tape = Tape(fold.part.store, period)
                episodes = tape.cut(fold.terms.order, case.starts[chosen])
                orders = {name: child_orders(each, episodes, fold.terms) for name, each in strategies.items()}
                yield Rerun(tape, episodes, chosen, orders)


def _strategies(fold: Fold, names: tuple[str, ...]) -> dict[str, Strategy]:
    """Fitting has no randomness, so a baseline that was not kept is the same when it is fitted again."""
    part = fold.part
    kept: dict[str, Strategy] = {name: Schedule(np.array(left)) for name, left in fold.schedules.items()}
    kept |= {name: learned.policy for name, learned in fold.learned.items()} | dict(part.own)
    if missing := [name for name in names if name not in kept]:
        baselines = Baselines(TrainingData(part.store, part.split.train, part.options))
        kept |= {name: baselines.fit(name, fold.terms) for name in missing}
    return {name: kept[name] for name in names}
