"""Keep the books around the dearest orders, so that a report can draw them without the store."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bookwalk.analysis.costs import Document
from bookwalk.analysis.market import on_clock
from lob import Store
from lob.day import SECOND, Day
from lob.sampling import Books, Flows, sample_books

_MOST_PICTURES = 12
_BOOKS_IN_EACH = 160


class Picture(NamedTuple):
    """`order` is a row of the orders' table. `times` are its fills' on the books' clock, for one day."""

    order: int
    books: Books
    times: list[int]


def take_pictures(
    store: Store,
    days: Sequence[Day],
    orders: pd.DataFrame,
    fills: pd.DataFrame,
    summaries: Sequence[Document],
) -> tuple[Picture, ...]:
    """The currencies take turns. Each day is read once."""
    ranked = itertools.chain(*itertools.zip_longest(*(summary["dearest"] for summary in summaries)))
    chosen = orders.assign(place=range(len(orders))).take(
        [n for n in ranked if n is not None][:_MOST_PICTURES]
    )
    pictures = []
    for number in chosen["day"].unique():
        day, own = days[number].with_extended_hours(), chosen[chosen["day"] == number]
        times = [
            on_clock(day, fills["time"][(fills["order"] == order) & (fills["day"] == number)].to_numpy())
            for order in own.index
        ]
        starts = own["start"].to_numpy()
        ends = np.array([each.max(initial=start) for each, start in zip(times, starts, strict=True)])
        margins = np.maximum((ends - starts) // 12, 5 * SECOND)
        grids = np.linspace(starts - margins, ends + margins, _BOOKS_IN_EACH, axis=1).astype(np.int64)
        books = sample_books(day, store.read(day), np.unique(grids))
        for place, rows, filled in zip(own["place"], np.searchsorted(books.times, grids), times, strict=True):
            flows = Flows(*(total[rows] for total in books.flows))
            some = Books(day, books.times[rows], books.book[rows], books.tradable[rows], flows)
            pictures.append(Picture(place, some, filled.tolist()))
    return tuple(pictures)
