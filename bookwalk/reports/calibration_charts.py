"""The pictures of a calibration report."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from scipy.special import ndtri

from bookwalk.reports.charts import BLUE, FAINT, GREEN, INK, ORANGE, QUIET, draw, plot_estimates
from bookwalk.reports.numbers import number, units
from bookwalk.reports.page import Chart
from impact.calibration import Calibration, SliceEstimates
from impact.regression import Diagnostics, Rival, signed_power
from lob.base.arrays import Floats

_MOST_DOTS = 1200
_GROUPS = 16


def flow_chart(calibration: Calibration) -> Chart:
    def paint(axes: Axes) -> None:
        span = _scatter(axes, calibration.observations.mfi, calibration)
        axes.plot(span, calibration.gamma.value * span, color=BLUE, label="linear: gamma")
        if calibration.square_root:
            fitted = calibration.square_root.slope.value * signed_power(span, 0.5)
            axes.plot(span, fitted, "--", color=ORANGE, label="square root")
        axes.set_xlabel(f"{units(calibration.instrument)} bought less those sold by market orders (MFI)")

    return draw("Market-order flow against price change", _scatter_caption(calibration), paint, height=3.3)


def quote_flow_chart(calibration: Calibration, ofi: Rival) -> Chart:
    def paint(axes: Axes) -> None:
        span = _scatter(axes, calibration.observations.ofi, calibration)
        axes.plot(span, ofi.slope.value * span, color=GREEN, label="linear fit")
        axes.set_xlabel(f"Order-flow imbalance at the best quotes (OFI), {calibration.instrument.unit}")

    caption = "OFI also counts limit orders and cancellations at the best bid and ask."
    return draw("All order flow against price change", caption, paint, height=3.3)


def queue_chart(calibration: Calibration) -> Chart:
    queues = calibration.queues
    levels = [queue.level for queue in queues]

    def paint(axes: Axes) -> None:
        axes.bar(levels, [queue.shares.value for queue in queues], 0.7, color=BLUE, alpha=0.2)
        plot_estimates(axes, levels, [queue.shares for queue in queues], color=BLUE, label="mean queue")
        flat = calibration.tick / (2 * calibration.beta_flat.value)
        axes.axhline(flat, color=QUIET, linestyle=":", label="the flat book of beta_flat")
        axes.set_xticks(levels[:: -(-len(levels) // 10)])
        axes.set(xlabel="Level, from the best price", ylabel=units(calibration.instrument))
        axes.grid(axis="x", visible=False)

    side = "bid" if calibration.spec.side == "sell" else "ask"
    return draw("Queue length by level", f"On the {side} side, in books that have the level.", paint)


def cost_chart(calibration: Calibration) -> Chart:
    costs, instrument = calibration.costs, calibration.instrument
    sizes = [cost.shares for cost in costs]

    def paint(axes: Axes) -> None:
        axes.axvspan(0, calibration.largest_order, color=FAINT, alpha=0.18, linewidth=0)
        plot_estimates(axes, sizes, [cost.replayed for cost in costs], color=INK, label="replayed", zorder=3)
        axes.plot(sizes, [cost.predicted for cost in costs], color=BLUE, label="beta")
        axes.plot(sizes, [cost.square_root for cost in costs], "--", color=ORANGE, label="square root")
        axes.plot(sizes, [cost.flat for cost in costs], ":", color=QUIET, label="beta_flat")
        axes.set(
            xlabel=f"{units(instrument)} in one market order",
            ylabel=f"{instrument.price_unit} per {instrument.one_unit}, from the mid",
        )
        axes.set_xlim(left=0)
        axes.set_ylim(bottom=0)

    return draw("The cost curve", "The curves are fitted on the shaded sizes.", paint)


def recovery_chart(calibration: Calibration) -> Chart:
    seconds = list(calibration.recovery)
    half_life = calibration.half_life

    def paint(axes: Axes) -> None:
        plot_estimates(axes, seconds, list(calibration.recovery.values()), color=INK, label="measured")
        span = np.linspace(0, seconds[-1], 200)
        label = f"{'fitted' if half_life.low else 'cautious'} half-life of {half_life.value:.3g} s"
        axes.plot(span, 0.5 ** (span / half_life.value), color=BLUE, label=label)
        if (half := calibration.seconds_to_half) is not None:
            label = f"measured: half at {number(half, 2)} s"
            axes.plot([0, half, half], [0.5, 0.5, 0], ":", color=ORANGE, label=label)
        axes.axhline(0, color=QUIET, linewidth=0.8)
        axes.set(xlabel="Seconds after the trade", ylabel="Share of the rise that is left")
        axes.yaxis.set_major_formatter(PercentFormatter(1, 0))

    caption = (
        "Dots that stay above the curve mean that the book's last part refills more slowly than modelled."
    )
    return draw("Recovery of the cost of trading after a market order", caption, paint, wide=True, height=2.6)


def stability_chart(calibration: Calibration, name: str, slices: Sequence[SliceEstimates], by: str) -> Chart:
    """One estimate, slice by slice, against its value on all the data."""
    known = {place: estimate for place, part in enumerate(slices) if (estimate := getattr(part, name))}
    labels = [part.label[5:] if by == "day" else part.label.split("-")[0] for part in slices]

    def paint(axes: Axes) -> None:
        axes.axhline(calibration.estimates[name].value, color=QUIET, linestyle=":")
        size = 4.5 if len(slices) < 30 else 2.8
        plot_estimates(axes, list(known), list(known.values()), color=BLUE, markersize=size)
        step = -(-len(slices) // 7)
        axes.set_xticks(range(0, len(slices), step), labels[::step])
        # One thin slice's wide interval must not flatten the rest.
        values = [0.0, *(estimate.value for estimate in known.values())]
        reach, (low, high) = max(values) - min(values), axes.get_ylim()
        if reach:
            axes.set_ylim(max(min(low, 0), min(values) - reach / 3), min(high, max(values) + reach))

    return draw(f"{name} by {by}", "", paint, height=2.1)


def quantile_chart(calibration: Calibration) -> Chart:
    bins = calibration.observations
    residuals = np.sort(bins.change - calibration.gamma.value * bins.mfi) / calibration.sigma.value
    normal = ndtri((np.arange(len(bins)) + 0.5) / len(bins))
    shown = np.unique(np.searchsorted(normal, np.linspace(normal[0], normal[-1], 120)))

    def paint(axes: Axes) -> None:
        axes.plot(normal[[0, -1]], normal[[0, -1]], ":", color=QUIET)
        axes.plot(normal[shown], residuals[shown], "o", color=BLUE, markersize=2.8)
        axes.set(xlabel="Normal quantile", ylabel="Residual, in sigmas")

    return draw(
        "Residuals against the normal", "Ends that leave the dotted line are fat tails.", paint, height=2.5
    )


def autocorrelation_chart(diagnostics: Diagnostics) -> Chart:
    lags = range(1, len(diagnostics.autocorrelation) + 1)

    def paint(axes: Axes) -> None:
        axes.axhline(0, color=QUIET, linestyle=":")
        plot_estimates(axes, lags, diagnostics.autocorrelation, color=BLUE)
        axes.set(xlabel="Lag, in bins", ylabel="Correlation", xticks=lags)

    return draw("Residual autocorrelation", "Below zero, price moves partly reverse.", paint, height=2.5)


def _scatter(axes: Axes, flow: Floats, calibration: Calibration) -> Floats:
    """Draw the bins and their group means. Returns flows across the picture, to draw a fit on."""
    change, unit = calibration.observations.change, calibration.instrument.price_unit
    reach = float(np.quantile(np.abs(flow[flow != 0]), 0.995, method="higher")) * 1.04
    step = -(-len(flow) // _MOST_DOTS)
    axes.plot(flow[::step], change[::step], "o", color=FAINT, markersize=2.6, markeredgewidth=0, alpha=0.8)
    groups = np.array_split(np.argsort(flow, kind="stable"), max(min(_GROUPS, len(flow) // 10), 2))
    means = ([series[group].mean() for group in groups] for series in (flow, change))
    axes.plot(*means, "o", color=INK, markersize=3.8, zorder=3, label="mean of a group")
    height = float(np.quantile(np.abs(change), 0.998, method="higher")) * 1.08 or calibration.tick
    axes.set(xlim=(-reach, reach), ylim=(-height, height), ylabel=f"Change in mid, {unit}")
    return np.linspace(-reach, reach, 201)


def _scatter_caption(calibration: Calibration) -> str:
    sampled = f", of an even sample of {calibration.bins:,}" if calibration.bins > _MOST_DOTS else ""
    return (
        f"Each grey dot is a bin of {calibration.bin} s{sampled}. The most extreme are fitted but not shown."
    )
