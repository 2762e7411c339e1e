"""Catch a wrong clock: fills that lie outside the quotes of their moment, and the shift that would fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bookwalk.analysis.market import NO_DAY, MarketDay, check_prices, find_days, on_clock
from lob import Store
from lob.base.arrays import Ints
from lob.day import SECOND, Day
from lob.spellings import format_duration

# Shifts are tried if over this share of the fills do not fit.
_MANY = 0.2
# A shift is named if it fits this share of the fills, and so many more than fit now.
_GOOD_FIT = 0.85
_FEWEST_GAINED = 3
_FILLS_TRIED = 1000
# Time zones differ by quarters of an hour, and a clock that drifts by seconds or minutes.
_ZONES = np.arange(900, 26 * 3600 + 1, 900)
_DRIFTS = np.concatenate([np.arange(1, 121), np.arange(180, 900, 60)])
_SHIFTS = np.concatenate([[0], *(sign * each for each in (_ZONES, _DRIFTS) for sign in (1, -1))])


@dataclass(frozen=True)
class ClockCheck:
    """`checked` fills had a book, and `outside` of them lay outside its quotes.

    `shift` is the seconds to add to the log's own times that would make them fit, if any would.
    """

    checked: int
    outside: int
    suspect: bool
    shift: float | None


def check_clock(
    store: Store, stored: Mapping[str, Sequence[Day]], fills: pd.DataFrame, resolution: int, applied: float
) -> tuple[ClockCheck, list[str]]:
    """The check, and a warning if one is due. `applied` is the seconds that the times are already shifted."""
    fills = fills[fills["symbol"].isin(list(stored))]
    checked, outside = int(fills["checked"].sum()), int((fills["checked"] & ~fills["fits"]).sum())
    many_outside = outside > _MANY * checked
    found = None
    if many_outside or len(fills) - checked > _MANY * len(fills):
        found = _best_shift(store, stored, fills.iloc[:: len(fills) // _FILLS_TRIED + 1], resolution)
    check = ClockCheck(
        checked, outside, many_outside or found is not None, applied + found[0] if found else None
    )
    if not check.suspect:
        return check, []
    finding = f"{outside:,} of {checked:,} fills lie outside the quotes of their moment" * bool(checked)
    if len(fills) > checked:
        finding += f"{', and ' * bool(checked)}no book is stored for {len(fills) - checked:,} fills"
    if found is None:
        return check, [
            f"{finding}, so these figures cannot be trusted. No shift of the clock was found that fits them. "
            "Check --timezone, the dates and the symbols, and that prices are single fills and not averages."
        ]
    shift, share = found
    whole = applied + shift
    typed = f"{whole / 3600:+g}h" if whole and whole % 900 == 0 else f"{whole:+.10g}s"
    return check, [
        f"The log's clock looks wrong, so these figures cannot be trusted: {finding}. With every time "
        f"{_duration(abs(shift))} {'later' if shift > 0 else 'earlier'}, {share:.0%} fit. "
        f"{'Check --timezone, or give' if shift % 900 == 0 else 'Give'} --shift={typed}."
    ]


def _duration(seconds: int) -> str:
    return "1 hour" if seconds == 3600 else format_duration(seconds)


def _best_shift(
    store: Store, stored: Mapping[str, Sequence[Day]], fills: pd.DataFrame, resolution: int
) -> tuple[int, float] | None:
    """The shift in seconds, and the share that fit of the fills that then have a book."""
    checked, fitting = _count_fits(store, stored, fills, resolution)
    now = max(fitting[0], fills["fits"].sum())
    good = (fitting >= _GOOD_FIT * np.maximum(checked, checked[0])) & (fitting - now >= _FEWEST_GAINED)
    good &= fitting - now >= (1 - _GOOD_FIT) * fitting
    if not good.any():
        return None
    best = _SHIFTS[good & (fitting == fitting[good].max())]
    if (best % 60 == 0).any():
        # A few fills in a quiet market fit many shifts. A whole hour is the likeliest.
        shift = min(best, key=lambda each: (each % 3600 != 0, each % 900 != 0, each % 60 != 0, abs(each)))
    else:
        shift = np.sort(best)[len(best) // 2]
    place = np.flatnonzero(shift == _SHIFTS)[0]
    return int(shift), float(fitting[place] / checked[place])


def _count_fits(
    store: Store, stored: Mapping[str, Sequence[Day]], fills: pd.DataFrame, resolution: int
) -> tuple[Ints, Ints]:
    """For each shift, how many fills have a book, and how many of those fit it."""
    counts = np.zeros((2, len(_SHIFTS)), np.int64)
    for symbol, own in fills.groupby("symbol"):
        days = stored[str(symbol)]
        instants = own["time"].to_numpy()[:, None] + _SHIFTS * SECOND
        places = find_days(days, instants)
        for place in np.unique(places[places != NO_DAY]):
            fill, shift = np.nonzero(places == place)
            times = on_clock(days[place], instants[fill, shift])
            found = check_prices(
                MarketDay(store, days[place]), times, own["price"].to_numpy()[fill], resolution
            )
            counts += [np.bincount(shift[each], minlength=len(_SHIFTS)) for each in found]
    return counts[0], counts[1]
