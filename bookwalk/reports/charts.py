"""Draw a chart as inline SVG, in the reports' style, from any thread."""

import io
import re
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, NullLocator, ScalarFormatter

from bookwalk.reports.numbers import number
from bookwalk.reports.page import Chart
from impact.estimate import Estimate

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
_LEGEND_ROW = 0.19
_LONGEST_LABEL = 48

# Matplotlib's settings belong to the process, and it reads them until the last byte is written.
_drawing = threading.Lock()


def draw(
    title: str, caption: str, paint: Callable[[Axes], object], *, wide: bool = False, height: float = 2.9
) -> Chart:
    """Call `paint` on fresh axes. Labelled artists get a legend, and the margins fit the tick labels.

    `height` is in inches. Text is never read as mathtext, and the user's matplotlibrc has no effect.
    """
    with _drawing, matplotlib.rc_context(), warnings.catch_warnings():
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE | {"svg.hashsalt": title.encode(errors="replace").hex()})
        figure = Figure((_WIDE_WIDTH if wide else _WIDTH, height))
        axes = figure.add_subplot()
        axes.locator_params(nbins=6)
        paint(axes)
        _finish(figure, axes)
        output = io.StringIO()
        figure.savefig(output, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    svg = output.getvalue()
    # Group ids would repeat from chart to chart, and nothing refers to them.
    svg = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
    return Chart(title, caption, Markup(re.sub(r"\s*\n\s*", " ", svg)), wide)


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
    axes.set_yticks(range(len(names)), [shorten(name) for name in names], color=INK)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(axis="y", visible=False)


def shorten(label: str) -> str:
    """A label cut to fit a chart. Tables give it whole."""
    half = _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[:half]}…{label[1 - half :]}"


def _finish(figure: Figure, axes: Axes) -> None:
    """Set the margins from the labels' lengths: a layout engine would draw everything twice."""
    for axis in (axes.xaxis, axes.yaxis):
        formatter = axis.get_major_formatter()
        if isinstance(formatter, ScalarFormatter) or "LogFormatter" in type(formatter).__name__:
            axis.set_major_formatter(FuncFormatter(lambda value, _: number(value, 6, trim=True)))
            axis.set_minor_locator(NullLocator())
    width, height = figure.get_size_inches()
    ticks = axes.yaxis.get_major_formatter().format_ticks(list(axes.yaxis.get_majorticklocs()))
    # Inches a character, in the widest font that a browser is likely to fall back on.
    left = 0.13 + 0.08 * max(map(len, ticks), default=0) + (0.25 if axes.get_ylabel() else 0)
    top = 0.1
    handles, labels = axes.get_legend_handles_labels()
    if labels:
        labels = [shorten(label) for label in labels]
        widths = [0.45 + 0.06 * len(label) for label in labels]
        columns = len(labels) if sum(widths) < width else max(int(width / max(widths)), 1)
        figure.legend(
            handles,
            labels,
            loc="upper left",
            ncols=columns,
            borderaxespad=0,
            handlelength=1.5,
            columnspacing=1,
        )
        top += 0.06 + _LEGEND_ROW * -(-len(labels) // columns)
    bottom = 0.45 if axes.get_xlabel() else 0.28
    figure.subplots_adjust(left / width, bottom / height, 1 - 0.22 / width, 1 - min(top / height, 0.5))
