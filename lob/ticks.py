"""The step of the prices that an order may rest at."""

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.day import ASK_PRICE, ASK_SIZE
from lob.instrument import Instrument


def quoted_step(book: Ints, price_scale: int) -> float:
    """The largest step of which every price in these books is a multiple, or 0 if they are empty."""
    return float(np.gcd.reduce(np.unique(book[..., ASK_PRICE::2][book[..., ASK_SIZE::2] > 0]))) / price_scale


def tick_at(prices: Floats, instrument: Instrument) -> Floats:
    """US stocks are quoted in cents from $1 up, whatever finer prices their data holds."""
    if instrument.is_us_stock:
        return np.where(prices < 1, 0.0001, 0.01)
    return np.full(len(prices), instrument.price_step or 0.0)
