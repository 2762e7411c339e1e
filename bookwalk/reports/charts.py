"""Draw a chart as inline SVG, in the reports' style, from any thread, for a desktop and for a phone.

Margins come from the labels' lengths, since a layout engine would draw everything twice.
"""

import io
import re
import textwrap
import threading
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator, ScalarFormatter

from bookwalk.formatting import number, typeset
from bookwalk.reports.page import Chart
from impact.estimate import Estimate

# Inches. A phone shows this width at about 11 px a letter.
_PHONE_WIDTH = 3.9
# A character, in the widest font that a browser is likely to fall back on; and in running text.
_WIDE_CHARACTER, _CHARACTER = 0.08, 0.07
_LINE = 0.15
_LEGEND_ROW = 0.19
_LONGEST_LABEL = 48
_LONGEST_ROW_NAME_ON_A_PHONE = 20

INK, QUIET, FAINT = "#1c2430", "#5b6675", "#b4bcc6"
BLUE, ORANGE, GREEN, PURPLE = "#1f5fa8", "#d9822b", "#2a9474", "#8a5fb0"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, "#c2504a", "#56aed6", "#9c7c38", "#d47fb0", "#7d8a2e")
"""Lines take these colours in turn."""

_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": FAINT,
    "axes.grid": True,
    "axes.labelcolor": QUIET,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.left": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "grid.color": "#e9ecf0",
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "lines.markersize": 4.5,
    "svg.fonttype": "none",
    "text.color": INK,
    "text.parse_math": False,
    "xtick.color": QUIET,
    "xtick.major.size": 0,
    "ytick.color": QUIET,
    "ytick.major.size": 0,
}
_WIDTH, _WIDE_WIDTH = 5.2, 10.75

# Matplotlib's settings belong to the process, and it reads them until the last byte is written.
_drawing = threading.Lock()


def draw(
    title: str, caption: str, paint: Callable[[Axes], object], *, wide: bool = False, height: float = 2.9
) -> Chart:
    """Call `paint` on fresh axes. Labelled artists get a legend, and the margins fit the tick labels.

    `height` is in inches. Text is never read as mathtext, and the user's matplotlibrc has no effect. The
    chart is also laid out for a phone, with fewer ticks and wrapped labels.
    """
    with _drawing, matplotlib.rc_context(), warnings.catch_warnings():
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        figure = Figure((_WIDE_WIDTH if wide else _WIDTH, height))
        axes = figure.add_subplot()
        axes.locator_params(nbins=6)
        paint(axes)
        _use_plain_numbers(axes)
        _fit(figure, axes)
        svg = _svg(figure, title)
        _fit_to_phone(figure, axes)
        return Chart(title, caption, svg, wide, _svg(figure, f"{title} on a phone"))


def plot_estimates(
    axes: Axes,
    positions: Sequence[float],
    estimates: Sequence[Estimate],
    *,
    across: bool = False,
    **style: Any,
) -> None:
    """Dots with their intervals as bars: upright, or lying `across` the chart."""
    values = np.array([estimate.value for estimate in estimates])
    lows = np.array([estimate.low for estimate in estimates], dtype=float)
    highs = np.array([estimate.high for estimate in estimates], dtype=float)
    points = (values, positions) if across else (positions, values)
    style = {"marker": "o", "linestyle": "none", **style}
    (dots,) = axes.plot(*points, **style)
    bars = axes.hlines if across else axes.vlines
    bars(positions, lows, highs, color=dots.get_color(), linewidth=1.4, alpha=0.6)


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Label rows 0, 1, ... from the top."""
    axes.set_yticks(range(len(names)), [_shorten(name) for name in names], color=INK)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(axis="y", visible=False)


def _shorten(label: str) -> str:
    """A label cut to fit a chart. Tables give it whole."""
    half = _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[:half]}…{label[1 - half :]}"


def _use_plain_numbers(axes: Axes) -> None:
    for axis in (axes.xaxis, axes.yaxis):
        formatter = axis.get_major_formatter()
        if isinstance(formatter, ScalarFormatter) or "LogFormatter" in type(formatter).__name__:
            axis.set_major_formatter(FuncFormatter(partial(_tick_label, axis)))
            axis.set_minor_locator(NullLocator())


def _fit(figure: Figure, axes: Axes) -> None:
    """Add the legend and set the margins. The figure grows by the extra lines of a wrapped label."""
    width, height = figure.get_size_inches()
    left, right = _left_margin(axes), _right_margin(axes)
    columns, legend_height = _legend_shape(axes, width)
    if columns:
        handles, labels = axes.get_legend_handles_labels()
        spacing = {"borderaxespad": 0, "handlelength": 1.5, "columnspacing": 1}
        figure.legend(
            handles, [_shorten(label) for label in labels], loc="upper left", ncols=columns, **spacing
        )
    top = 0.1 + legend_height
    lines = textwrap.wrap(axes.get_xlabel(), int((width - 0.1) / _CHARACTER))
    # Centred under the axes, unless it would then run off the figure's right edge.
    half = _CHARACTER * max(map(len, lines), default=0) / 2
    room = width - left - right
    axes.set_xlabel("\n".join(lines), x=min(0.5, (width - half - left) / room))
    extra = _LINE * max(len(lines) - 1, 0)
    bottom, height = (0.45 if lines else 0.28) + extra, height + extra
    figure.set_size_inches(width, height)
    figure.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - min(top / height, 0.5))


def _fit_to_phone(figure: Figure, axes: Axes) -> None:
    """Lay a fitted chart out again, narrower: scaled down, its text could not be read."""
    width, height = figure.get_size_inches()
    height += _legend_shape(axes, _PHONE_WIDTH)[1] - _legend_shape(axes, width)[1] + _wrap_row_names(axes)
    figure.legends.clear()
    figure.set_size_inches(_PHONE_WIDTH, height)
    _thin_ticks(axes, _PHONE_WIDTH - _left_margin(axes) - _right_margin(axes))
    _fit(figure, axes)


def _ticks(axis: Axis) -> tuple[list[float], list[str]]:
    places = list(axis.get_majorticklocs())
    return places, axis.get_major_formatter().format_ticks(places)


def _longest_line(labels: list[str]) -> int:
    return max((len(line) for label in labels for line in label.split("\n")), default=0)


def _left_margin(axes: Axes) -> float:
    return 0.13 + _WIDE_CHARACTER * _longest_line(_ticks(axes.yaxis)[1]) + (0.25 if axes.get_ylabel() else 0)


def _right_margin(axes: Axes) -> float:
    """Room for half of a label at the axis's end."""
    return min(max(0.22, _WIDE_CHARACTER * _longest_line(_ticks(axes.xaxis)[1]) / 2), 0.6)


def _legend_shape(axes: Axes, width: float) -> tuple[int, float]:
    """Its columns and its height."""
    widths = [0.45 + 0.06 * len(_shorten(label)) for label in axes.get_legend_handles_labels()[1]]
    if not widths:
        return 0, 0.0
    columns = len(widths) if sum(widths) < width else max(int(width / max(widths)), 1)
    return columns, 0.06 + _LEGEND_ROW * -(-len(widths) // columns)


def _wrap_row_names(axes: Axes) -> float:
    """Returns the height that the rows need in addition."""
    places, names = _ticks(axes.yaxis)
    if _longest_line(names) <= _LONGEST_ROW_NAME_ON_A_PHONE:
        return 0.0
    wrapped = [textwrap.wrap(name, _LONGEST_ROW_NAME_ON_A_PHONE) for name in names]
    axes.set_yticks(places, ["\n".join(lines) for lines in wrapped])
    return len(names) * _LINE * (max(map(len, wrapped)) - 1.3)


def _thin_ticks(axes: Axes, room: float) -> None:
    """Keep every k-th label of the x axis, for the least k at which none touch."""
    if isinstance(axes.xaxis.get_major_locator(), MaxNLocator):
        axes.locator_params(axis="x", nbins=4)
    places, labels = _ticks(axes.xaxis)
    scale = axes.xaxis.get_transform()
    first, last = scale.transform(np.array(axes.get_xlim()))
    centres = room * (scale.transform(np.array(places, dtype=float)) - first) / (last - first)
    halves = np.array([_WIDE_CHARACTER * _longest_line([label]) / 2 for label in labels])
    shown = [i for i in np.argsort(centres) if -1e-9 <= centres[i] <= room + 1e-9]
    for step in range(1, len(shown) + 1):
        kept = shown[::step]
        if (np.diff(centres[kept]) >= halves[kept][1:] + halves[kept][:-1] + 0.06).all():
            axes.set_xticks([places[i] for i in kept], [labels[i] for i in kept])
            return


def _tick_label(axis: Axis, value: float, _: int) -> str:
    """The tick at zero is often a rounding error away from it."""
    at_zero = axis.get_scale() == "linear" and abs(value) < 1e-12 * max(map(abs, axis.get_view_interval()))
    return "0" if at_zero else typeset(number(value, 6, trim=True))


def _svg(figure: Figure, salt: str) -> Markup:
    """`salt` keeps the ids of clip paths and markers apart from those of the page's other charts."""
    matplotlib.rcParams["svg.hashsalt"] = salt.encode(errors="replace").hex()
    output = io.StringIO()
    figure.savefig(output, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    svg = output.getvalue()
    # Group ids would repeat from chart to chart, and nothing refers to them.
    svg = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
    return Markup(re.sub(r"\s*\n\s*", " ", svg))
