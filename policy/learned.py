"""A learned policy: what it does, what it was trained on, and its file."""

import hashlib
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.documents import read_json
from lob.base.errors import InputError
from lob.base.files import write_text
from lob.fills import posted_book, posted_ladder
from lob.flows import accumulate_flows
from lob.periods import Period
from lob.spec import parse_window
from policy.kernels import LINEAR, RESERVATION
from policy.observation import ChildOrder, Observation
from policy.policy_file import PolicyFile
from policy.signals import OF_ONE_BOOK, SIGNALS, VOLUME, read_signals
from policy.spec import DecisionSpec, Order
from policy.strategy import CompiledStrategy

if TYPE_CHECKING:
    import pandas as pd

RULES = {"linear": LINEAR, "reservation": RESERVATION}
COLUMNS = {"linear": ("price_gain", "inventory_gain"), "reservation": ("slope", "level", *SIGNALS[:VOLUME])}


class Policy(CompiledStrategy):
    """A linear or a reservation policy, as `train` returns it and `Policy.load` reads it."""

    def __init__(self, document: dict[str, Any], origin: str = "policy") -> None:
        self._file = PolicyFile.open(document, origin)
        self._rule = RULES[self.kind]
        columns, steps = COLUMNS[self.kind], self.order.steps
        found = {name: len(values) for name, values in self._file.coefficients.items()}
        if found != dict.fromkeys(columns, steps) or set(self._file.typical_signals) != set(SIGNALS):
            raise InputError(
                f"{origin}: a {self.kind} policy of {steps} steps needs {steps} coefficients for each of "
                f"{', '.join(columns)}, and a typical value for each signal. Train it again."
            )
        self._table = np.column_stack([self._file.coefficients[name] for name in columns])
        if self.kind == "reservation" and self._table[:, 0].min() <= 0:
            raise InputError(f"{origin}: coefficients.slope must be above 0. Train the policy again.")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        return cls(read_json(Path(path)), str(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        write_text(Path(path), json.dumps(self.to_dict(), indent=1) + "\n")

    @property
    def kind(self) -> str:
        return self._file.kind

    @property
    def order(self) -> Order:
        """The order, and the rules of the replay, that it was trained for."""
        return self._file.order

    @property
    def levels(self) -> int:
        """The depth of the books that it was trained on."""
        return self._file.trained_on[0].levels

    @property
    def id(self) -> str:
        """Identifies the content."""
        return hashlib.sha256(json.dumps(self.to_dict(), sort_keys=True).encode()).hexdigest()[:16]

    @property
    def gains(self) -> Floats | None:
        """A linear policy's K in the paper's units, steps × 1 × 2: it trades −K[step] · (mid, inventory)."""
        return self._table[:, None, :].copy() if self.kind == "linear" else None

    def next_order(self, spec: DecisionSpec) -> ChildOrder:
        """The order to send for a posted book. At the step after the last decision, that is all the rest."""
        order = self.order
        if spec.step > order.steps:
            raise InputError(f"step is {spec.step}, but this policy's last is {order.steps}.")
        if unknown := sorted(set(spec.signals) - set(SIGNALS)):
            raise InputError(f"Unknown signal {unknown[0]!r:.60}. The signals are: {', '.join(SIGNALS)}.")
        book = posted_book(spec.bids, spec.asks)[:, : self.levels]
        bids, asks = posted_ladder(book, "sell"), posted_ladder(book, "buy")
        known = self._file.typical_signals | spec.signals
        no_flows = accumulate_flows([], np.zeros(1, np.int64))
        seen = read_signals(bids, asks, no_flows, order.side, order.interval, known["half_spread_10min"])[0]
        known |= {name: seen[SIGNALS.index(name)] for name in OF_ONE_BOOK} | spec.signals
        signals = np.array([known[name] for name in SIGNALS])
        ladder = bids[0] if order.side == "sell" else asks[0]
        return self.decide(Observation(order, spec.step, spec.inventory, 0, ladder, signals))

    def to_dict(self) -> dict[str, Any]:
        """The file's content."""
        return self._file.model_dump(mode="json")

    def to_frame(self) -> "pd.DataFrame":
        """The coefficients, a row for each step."""
        import pandas as pd

        return pd.DataFrame(self._table, columns=COLUMNS[self.kind]).rename_axis("step")

    def __repr__(self) -> str:
        order, data = self.order, self._file.trained_on
        return (
            f"Policy({self.kind}: {order.side} {order.shares:,} in {order.steps} steps of "
            f"{order.interval} s, trained on {data[0].symbol} {data[0].date} to {data[-1].date})"
        )

    def _tables(self, start_seconds: Ints) -> Floats:
        return self._table[None]


def sample_warnings(policy: Policy, periods: Sequence[Period]) -> list[str]:
    """Say so if results on `periods` would not be out of sample."""
    trained_on = policy._file.trained_on
    for period in periods:
        for seen in trained_on:
            start, end = parse_window(seen.window)
            same_day = seen.digest == period.day.digest or (seen.symbol, seen.date) == (
                period.day.symbol,
                period.day.date,
            )
            if same_day and start < period.end and period.start < end:
                return [
                    f"This result is in sample: the policy was trained on {seen.symbol} {seen.date} "
                    f"{seen.window}, which is part of this data. Evaluate it on later data."
                ]
    last = trained_on[-1]
    if (periods[0].day.date, periods[0].start) < (last.date, parse_window(last.window)[1]):
        return [
            f"The policy was trained on data up to {last.date} {last.window}, which is later than some of "
            "this data, so it could not have been used at the time."
        ]
    return []
