"""Add up a log's columns of fees, so that what was paid is positive."""

from collections.abc import Mapping

import numpy as np

from bookwalk.analysis.logs.words import RESTED
from lob.base.arrays import Floats, Ints


def read_fees(columns: Mapping[str, Floats], liquidity: Ints, paid: str | None) -> tuple[Floats, str]:
    """Each fill's fees, and a note on their sign. The first column that is not all zero decides it."""
    filled = [np.nan_to_num(values) for values in columns.values()]
    if not filled:
        return np.zeros(len(liquidity)), "The log has no fees."
    # A fill that rested may have earned a rebate, so its sign says nothing.
    signs = [np.sign(values[liquidity != RESTED]) for values in filled]
    negative = next((each.sum() < 0 for each in signs if each.any()), False)
    if paid:
        negative = paid == "negative"
    total = np.sum(filled, axis=0)
    signs_named = ("negative", "positive") if negative else ("positive", "negative")
    return 0.0 - total if negative else total, "Fees are {} when paid, and {} for a rebate.".format(
        *signs_named
    )
