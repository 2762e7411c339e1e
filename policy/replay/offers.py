"""The prices at which a built-in strategy may rest: one tick inside the best ask, at it, and one tick behind.

A row of `offers` is the mid as a key (see lob.level_changes), the keys in one unit of price, and for each
choice its key, the lots shown there and the lots shown at better prices. Keys are whole numbers held as
floats.
"""

import numpy as np

from lob.base.arrays import Floats
from lob.instrument import Instrument
from lob.ticks import tick_at
from lob.walker import FIRST_LEVEL, MID, QUEUE

MID_KEY, SCALE, TICK, FIRST_CHOICE = range(4)
KEY, SHOWN, BETTER, CHOICE_COLUMNS = range(4)
INSIDE, AT_BEST, BEHIND, CHOICES = range(4)
NO_OFFERS = np.empty((0, FIRST_CHOICE + CHOICES * CHOICE_COLUMNS))


def find_offers(queues: Floats, side: int, price_scale: int, instrument: Instrument) -> Floats:
    """From the ladders of the side that we rest on. With no room inside, that key is AT_BEST's."""
    offers = np.empty((len(queues), NO_OFFERS.shape[1]))
    mid = np.rint(2 * side * queues[:, MID] * price_scale) / 2
    keys = np.rint(mid[:, None] + queues[:, FIRST_LEVEL::2] * price_scale)
    sizes, best = queues[:, FIRST_LEVEL + 1 :: 2], keys[:, 0]
    tick = np.maximum(np.rint(tick_at(queues[:, MID], instrument) * price_scale), 1)
    inside = tick * (np.ceil(best / tick) - 1)
    choices = (np.where(inside > 2 * mid - best, inside, best), best, tick * (np.floor(best / tick) + 1))
    offers[:, MID_KEY], offers[:, SCALE], offers[:, TICK] = mid, price_scale, tick
    for choice, key in enumerate(choices):
        first = FIRST_CHOICE + choice * CHOICE_COLUMNS
        shown = np.einsum("rl,rl->r", sizes, keys == key[:, None])
        offers[:, first + KEY] = key
        offers[:, first + SHOWN] = np.where((key > keys[:, -1]) & (sizes[:, -1] > 0), queues[:, QUEUE], shown)
        offers[:, first + BETTER] = np.einsum("rl,rl->r", sizes, keys < key[:, None])
    return offers
