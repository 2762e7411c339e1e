"""A learned policy: what it does, what it was trained on, its file, and its place in a workspace."""

import hashlib
import json
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from lob.base.arrays import Floats, Ints
from lob.base.documents import read_json, refuse_newer
from lob.base.errors import InputError
from lob.base.files import write_text
from lob.base.options import Options
from lob.day import SECOND
from lob.instrument import US_STOCK, Instrument
from lob.periods import Period, window_spans
from lob.posted import posted_book
from lob.sampling import accumulate_flows
from lob.spec import Date, Levels, Symbol, Window
from lob.walker import direction
from policy.replay.observation import ChildOrder, DecisionInputs, Observation, on_tick, own_order
from policy.replay.offers import find_offers
from policy.replay.rules import HYBRID, HYBRID_NUMBERS, LINEAR, POST, RESERVATION, SUBMIT
from policy.replay.signals import OF_ONE_BOOK, SIGNALS, VOLUME, read_signals
from policy.spec import (
    POLICY_ID,
    DecisionSpec,
    History,
    Learning,
    Order,
    PastBook,
    PastTrade,
    without_newer_options,
)
from policy.strategies.interface import CompiledStrategy
from policy.strategies.live_feed import LiveFeed
from policy.strategies.live_guards import guarded, with_constraints

if TYPE_CHECKING:
    import pandas as pd

FORMAT = "bookwalk-policy"
# Version 2 added the instrument and the order's newer options. A version 1 policy is a US stock's.
# Version 3 added market impact and the simple kinds. A policy that needs neither is saved as version 2.
FORMAT_VERSION = 3
_ORDER_IN_VERSION_1 = {
    *("side", "shares", "steps", "interval", "risk", "stride"),
    *("own_impact", "half_life", "latency_ms", "fee", "seed"),
}

Number = Annotated[float, Field(ge=-1e30, le=1e30)]

RULES = {"linear": LINEAR, "reservation": RESERVATION, "hybrid": HYBRID}
RULES |= {"post_and_cross": POST, "submit_and_leave": SUBMIT}
COLUMNS = {"linear": ("price_gain", "inventory_gain"), "reservation": ("slope", "level", *SIGNALS[:VOLUME])}
COLUMNS["hybrid"] = (*COLUMNS["reservation"], *HYBRID_NUMBERS)
# These two are not learned. As policies, they can be traded live like the others when a plan recommends one.
COLUMNS["submit_and_leave"] = ("take_down_to",)
COLUMNS["post_and_cross"] = ("take_down_to", "rest_down_to", "keep_above")
# The power of a size in each coefficient that has one, and those that a rule divides by.
_SIZE_POWERS = {"price_gain": 1, "slope": -1, "rest_slope": -1, "flow": 1, "most_rested": 1}
_SIZE_POWERS |= {"take_down_to": 1, "rest_down_to": 1}
_POSITIVE = ("slope", "rest_slope", "flow")


class TrainedOn(Options):
    symbol: Symbol
    date: Date
    window: Window
    levels: Levels
    digest: str


class PolicyFile(Options):
    """`coefficients` maps each name to its value at every step, for sizes in the instrument's units."""

    format: Literal["bookwalk-policy"]
    format_version: Literal[1, 2, 3]
    product_version: str
    kind: Literal["linear", "reservation", "hybrid", "post_and_cross", "submit_and_leave"]
    instrument: Instrument = US_STOCK
    order: Order
    half_life: float | None = Field(None, gt=0, description="That of its own impact in training, in seconds.")
    learning: Learning
    coefficients: dict[str, list[Number]]
    typical_signals: dict[str, Number]
    trained_on: list[TrainedOn] = Field(min_length=1)

    @model_serializer(mode="wrap")
    def _as_its_version(self, serialise: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        """A policy's id is a hash of this, so an older file gains no keys. A return type hides the schema."""
        document = serialise(self)
        if self.format_version < 3:
            document["order"] = without_newer_options(document["order"])
        if self.format_version == 1:
            del document["instrument"], document["half_life"]
            document["order"] = {
                key: value for key, value in document["order"].items() if key in _ORDER_IN_VERSION_1
            }
        return document

    @model_validator(mode="after")
    def _usable_instrument(self) -> Self:
        if not 1e-18 <= self.instrument.size_step <= 1e9:
            raise ValueError("instrument.size_step must be above 0. Train the policy again")
        return self

    @classmethod
    def open(cls, document: dict[str, Any], origin: str) -> Self:
        if document.get("format") != FORMAT:
            raise InputError(f"{origin} is not a Bookwalk policy. Make one with `bookwalk train`.")
        refuse_newer(document, FORMAT_VERSION, origin)
        return cls.parse(document, origin)


class Policy(CompiledStrategy):
    """A learned policy, as `train` returns it and `Policy.load` reads it.

    Args:
        document: The content of a policy's file, as `to_dict` gives it.
        origin: Where that came from, for errors.
    """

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
        for name in (name for name in _POSITIVE if min(self._file.coefficients.get(name, [1])) <= 0):
            raise InputError(f"{origin}: coefficients.{name} must be above 0. Train the policy again.")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a policy of any format version.

        Args:
            path: Its JSON file.
        """
        return cls(read_json(Path(path)), str(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the policy as JSON.

        Args:
            path: The file, which is replaced if it exists.
        """
        write_text(Path(path), json.dumps(self.to_dict(), indent=1) + "\n")

    @property
    def kind(self) -> str:
        """The name of its form, such as `reservation`."""
        return self._file.kind

    @property
    def instrument(self) -> Instrument:
        """What it was trained on."""
        return replace(self._file.instrument, symbol=self._file.trained_on[0].symbol)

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
        """The order to send for a posted book. At the step after the last decision, that is all the rest.

        The order's cap and limit hold at every step, the last too, so the order can end with some left.

        Args:
            spec: The step, the inventory and the book. Only with `history` is this the policy that was
                tested, and its limit is then on the tick.
        """
        order = self.order
        if spec.step > order.steps:
            raise InputError(f"step is {spec.step}, but this policy's last is {order.steps}.")
        if unknown := sorted(set(spec.signals) - set(SIGNALS)):
            raise InputError(f"Unknown signal {unknown[0]!r:.60}. The signals are: {', '.join(SIGNALS)}.")
        instrument = self.instrument
        inputs = self._with_history(spec, spec.history) if spec.history else self._from_one_book(spec)
        for name, value in spec.signals.items():
            inputs.signals[SIGNALS.index(name)] = value / instrument.size_step if name == "volume" else value
        seen = Observation(order, spec.step, spec.inventory, 0, instrument, inputs)
        if resting := spec.resting:
            lots, ahead = instrument.lots(resting.shares), resting.ahead / instrument.size_step
            own = own_order(seen._key(resting.price), lots, ahead)
            seen = replace(seen, _inputs=seen._inputs._replace(own=own))
        volume = None if spec.market_volume is None else spec.market_volume / instrument.size_step
        seen = with_constraints(seen, spec.arrival_mid, volume)
        child = self.decide(seen)
        return guarded(on_tick(child, seen) if spec.history else child, seen, spec.protection_bps)

    def _from_one_book(self, spec: DecisionSpec) -> DecisionInputs:
        """Signals that need a past get their training means."""
        order, instrument = self.order, self.instrument
        book = posted_book(spec.bids, spec.asks, instrument.size_step)
        bids, asks = book.ladder("sell", self.levels), book.ladder("buy", self.levels)
        known = self._file.typical_signals | spec.signals
        no_flows = accumulate_flows([], np.zeros(1, np.int64))
        seen = read_signals(bids, asks, no_flows, order.side, order.interval, known["half_spread_10min"])[0]
        known |= {name: seen[SIGNALS.index(name)] for name in OF_ONE_BOOK}
        signals = np.array([known[name] for name in SIGNALS])
        signals[VOLUME] /= instrument.size_step
        ladder, queues = (bids, asks) if order.side == "sell" else (asks, bids)
        offers = find_offers(queues, direction(order.side), book.price_scale, instrument)
        return DecisionInputs(ladder[0], queues[0], offers[0], signals)

    def _with_history(self, spec: DecisionSpec, history: History) -> DecisionInputs:
        feed = LiveFeed(self.instrument, self.levels)
        now = feed.read_book(spec.bids, spec.asks)
        # The sort is stable, so at one moment trades come first.
        past: list[PastBook | PastTrade] = [*history.trades, *history.books]
        for each in sorted(past, key=lambda each: -each.ago):
            time = -round(each.ago * SECOND)
            if isinstance(each, PastBook):
                feed.add_book(time, feed.read_book(each.bids, each.asks))
            else:
                feed.add_trade(time, each.price, each.shares, each.side, each.hidden)
        # The last book, posted again, says nothing of the trades since.
        if not np.array_equal(now[: self.levels], feed.reported[: self.levels]):
            feed.add_book(0, now)
        feed.drain(0)
        return feed.look(self.order)

    def to_dict(self) -> dict[str, Any]:
        """The file's content."""
        return self._file.model_dump(mode="json")

    def to_frame(self) -> "pd.DataFrame":
        """The coefficients, a row for each step."""
        import pandas as pd

        return pd.DataFrame(self._table, columns=COLUMNS[self.kind]).rename_axis("step")

    def __repr__(self) -> str:
        order, data = self.order, self._file.trained_on
        size = self.instrument.format_size(order.shares, unit=False)
        return (
            f"Policy({self.kind}: {order.side} {size} in {order.steps} steps of "
            f"{order.interval} s, trained on {data[0].symbol} {data[0].date} to {data[-1].date})"
        )

    def _tables(self, start_seconds: Ints, size_step: float) -> Floats:
        return resized(self.kind, self._table, size_step)[None]


def resized(kind: str, table: Floats, size_step: float) -> Floats:
    """A table for sizes in units, as one for sizes in steps of `size_step`."""
    factors: Floats = np.array([float(size_step) ** -_SIZE_POWERS.get(name, 0) for name in COLUMNS[kind]])
    return table * factors


def sample_warnings(policy: Policy, periods: Sequence[Period]) -> list[str]:
    """Say so if results on `periods` would not be out of sample."""
    trained_on = policy._file.trained_on
    for period in periods:
        for seen in trained_on:
            spans = window_spans(seen.window, policy.instrument)
            same_day = seen.digest == period.day.digest or (seen.symbol, seen.date) == (
                period.day.symbol,
                period.day.date,
            )
            if same_day and any(start < period.end and period.start < end for start, end in spans):
                return [
                    f"This result is in sample: the policy was trained on {seen.symbol} {seen.date} "
                    f"{seen.window}, which is part of this data. Evaluate it on later data."
                ]
    last = trained_on[-1]
    if (periods[0].day.date, periods[0].start) < (
        last.date,
        window_spans(last.window, policy.instrument)[-1][1],
    ):
        return [
            f"The policy was trained on data up to {last.date} {last.window}, which is later than some of "
            "this data, so it could not have been used at the time."
        ]
    return []


class UnknownPolicy(InputError):
    def __init__(self, policy_id: str) -> None:
        super().__init__(f"No stored policy has the id {policy_id!r:.80}. Training prints a policy's id.")


def keep_policy(home: Path, policy: Policy) -> Path:
    path = home / "policies" / f"{policy.id}.json"
    policy.save(path)
    return path


def policy_ids(home: Path) -> list[str]:
    return sorted(path.stem for path in (home / "policies").glob("*.json") if _is_id(path.stem))


def policy_path(home: Path, policy_id: str) -> Path:
    path = home / "policies" / f"{policy_id}.json"
    if not (_is_id(policy_id) and path.is_file()):
        raise UnknownPolicy(policy_id)
    return path


def _is_id(text: str) -> bool:
    return re.fullmatch(POLICY_ID, text) is not None
