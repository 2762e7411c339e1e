"""Episodes: the books and signals that an order meets step by step, and the tapes that they are cut from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from lob import Store
from lob.base.arrays import Bools, Floats, Ints
from lob.base.errors import InputError
from lob.base.parallel import each_in_order
from lob.day import SECOND, Spans
from lob.instrument import Instrument
from lob.level_changes import Changes, find_changes
from lob.models.latency import order_delay
from lob.models.own_impact import Ladders, link_cells
from lob.models.queue import rule_without_order_ids
from lob.periods import Period, clock_after, describe_periods, time_traded, total_time
from lob.resting import require_order_ids
from lob.sampling import Books, sample_period
from lob.spellings import format_duration
from lob.ticks import tick_at
from lob.walker import FIRST_LEVEL, MID, build_ladder, direction
from policy.replay.accounting import Market
from policy.replay.offers import NO_OFFERS, find_offers
from policy.replay.resting import Venue, tabulate_queues, venue_for_taking
from policy.replay.signals import read_signals
from policy.replay.terms import Terms
from policy.spec import Order, OrderOptions

Found = TypeVar("Found")

# A minibatch is 24 runs of 4 consecutive episodes. Golden-ratio offsets avoid aliasing with the time of day;
# consecutive episodes share cache lines.
_RUN_OFFSETS = np.arange(24) * (5**0.5 - 1) / 2 % 1
_RUN = np.arange(4)
_SMALLEST_MINIBATCH = 8
_SHORT_ORDER = 30

# An order from the open waits at most this many seconds for the day's first book.
_LONGEST_WAIT = 60
OTHER_SIDE = {"sell": "buy", "buy": "sell"}


@dataclass(frozen=True)
class Episodes:
    """Rows of market data, and the rows at which episodes start.

    A *track* is a run of rows one interval apart. An episode is steps + 1 consecutive rows of a track, so
    overlapping episodes share rows. `books` are ladders as seen at each decision. `arrivals` are the ladders
    that an order meets after the latency, with concessions still counted from the decision's mid.
    `seconds` is each row's time on its day's clock, and `days` numbers its period in `cuts`.
    """

    side: str
    books: Floats
    arrivals: Floats
    signals: Floats
    seconds: Ints
    days: Ints
    starts: Ints
    left_out: int
    cuts: tuple["Cut", ...] = ()
    _found: dict[object, Any] = field(default_factory=dict, compare=False, repr=False)

    def __len__(self) -> int:
        return len(self.starts)

    def market(self, terms: Terms, *, rests: bool = False) -> Market:
        """The kernels' view, with timing counted in the mid, and with what own impact and resting need."""
        links = self.once("links", self._join_links) if terms.rates.own_impact.tracked else ()
        marks = self.once("marks", lambda: direction(self.side) * self.books[:, MID])
        offers = self.offers(terms.instrument) if rests else NO_OFFERS
        market = Market(Ladders(self.books, self.arrivals, self.delayed, *links), self.signals, marks, offers)
        if terms.order.max_participation:
            market = market._replace(volumes=self.volumes)
        if terms.order.target == "vwap":
            market = market._replace(
                curve=self.once(terms.profile, lambda: terms.profile.curve(self.seconds))
            )
        return market

    @property
    def delayed(self) -> bool:
        return self.arrivals is not self.books

    @property
    def times(self) -> Ints:
        """When each decision is made, in nanoseconds. One at the open waits for the first book."""
        return self.once("times", lambda: np.concatenate([cut.times for cut in self.cuts]))

    @property
    def volumes(self) -> Floats:
        """The lots that others have traded that day by each decision."""
        return self.once("volumes", lambda: np.concatenate([cut.volumes for cut in self.cuts], dtype=float))

    @property
    def queues(self) -> Floats:
        """The ladders of the other side, on which an order rests."""
        return self.once("queues", lambda: np.concatenate([cut.queues() for cut in self.cuts]))

    def seconds_at(self, steps: Ints) -> Ints:
        """Each episode's time of day at these steps, with the episodes along the first axis."""
        return self.seconds[np.add.outer(self.starts, steps)]

    def offers(self, instrument: Instrument) -> Floats:
        """See policy.replay.offers."""
        return self.once(
            ("offers", instrument),
            lambda: np.concatenate(self.by_day(lambda day: self.cuts[day].offers(instrument))),
        )

    def venue(self, day: int, terms: Terms, *, rests: bool = True) -> Venue:
        """That day's events, which are not read for a strategy that only takes."""
        if not rests:
            return venue_for_taking(self.times, order_delay(terms.order.latency_ms))
        return self.cuts[day].venue(terms.order.queue, int(np.searchsorted(self.days, day)))

    def queue_tables(self, terms: Terms) -> Floats:
        """What training uses in place of the venues; see policy.replay.resting."""
        offers, rule = self.offers(terms.instrument), rule_without_order_ids(terms.order.queue)

        def tabulate(day: int) -> Floats:
            return tabulate_queues(self.venue(day, terms), offers, rule, terms.order.interval * SECOND)

        name = ("queue tables", terms.instrument, terms.order.queue)
        return self.once(name, lambda: np.concatenate(self.by_day(tabulate)))

    def mirrored(self, terms: Terms) -> "Episodes":
        """One day's episodes with buying and selling swapped, which cancels the sample's drift."""
        starts, (cut,) = self.seconds[self.starts], self.cuts
        return self.once(
            ("mirror", starts.tobytes()),
            lambda: cut.tape().cut_mirrored(terms.order, starts, terms.instrument),
        )

    def subdivided(self, parts: int) -> "Episodes":
        """The same episodes with `parts` rows in place of each, for a schedule. It has no signals."""

        def subdivide() -> Episodes:
            return join_episodes([cut.subdivided(parts) for cut in self.cuts])

        finer = self.once(("subdivided", parts), subdivide)
        return replace(finer, side=self.side, starts=parts * self.starts)

    def once(self, name: object, find: Callable[[], Found]) -> Found:
        """Keep what is derived from the rows, for every selection of their episodes."""
        if name not in self._found:
            self._found[name] = find()
        found: Found = self._found[name]
        return found

    def by_day(self, work: Callable[[int], Found]) -> list[Found]:
        """Call `work` with each day's number, on all cores."""
        return each_in_order(work, range(len(self.cuts)))

    def _join_links(self) -> tuple[Floats, Floats]:
        seen, met = zip(*self.by_day(lambda day: self.cuts[day].links()), strict=True)
        joined = np.concatenate(seen)
        return joined, np.concatenate(met) if self.delayed else joined

    def thinned(self, most: int) -> Self:
        """At most `most` of the episodes, evenly spread."""
        if len(self) <= most:
            return self
        return replace(self, starts=self.starts[np.linspace(0, len(self) - 1, most).astype(np.int64)])


def sample_size(episodes: int, steps: int) -> int:
    """Fewer episodes of many steps. Each averages over more books, and overlaps more with its neighbours."""
    return max(min(episodes, episodes * _SHORT_ORDER // steps), 1)


def draw_minibatches(episodes: Episodes, seeds: Ints, steps: int) -> tuple[Ints, Ints]:
    """For the optimiser's seeds: the minibatch of each, and minibatches × starts."""
    distinct, groups = np.unique(seeds, return_inverse=True)
    size = max(sample_size(len(_RUN_OFFSETS) * len(_RUN), steps), _SMALLEST_MINIBATCH)
    runs = (_RUN_OFFSETS[:size] * len(episodes)).astype(np.int64)
    offsets = (runs[:, None] + _RUN[: size // len(runs)]).ravel()
    return groups, episodes.starts.take(distinct[:, None] % len(episodes) + offsets, mode="wrap")


def join_episodes(pieces: Sequence[Episodes]) -> Episodes:
    offsets = np.cumsum([0, *(len(piece.books) for piece in pieces)])
    books = np.concatenate([piece.books for piece in pieces])
    return Episodes(
        pieces[0].side,
        books,
        np.concatenate([piece.arrivals for piece in pieces]) if pieces[0].delayed else books,
        np.concatenate([piece.signals for piece in pieces]),
        np.concatenate([piece.seconds for piece in pieces]),
        np.repeat(np.arange(len(pieces)), np.diff(offsets)),
        np.concatenate([piece.starts + offset for piece, offset in zip(pieces, offsets, strict=False)]),
        sum(piece.left_out for piece in pieces),
        tuple(cut for piece in pieces for cut in piece.cuts),
    )


def require_episodes(count: int, left_out: int, periods: Sequence[Period], order: OrderOptions) -> None:
    if count:
        return
    longest, horizon = longest_run(periods, order), order.horizon
    across = ", or give --skip-breaks" * (longest < horizon <= max(period.seconds for period in periods))
    cause = (
        f"all {left_out:,} need a book that is missing, halted, crossed or one-sided"
        if left_out
        else f"an episode lasts {format_duration(horizon)}, and none fits in the longest unbroken stretch, "
        f"of {format_duration(longest)}"
    )
    raise InputError(
        f"{periods[0].day.symbol} ({describe_periods(periods)}) holds no whole episode: {cause}. "
        f"Use more data, another window, fewer steps or a shorter interval{across}."
    )


def longest_run(periods: Sequence[Period], order: OrderOptions) -> int:
    """The seconds of the longest order that fits."""
    runs = (spans for period in periods for spans in _runs(period, order))
    return max(map(total_time, runs), default=0)


def _runs(period: Period, order: OrderOptions) -> list[Spans]:
    """The groups of spans that one order may trade through. Hours that the user left out are no break."""
    if order.skip_breaks and period.spans and not period.pause:
        return [period.spans]
    return [(span,) for span in period.spans]


class Tape:
    """One period's books at every second. It serves any order, and keeps what it has computed."""

    def __init__(self, store: Store, period: Period) -> None:
        self._store, self.period, self._in_time_for_the_bell = store, period, False
        self._sampled: dict[float, Books] = {}
        self._ladders: dict[tuple[str, float], Floats] = {}
        self._signals: dict[tuple[str, int], Floats] = {}

    @property
    def books(self) -> Books:
        return self.delayed(0.0)

    def ladder(self, side: str, latency_ms: float = 0.0) -> Floats:
        """What an order sent at each second meets, with concessions counted from the mid when it was sent."""
        if (side, latency_ms) not in self._ladders:
            ladder = build_ladder(self.delayed(latency_ms), side)
            if latency_ms:
                moved = self.ladder(side)[:, MID] - ladder[:, MID]
                ladder[:, FIRST_LEVEL::2] += direction(side) * moved[:, None]
            self._ladders[side, latency_ms] = ladder
        return self._ladders[side, latency_ms]

    def until_the_bell(self) -> "Tape":
        """The same, but an order sent at the very end of a session or the period meets the last book."""
        tape = Tape(self._store, self.period)
        tape._sampled[0.0], tape._in_time_for_the_bell = self.books, True
        return tape

    def usable(self, order: Order) -> Bools:
        """Whether an order could be decided and filled at each second."""
        return np.isfinite(
            self.ladder(order.side)[:, MID] + self.ladder(order.side, order.latency_ms)[:, MID]
        )

    def strided_starts(self, stride: int) -> Ints:
        """The seconds at which evaluated episodes start."""
        return np.arange(self.period.anchor, self.period.end + 1, stride)

    @cached_property
    def changes(self) -> Changes:
        period = self.period
        return find_changes(
            self._store.read(period.day, period.levels), period.end * SECOND, period.size_factor
        )

    def cut(self, order: Order, start_seconds: Ints, reopen: "Callable[[], Tape] | None" = None) -> Episodes:
        """The episodes that start at these ascending seconds and end inside the period, in that order.

        They keep this tape in memory, unless `reopen` can make it again.
        """
        seconds, starts = self._tracks(order, start_seconds)
        rows = np.clip(seconds - self.books.first_second, 0, len(self.books) - 1)
        seen, met = self.ladder(order.side), self.ladder(order.side, order.latency_ms)
        usable = self.usable(order)
        for opening, _ in self.period.day.sessions:
            # The first book comes a moment after the open, and an order from the open waits for it.
            row = opening // SECOND - self.books.first_second
            wait = min(int(order.interval - order.latency_ms / 1000 - 1e-9), _LONGEST_WAIT)
            if 0 <= row < len(usable):
                rows[rows == row] += usable[row : row + wait + 1].argmax()
        unusable_so_far = np.concatenate(([0], np.cumsum(~usable[rows])))
        whole = starts[unusable_so_far[starts + order.steps + 1] == unusable_so_far[starts]]
        books = seen[rows]
        arrivals = met[rows] if order.latency_ms else books
        signals = self._signals_for(order)[rows]
        days = np.zeros_like(seconds)
        cut = Cut(
            reopen or (lambda: self),
            order,
            seconds,
            rows,
            self.books.times[rows],
            self.books.flows.volume[rows],
        )
        return Episodes(
            order.side, books, arrivals, signals, seconds, days, whole, len(starts) - len(whole), (cut,)
        )

    def cut_mirrored(
        self,
        order: Order,
        start_seconds: Ints,
        instrument: Instrument,
        reopen: "Callable[[], Tape] | None" = None,
    ) -> Episodes:
        """The other side's episodes with every price reflected, which a strategy for `order` can trade.

        The mirror is the period's first mid, rounded to the tick. It is known before any episode starts.
        """
        other = order.model_copy(update={"side": OTHER_SIDE[order.side]})
        episodes, mids = self.cut(other, start_seconds, reopen), self.ladder(other.side)[:, MID]
        first = mids[[int(np.isfinite(mids).argmax())]]
        tick = tick_at(first, instrument)
        centre = np.rint(first / tick) * tick if tick.all() else first
        episodes.books[:, MID] = 2 * centre - episodes.books[:, MID]
        return replace(episodes, side=order.side, cuts=(replace(episodes.cuts[0], mirror=float(centre[0])),))

    def _tracks(self, order: Order, start_seconds: Ints) -> tuple[Ints, Ints]:
        """The second of each row, and the row of each start whose episode fits in the period."""
        seconds, starts, rows = [np.empty(0, np.int64)], [np.empty(0, np.int64)], 0
        for spans in _runs(self.period, order):
            elapsed, whole = time_traded(spans, start_seconds), total_time(spans)
            late = 0 if self._in_time_for_the_bell else order.latency_ms / 1000
            fits = elapsed + order.horizon + late <= whole
            wanted = elapsed[fits & (clock_after(spans, elapsed) == start_seconds)]
            places, phases = np.divmod(wanted, order.interval)
            used, tracks = np.unique(phases, return_inverse=True)
            length = whole // order.interval + 1
            seconds.append(clock_after(spans, used[:, None] + order.interval * np.arange(length)).ravel())
            starts.append(rows + tracks * length + places)
            rows += len(seconds[-1])
        return np.concatenate(seconds), np.concatenate(starts)

    def delayed(self, latency_ms: float) -> Books:
        """The books that orders sent at each second meet."""
        if latency_ms not in self._sampled:
            books = sample_period(self._store, self.period, order_delay(latency_ms))
            if self._in_time_for_the_bell:
                ends = [end - books.first_second for _, end in self.period.spans]
                books.book[ends], books.tradable[ends] = self.books.book[ends], self.books.tradable[ends]
            self._sampled[latency_ms] = books
        return self._sampled[latency_ms]

    def _signals_for(self, order: Order) -> Floats:
        key = order.side, order.interval
        if key not in self._signals:
            self._signals[key] = read_signals(self.ladder("sell"), self.ladder("buy"), self.books.flows, *key)
        return self._signals[key]


@dataclass(frozen=True, eq=False)
class Cut:
    """The `rows` of a tape that episodes were cut from, for the decisions at `seconds`."""

    tape: Callable[[], Tape]
    order: Order
    seconds: Ints
    rows: Ints
    times: Ints
    volumes: Ints  # the lots that others have traded by then
    mirror: float | None = None  # the price that its mids are reflected in

    def subdivided(self, parts: int) -> Episodes:
        """Its rows, and more between them. Where there is no book, a slice waits for the next one."""
        tape, order = self.tape(), self.order
        order = order.model_copy(update={"steps": order.steps * parts, "interval": order.interval // parts})
        seconds = (self.seconds[:, None] + order.interval * np.arange(parts)).ravel()
        usable = np.append(np.flatnonzero(tape.usable(order)[:-1]), len(tape.books) - 1)
        wanted = np.clip(seconds - tape.books.first_second, self.rows.repeat(parts), usable[-1])
        rows = usable[np.searchsorted(usable, wanted)]
        books = tape.ladder(order.side)[rows]
        arrivals = tape.ladder(order.side, order.latency_ms)[rows] if order.latency_ms else books
        if self.mirror is not None:
            books[:, MID] = 2 * self.mirror - books[:, MID]
        cut = Cut(
            self.tape,
            order,
            seconds,
            rows,
            tape.books.times[rows],
            tape.books.flows.volume[rows],
            self.mirror,
        )
        return Episodes(order.side, books, arrivals, np.empty((0, 1)), seconds, 0 * rows, rows[:0], 0, (cut,))

    def links(self) -> tuple[Floats, Floats]:
        tape, order, places = self.tape(), self.order, np.arange(len(self.rows))
        begins_track = np.diff(self.seconds, prepend=self.seconds[:1]) != order.interval
        follows = places - np.maximum.accumulate(np.where(begins_track, places, 0))
        times, delay = self.times, order_delay(order.latency_ms)
        return link_cells(
            tape.changes, -direction(order.side), tape.period.levels, times, follows, delay, order.steps
        )

    def queues(self) -> Floats:
        return self.tape().ladder(OTHER_SIDE[self.order.side])[self.rows]

    def offers(self, instrument: Instrument) -> Floats:
        price_scale = self.tape().period.day.price_scale
        return find_offers(self.queues(), direction(self.order.side), price_scale, instrument)

    def venue(self, queue_rule: str, first: int) -> Venue:
        tape, latency, side = self.tape(), self.order.latency_ms, direction(self.order.side)
        require_order_ids(tape.changes, tape.period.day, queue_rule)
        books = tape.delayed(latency).book
        return Venue(tape.changes, books, side, order_delay(latency), first, self.times, self.rows)
