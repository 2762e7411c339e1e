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

from bookwalk.reports.chart_layout import fit, fit_to_phone, use_plain_numbers
from bookwalk.reports.chart_layout import shorten as shorten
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
        use_plain_numbers(axes)
        fit(figure, axes)
        svg = _svg(figure, title)
        fit_to_phone(figure, axes)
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
    axes.set_yticks(range(len(names)), [shorten(name) for name in names], color=INK)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(axis="y", visible=False)


def _svg(figure: Figure, salt: str) -> Markup:
    """`salt` keeps the ids of clip paths and markers apart from those of the page's other charts."""
    matplotlib.rcParams["svg.hashsalt"] = salt.encode(errors="replace").hex()
    output = io.StringIO()
    figure.savefig(output, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    svg = output.getvalue()
    # Group ids would repeat from chart to chart, and nothing refers to them.
    svg = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
    return Markup(re.sub(r"\s*\n\s*", " ", svg))
