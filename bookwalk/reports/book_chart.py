"""The book's depth over a stretch of time, with orders and fills drawn on it."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from bookwalk.reports.charts import BLUE, GREEN, INK, ORANGE, PURPLE, QUIET, draw
from bookwalk.reports.page import Chart
from lob.base.arrays import Floats
from lob.day import ASK_PRICE, ASK_SIZE, BID_PRICE, BID_SIZE, SECOND
from lob.instrument import Instrument
from lob.sampling import Books
from lob.spellings import format_clock

_COLUMNS, _ROWS = 160, 70
_MOST_MARKS = 80
_SHADES = 7
_SIDES = ((ASK_PRICE, ASK_SIZE, ORANGE, "asks"), (BID_PRICE, BID_SIZE, BLUE, "bids"))
_DOTS = {"took": ("o", INK), "rested": ("D", GREEN), "fill": ("s", QUIET)}
_TICK_SECONDS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600)


class Mark(NamedTuple):
    """A fill that "took" or "rested", a "fill" that may have done either, or a resting "order".

    Times are nanoseconds on the day's clock. An order is a line from `time` to `end`. `price` is as quoted,
    and `size` in any one unit.
    """

    kind: Literal["took", "rested", "fill", "order"]
    time: int
    price: float
    size: float
    end: int = 0


def book_chart(
    title: str,
    caption: str,
    books: Books,
    instrument: Instrument,
    marks: Sequence[Mark],
    *,
    span: tuple[int, int] | None = None,
    arrival_mid: float | None = None,
    wide: bool = False,
) -> Chart:
    """`books` are evenly spaced. Those within `span`, in nanoseconds, are drawn: by default all of them."""
    first, last = np.searchsorted(books.times, (span[0], span[1] + 1)) if span else (0, len(books))
    rows = np.arange(first, last, -(-max(last - first, 1) // _COLUMNS))
    seconds = books.times[rows] / SECOND
    book = books.book[rows].astype(np.float64)
    book[:, :, ASK_PRICE::2] /= books.day.price_scale
    book[~books.tradable[rows], :, ASK_SIZE::2] = 0
    shown = _largest(marks)
    extra = [mark.price for mark in shown] + [arrival_mid] * (arrival_mid is not None)

    def paint(axes: Axes) -> None:
        if book[:, 0, ASK_SIZE].any():
            _paint_depth(axes, seconds, book, np.array(extra, float))
        if arrival_mid is not None:
            axes.axhline(arrival_mid, color=INK, linestyle="--", linewidth=0.9, label="arrival mid")
        _paint_marks(axes, shown)
        _label_clock(axes)
        axes.grid(visible=False)
        axes.locator_params(axis="y", steps=[1, 2, 5, 10])
        axes.yaxis.set_major_formatter(lambda value, _: instrument.format_price(value))

    legend = "Darker levels show more size, and larger marks are larger fills."
    if len(shown) < len(marks):
        legend += f" Only the {len(shown)} largest of {len(marks):,} marks are drawn."
    return draw(title, f"{caption} {legend}".strip(), paint, wide=wide, height=3.2)


def _largest(marks: Sequence[Mark]) -> list[Mark]:
    """Equal sizes are thinned evenly over time, so that a long order is not drawn by its start alone."""
    ranked = sorted(range(len(marks)), key=lambda place: (-marks[place].size, place * 0.618034 % 1))
    return [marks[place] for place in sorted(ranked[:_MOST_MARKS])]


def _paint_depth(axes: Axes, seconds: Floats, book: Floats, extra: Floats) -> None:
    """The levels are one small bitmap, since a shape for each would take a hundred times the bytes."""
    quoted = book[:, 0, ASK_SIZE] > 0
    best = book[quoted, 0, ASK_PRICE::2]
    low, high = min([best.min(), *extra]), max([best.max(), *extra])
    prices = np.unique(book[:, :, ASK_PRICE::2][book[:, :, ASK_SIZE::2] > 0])
    tick = float(np.median(np.diff(prices)))
    margin = max(0.25 * (high - low), 4 * tick)
    height = tick * np.ceil((high - low + 2 * margin) / _ROWS / tick)
    # Rows are centred on a quoted price, so that a fill at a level lies in the middle of its band.
    bottom = best[0, 0] - height * (np.ceil((best[0, 0] - low + margin) / height) + 0.5)
    count = int((high + margin - bottom) / height) + 1

    sizes = np.zeros((2, count, len(book)))
    for side, (price_field, size_field, colour, name) in enumerate(_SIDES):
        places = np.floor((book[:, :, price_field] - bottom) / height)
        column, level = np.nonzero((book[:, :, size_field] > 0) & (places >= 0) & (places < count))
        np.add.at(sizes[side], (places[column, level].astype(int), column), book[column, level, size_field])
        line = np.where(quoted, book[:, 0, price_field], np.nan)
        axes.plot(seconds, line, drawstyle="steps-post", color=colour, linewidth=0.9, label=name)
    shade = np.sqrt(np.minimum(sizes.max(axis=0) / np.quantile(sizes[sizes > 0], 0.95), 1))
    strength = 0.6 * np.ceil(shade * _SHADES)[..., None] / _SHADES
    colours = np.array([to_rgb(side[2]) for side in _SIDES])[sizes.argmax(axis=0)]
    step = seconds[1] - seconds[0] if len(seconds) > 1 else 1.0
    extent = (seconds[0], seconds[-1] + step, bottom, bottom + count * height)
    axes.imshow(
        1 - strength * (1 - colours), extent=extent, origin="lower", aspect="auto", interpolation="none"
    )
    axes.set(xlim=extent[:2], ylim=extent[2:])


def _paint_marks(axes: Axes, marks: Sequence[Mark]) -> None:
    if orders := [mark for mark in marks if mark.kind == "order"]:
        times = [time for mark in orders for time in (mark.time / SECOND, mark.end / SECOND, np.nan)]
        prices = np.repeat([mark.price for mark in orders], 3)
        axes.plot(times, prices, color=PURPLE, linewidth=2.2, solid_capstyle="butt", label="resting")
    largest = max((mark.size for mark in marks if mark.kind != "order"), default=0) or 1
    for kind, (marker, colour) in _DOTS.items():
        # A few widths, each one line's markers: matplotlib then defines a shape once and reuses it.
        widths: dict[float, list[Mark]] = {}
        for mark in marks:
            if mark.kind == kind:
                widths.setdefault(4.5 + round(4 * (mark.size / largest) ** 0.5), []).append(mark)
        for number, (width, alike) in enumerate(sorted(widths.items(), reverse=True)):
            axes.plot(
                [mark.time / SECOND for mark in alike],
                [mark.price for mark in alike],
                marker,
                color=colour,
                markersize=width * (1 if marker == "o" else 0.85),
                markeredgecolor="white",
                markeredgewidth=0.6,
                label="" if number else kind,
            )


def _label_clock(axes: Axes) -> None:
    start, end = axes.get_xlim()
    step = next((step for step in _TICK_SECONDS if (end - start) / step <= 5), _TICK_SECONDS[-1])
    ticks = range(math.ceil(start / step) * step, math.floor(end) + 1, step)
    labels = [format_clock(tick) + ":00" * (step < 60 and tick % 60 == 0) for tick in ticks]
    axes.set_xticks(ticks, labels)
