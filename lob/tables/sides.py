"""The words for buying and selling, and for yes and no.

Some words depend on whose side a column gives, so there is a table for each case. Keys are folded.
"""

import re
from collections.abc import Mapping

import numpy as np

from lob.base.arrays import Ints
from lob.tables.columns import InputColumn
from lob.tables.headers import fold

BUYS, SELLS, NEITHER = 1, -1, 0
YES, NO = 1, -1


def side_words(buys: str, sells: str) -> dict[str, int]:
    """Each argument is folded words between spaces."""
    return dict.fromkeys(buys.split(), BUYS) | dict.fromkeys(sells.split(), SELLS)


# A is for ask: Databento and Hyperliquid write B and A for the order that bought or sold.
TAKER_SIDES = side_words(
    buys="b buy buys buyer bought bot 1 kauf achat compra koop 买 买入",
    sells="s sell sells seller sold sld sale a -1 verkauf vente venta verkoop 卖 卖出",
)
"""The side of a trade's aggressor.

Venues disagree on bid and ask, which name the aggressor at some and the quote that was hit at others, and on
0 and 2. So those are left out, and say nothing.
"""

RESTING_SIDES = TAKER_SIDES | side_words(buys="bid", sells="ask")
"""The side of a resting order, or of a level in the book."""

OWN_SIDES = RESTING_SIDES | side_words(buys="3", sells="2 4 5 6")
"""The side of one's own order. The digits are those of FIX's tag 54."""

TRUTHS = dict.fromkeys(("true", "yes", "1"), YES) | dict.fromkeys(("false", "no", "0"), NO)


def read_words(column: InputColumn, meanings: Mapping[str, int]) -> Ints:
    """Each row's meaning, or NEITHER for a word that is not among them."""
    words, places = column.words()
    return np.array([meanings.get(_fold_word(word), NEITHER) for word in words], np.int64).take(places)


def _fold_word(word: str) -> str:
    """A number keeps its minus sign, and 1.0 is 1."""
    folded = fold(word.removesuffix(".0"))
    return f"-{folded}" if folded.isdigit() and re.search("[-−(]", word) else folded
