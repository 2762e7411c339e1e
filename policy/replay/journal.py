"""The record of every child order and fill, as the replay writes it."""

import math
from typing import NamedTuple

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.jit import lean_kernel
from policy.replay.accounting import Account

KINDS = ("take", "rest", "reject", "cancel", "fill")
TAKE, REST, REJECT, CANCEL, FILL = range(len(KINDS))
# The columns of an entry. Sizes are lots, FEE is price × lots, and REASON numbers lob.resting.REASONS.
START, STEP, TIME, KIND, ORDERED, LIMIT, REASON, FILLED, PRICE, FEE, JOURNAL_COLUMNS = range(11)
NO_REASON = -1


class Journal(NamedTuple):
    entries: Floats
    written: Ints  # one number: the entries so far, with those that there was no room for


class Entry(NamedTuple):
    """The columns up to REASON."""

    start: int
    step: int
    time: int
    kind: int
    ordered: float
    limit: float
    reason: int


def new_journal(room: int = 0) -> Journal:
    return Journal(np.empty((room, JOURNAL_COLUMNS)), np.zeros(1, np.int64))


@lean_kernel
def record(journal: Journal, entry: Entry, before: Account, after: Account, mid: float, sign: float) -> None:
    """Add an entry, with whatever filled between two accounts. Their costs count from `mid`."""
    journal.written[0] += 1
    if journal.written[0] > len(journal.entries):
        return
    row = journal.entries[journal.written[0] - 1]
    row[START], row[STEP], row[TIME], row[KIND], row[ORDERED], row[LIMIT], row[REASON] = entry
    filled = before.inventory - after.inventory
    conceded = (
        (after.liquidity - before.liquidity)
        + (after.own_impact - before.own_impact)
        + (after.resting - before.resting)
        + (after.market_impact - before.market_impact)
    )
    row[FILLED], row[FEE] = filled, after.fees - before.fees
    row[PRICE] = mid - sign * conceded / filled if filled else math.nan
