"""What happens to our resting order between two decisions: on the day's events, or on tables of them.

Every reported cost comes from the events. Training cannot afford to read them for each candidate, so it uses
tables of each interval's effect on each offer. Without latency those give exactly what the events do under
every rule but `fifo`. They know no order ids, and let a decision know of fills that come while it is on its
way.
"""

import math
from typing import NamedTuple

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.jit import inline_kernel, lean_kernel
from lob.base.lanes import Lanes, where
from lob.level_changes import NO_CHANGES, Changes
from lob.models.queue import QueuePlace
from lob.resting import (
    BACK_AHEAD,
    BACK_REACH,
    BACK_TRADED,
    END_CROSSING,
    FRONT_REACH,
    FRONT_TRADED,
    SUMMARY_COLUMNS,
    QueuedOrder,
    arrive,
    next_fill,
    summarise,
)
from lob.walker import MID
from policy.replay.accounting import Account, Market, book_resting, price_shift
from policy.replay.journal import CANCEL, FILL, NO_REASON, REJECT, REST, Entry, Journal, record
from policy.replay.offers import CHOICE_COLUMNS, CHOICES, FIRST_CHOICE, KEY, MID_KEY, SCALE
from policy.replay.rules import Child, lots_at
from policy.replay.terms import Rates

# The last column of a queue table: 1 if a new order is accepted, 0 if it would cross.
_ACCEPTED = SUMMARY_COLUMNS
# More than any queue, and finite, so that it can be subtracted.
_FAR_BACK = 1e30


class Position(NamedTuple):
    """An order's account, and what it has resting."""

    account: Account
    order: QueuedOrder


class Setting(NamedTuple):
    """What stays the same through an episode."""

    market: Market
    rates: Rates
    holes: Floats  # scratch for own impact
    journal: Journal  # written only on events


class Venue(NamedTuple):
    """One day's events. `times` and `rows` have an entry for each of its decisions, from row `first` on."""

    changes: Changes
    books: Ints  # every second's book as an order meets it, laid out as in Events
    side: int  # that of our resting orders, as in Changes
    delay: int  # the latency, in nanoseconds
    first: int
    times: Ints  # in nanoseconds
    rows: Ints  # in `books`


def venue_for_taking(times: Ints, delay: int) -> Venue:
    """Enough for the journal of a strategy that only takes, and it reads no events."""
    return Venue(NO_CHANGES, np.empty((0, 1, 4), np.int64), 1, delay, 0, times, times[:0])


# On the day's events.


@inline_kernel
def arrival_time(venue: Venue, row: int) -> int:
    """When the orders of a decision reach the book."""
    return int(venue.times[row - venue.first] + venue.delay)


@lean_kernel
def book_fills_until(
    position: Position, setting: Setting, venue: Venue, start: int, marked_at: int, until: int
) -> Position:
    """Book the resting order's fills up to the time `until`, against the mid of step `marked_at`."""
    (account, order), (market, rates, _, journal), row = position, setting, start + marked_at
    # An order that bids have filled whole is followed to the end, to see if they are still there.
    standing = order.lots > 0
    while standing:
        order, lots, reason = next_fill(order, venue.changes, rates.queue, until)
        if not lots:
            break
        conceded = (market.offers[row, MID_KEY] - order.key) / market.offers[row, SCALE]
        before, account = account, book_resting(account, market, rates, start, row, lots, conceded)
        time, price = venue.changes.time[order.cursor - 1], _price(order, before, setting, row)
        entry = Entry(start, marked_at - 1, time, FILL, 0.0, price, reason)
        record(journal, entry, before, account, market.ladders.seen[row, MID], rates.sign)
        standing = order.lots > 0 or order.place.traded < 0
    return Position(account, order)


@lean_kernel
def replace_order(
    position: Position,
    setting: Setting,
    venue: Venue,
    start: int,
    step: int,
    child: Child,
    known: float,
    most: float,
) -> Position:
    """Reduce, cancel or send the resting order, which had `known` lots when `child` was decided.

    It keeps its place if its key stays and its lots do not grow. Lots that have filled since come off it,
    and at `most` so many rest.
    """
    (account, order), row = position, start + step
    arrival, keeps = arrival_time(venue, row), child.key == order.key and child.rest_lots <= known
    kept = min(max(child.rest_lots - (known - order.lots), 0.0), most) if keeps else 0.0
    if kept < order.lots:
        price = _price(order, account, setting, row)
        entry = Entry(start, step, arrival, CANCEL, order.lots - kept, price, NO_REASON)
        record(setting.journal, entry, account, account, price, 0.0)
    order = QueuedOrder(order.side, order.key, kept, order.since, order.cursor, order.place)
    lots = 0.0 if keeps else min(child.rest_lots, most)
    if lots:
        book = venue.books[venue.rows[row - venue.first]]
        order = arrive(venue.changes, book, venue.side, child.key, lots, arrival)
        price = _price(order, account, setting, row)
        entry = Entry(start, step, arrival, REST if order.lots else REJECT, lots, price, NO_REASON)
        record(setting.journal, entry, account, account, price, 0.0)
    return Position(account, order)


@inline_kernel
def _price(order: QueuedOrder, account: Account, setting: Setting, row: int) -> float:
    market, rates = setting.market, setting.rates
    earned = (order.key - market.offers[row, MID_KEY]) / market.offers[row, SCALE] - price_shift(
        account, rates
    )
    return float(market.ladders.seen[row, MID] + rates.sign * earned)


# On tables.


def tabulate_queues(venue: Venue, offers: Floats, rule: int, interval: int) -> Floats:
    """Decisions × CHOICES × the columns of `summarise` and one more. `interval` is in nanoseconds."""
    tables = np.zeros((len(venue.times), CHOICES, SUMMARY_COLUMNS + 1))
    _tabulate(venue, offers[venue.first :], np.argsort(venue.times), rule, interval, tables)
    return np.minimum(tables, _FAR_BACK, out=tables)


@lean_kernel
def _tabulate(
    venue: Venue, offers: Floats, in_time_order: Ints, rule: int, interval: int, tables: Floats
) -> None:
    for row in in_time_order:
        arrival, book, last = venue.times[row] + venue.delay, venue.books[venue.rows[row]], math.nan
        for choice in range(CHOICES):
            key = offers[row, FIRST_CHOICE + choice * CHOICE_COLUMNS + KEY]
            if key == last:
                for column in range(tables.shape[2]):
                    tables[row, choice, column] = tables[row, choice - 1, column]
            elif not math.isnan(key):
                order = arrive(venue.changes, book, venue.side, key, 1.0, arrival)
                summarise(order, venue.changes, rule, arrival + interval, tables[row, choice])
                tables[row, choice, _ACCEPTED] = order.lots
            last = key


@inline_kernel
def rest_on_tables(
    position: Position, setting: Setting, tables: Floats, start: int, step: int, child: Child
) -> tuple[Position, Lanes]:
    """One interval of an order that rests at one of the offers. Also returns the lots filled."""
    (account, order), offers, row = position, setting.market.offers, start + step
    key, lots = child.key, child.rest_lots
    moved = lots - lots_at(order, key)
    ahead, traded = where(moved, _FAR_BACK, order.place.ahead), where(moved, 0.0, order.place.traded)
    reach = more_traded = still_ahead = crossing = accepted = 0.0 * lots
    for choice in range(CHOICES):
        offered, table = offers[row, FIRST_CHOICE + choice * CHOICE_COLUMNS + KEY], tables[row, choice]
        elsewhere = max(key - offered, offered - key)
        reach = where(elsewhere, reach, max(table[FRONT_REACH] - ahead, table[BACK_REACH]))
        more_traded = where(elsewhere, more_traded, max(table[FRONT_TRADED] - ahead, table[BACK_TRADED]))
        still_ahead = where(
            elsewhere, still_ahead, min(max(ahead - table[FRONT_TRADED], 0.0), table[BACK_AHEAD])
        )
        crossing = where(elsewhere, crossing, table[END_CROSSING])
        accepted = where(elsewhere, accepted, table[_ACCEPTED])
    lots = where(moved, accepted * lots, lots)
    filled = min(max(traded + reach, 0.0), lots)
    place = QueuePlace(still_ahead, traded + (more_traded - filled), crossing)
    conceded = (offers[row + 1, MID_KEY] - key) * (1.0 / offers[row, SCALE])
    account = book_resting(account, setting.market, setting.rates, start, row + 1, filled, conceded)
    return Position(account, QueuedOrder(order.side, key, lots - filled, 0, 0, place)), filled


@inline_kernel
def lots_still_bid(place: QueuePlace, filled: Lanes) -> Lanes:
    """Of the lots just `filled`, those that came from bids which the stored book still shows."""
    return min(min(filled, place.crossing), max(0.0 - place.traded, 0.0))
