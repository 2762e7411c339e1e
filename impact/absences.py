"""Why a book could not be used, so that a refusal or a warning can name the true cause."""

from collections import Counter

import numpy as np

from lob.day import ASK_PRICE, ASK_SIZE, BID_PRICE, BID_SIZE
from lob.sampling import Books

OUTSIDE = "outside the hours that the data covers"
HALTED = "in a halt or a gap in the data"
ONE_SIDED = "at a book with an empty side"
CROSSED = "at a crossed or locked book"
STUB = "at a book with only a stub quote on one side"


def count_absences(books: Books, edges: slice) -> Counter[str]:
    """The bins between these edges that lack a tradable book at one end, by cause."""
    day, times, top = books.day, books.times[edges], books.book[edges, 0]
    halted = np.zeros(len(times), np.bool_)
    for start, end in day.halts:
        halted[np.searchsorted(times, start) : np.searchsorted(times, end)] = True
    causes = {
        OUTSIDE: (times < day.open) | (times > day.close),
        HALTED: halted,
        ONE_SIDED: (top[:, ASK_SIZE] == 0) | (top[:, BID_SIZE] == 0),
        CROSSED: top[:, BID_PRICE] >= top[:, ASK_PRICE],
        STUB: ~books.tradable[edges],
    }
    counts: Counter[str] = Counter()
    unexplained = ~(books.tradable[edges][:-1] & books.tradable[edges][1:])
    for cause, holds in causes.items():
        counts[cause] = int((unexplained & (holds[:-1] | holds[1:])).sum())
        unexplained &= ~(holds[:-1] | holds[1:])
    return +counts


def describe_absences(counts: Counter[str]) -> str:
    return ", ".join(
        f"{count:,} {'ends' if count == 1 else 'end'} {cause}" for cause, count in counts.most_common()
    )
