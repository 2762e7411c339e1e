"""How far a replay can be believed. It invents depth past the last level, and nobody reacts to the order."""

from typing import Literal

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.sampling import Books

Trust = Literal["good", "rough", "none"]

MOST_PARTICIPATION: dict[Trust, float] = {"good": 0.10, "rough": 0.25}
MOST_BEYOND_DEPTH: dict[Trust, float] = {"good": 0.05, "rough": 0.25}


def market_volumes(books: Books, starts: Ints, horizon: int) -> Floats:
    """The lots that others traded in each episode. NaN if the day has shown no trade at all."""
    total, rows = books.flows.volume, starts - books.first_second
    if not total[-1]:
        return np.full(len(starts), np.nan)
    return (total[rows + horizon] - total[rows]).astype(np.float64)


def median_volume(volumes: Floats) -> float | None:
    """In lots, and at least one. None where the data holds no trades."""
    return None if np.isnan(volumes).all() else max(float(np.median(np.nan_to_num(volumes))), 1.0)


def participation_of(lots: float, volumes: Floats) -> float | None:
    typical = median_volume(volumes)
    return None if typical is None else lots / typical


def trust_in(participation: float | None, beyond_depth: float) -> Trust:
    for level in MOST_PARTICIPATION:
        if (participation or 0) <= MOST_PARTICIPATION[level] and beyond_depth <= MOST_BEYOND_DEPTH[level]:
            return level
    return "none"


def doubts(participation: float | None, beyond_depth: float) -> list[str]:
    """What keeps trust from being good, as clauses."""
    found = []
    if participation and participation > MOST_PARTICIPATION["good"]:
        found.append(f"the order is {describe_share(participation)} of the market's volume")
    if beyond_depth > MOST_BEYOND_DEPTH["good"]:
        found.append(f"{describe_share(beyond_depth)} fills beyond the visible depth")
    return found


def describe_share(share: float) -> str:
    """Enough digits to tell a share from the limit that it is judged by."""
    if 0 < share < 0.001:
        return "under 0.1%"
    return f"{share:.1%}" if share < 0.26 else f"{share:,.0%}"
