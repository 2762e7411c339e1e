"""The calibration report: the estimates, how well the model fits, and tests of its assumptions."""

import functools
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from scipy.special import ndtri

from bookwalk.formatting import MISSING, fixed, number, percent, price, units
from bookwalk.reports.charts import BLUE, FAINT, GREEN, INK, ORANGE, QUIET, draw, plot_estimates
from bookwalk.reports.page import Chart, Section, record_tables, render_page
from bookwalk.tables.fitted import estimates_table
from bookwalk.tables.model import Cell, CellContent, Table, with_interval
from impact.calibration import Calibration, SliceEstimates
from impact.regression import Diagnostics, RivalRegression, signed_power
from lob.base.arrays import Floats
from lob.periods import describe_periods

_SLICED = ("gamma", "sigma", "beta", "half_spread")

_MOST_DOTS = 1200
_GROUPS = 16

_ASSUMPTIONS = (
    "gamma is a correlation in other people's trading. Their orders carry information that yours may not, so "
    "it is not a measurement of what your order would do.",
    "Only this venue's displayed book is walked. Hidden orders, other venues and fees are not in the costs.",
    "Past the last visible level, the book is taken to continue at its recent typical gap and queue.",
    "Intervals are 95%. They allow for dependence in time (HAC) and, from three days, between all of a day's "
    "data. They describe the days that were read: one day says little about the next.",
)


def calibration_report(calibration: Calibration, command: str) -> str:
    """One HTML document. `command` is the shell line that repeats the run."""
    spec, periods = calibration.spec, calibration.periods
    names = (
        ("gamma", "sigma", "beta", "half_life") if calibration.has_gamma else ("half_spread", "sigma", "beta")
    )
    fitted = "fitted" if calibration.half_life.low else "assumed"
    headlines = [
        (
            f"{fitted + ' ' if name == 'half_life' else ''}{name}, {calibration.units[name]}",
            with_interval(calibration.estimates[name]),
        )
        for name in names
    ]
    return render_page(
        kind="Calibration",
        title=f"Price impact and liquidity of {calibration.symbol}",
        subtitle=f"{describe_periods(periods)} · {spec.side}ing · {periods[0].levels}-level book",
        verdict=_verdict(calibration),
        headlines=headlines,
        warnings=calibration.warnings,
        sections=[
            Section("Estimates", "", [estimates_table(calibration)]),
            _impact_section(calibration),
            _book_section(calibration),
            _resilience_section(calibration),
            _stability_section(calibration),
            _residuals_section(calibration),
        ],
        assumptions=_ASSUMPTIONS,
        command=command,
        record=record_tables(spec.model_dump(mode="json"), [period.to_dict() for period in periods]),
        synthetic=calibration.synthetic,
    )


def _verdict(calibration: Calibration) -> list[str]:
    order = next(cost for cost in calibration.costs if cost.shares == calibration.largest_order)
    gamma, instrument = calibration.gamma, calibration.instrument
    cost = (
        f"A market order to {calibration.spec.side} {instrument.format_size(order.shares)} gave up "
        f"{price(order.replayed.value, instrument)} per {instrument.one_unit} against the mid, on average; "
        f"{price(calibration.half_spread.value, instrument)} of that was half the spread."
    )
    if not calibration.has_gamma:
        return [cost, "Without trades, the data cannot show lasting impact, or how fast the book refills."]
    if gamma.low is not None and gamma.low > 0:
        impact = (
            f"Net flow of that size went with a {price(gamma.value * order.shares, instrument)} move in the "
            f"mid, and flow explains {percent(calibration.r_squared, 0)} of the variance over "
            f"{calibration.bin} s."
        )
    else:
        impact = "This data shows no clear link between net flow and the mid."
    return [cost, f"{impact} {_refilling(calibration)}"]


def _refilling(calibration: Calibration) -> str:
    half_life, measured = calibration.half_life, calibration.seconds_to_half
    if half_life.low is None:
        return "It cannot tell how fast the book refills."
    fitted = f"The one exponential that replays use has a fitted half-life of {number(half_life.value, 2)} s."
    if measured is None:
        return f"The book had not made up half of what a trade took after two minutes. {fitted}"
    return f"The book made up half of what a trade took in about {number(measured, 2)} s. {fitted}"


def _impact_section(calibration: Calibration) -> Section:
    if not calibration.has_gamma:
        lead = "gamma needs trades, and this data has none. Order-flow imbalance (OFI) needs only quotes."
        ofi = calibration.ofi
        return Section("Lasting impact", lead, [_quote_flow_chart(calibration, ofi)] if ofi else [])
    linear: list[CellContent] = ["Linear in MFI (the model)", with_interval(calibration.gamma)]
    rows = [[*linear, number(calibration.sigma.value), fixed(calibration.r_squared, 3), MISSING]]
    rivals = {
        "Square root of MFI": calibration.square_root,
        "Linear in OFI (Cont, Kukanov and Stoikov)": calibration.ofi,
    }
    for name, rival in rivals.items():
        if rival:
            gain = with_interval(rival.gain, functools.partial(fixed, decimals=3))
            rows.append(
                [name, with_interval(rival.slope), number(rival.sigma.value), fixed(rival.r_squared, 3), gain]
            )
    blocks: list[Table | Chart] = [_flow_chart(calibration)]
    if calibration.ofi:
        blocks.append(_quote_flow_chart(calibration, calibration.ofi))
    columns = [
        "Change in mid is",
        "Slope",
        f"Residual sigma, {calibration.instrument.price_unit}",
        "R²",
        "R² above the model's",
    ]
    caption = "No regression has an intercept, so R² is uncentred. OFI is partly the price change itself."
    lead = _compare_fit("The square root of flow", calibration.square_root) + _compare_fit(
        "OFI", calibration.ofi
    )
    if calibration.exponent is not None:
        lead += f"The power of flow that fits best is {calibration.exponent:g}, where 1 is linear."
    return Section("Lasting impact", lead, [*blocks, Table("Three regressions", columns, rows, caption)])


def _compare_fit(name: str, rival: RivalRegression | None) -> str:
    if rival is None or rival.gain.low is None or rival.gain.high is None:
        return ""
    if rival.gain.low <= 0 <= rival.gain.high:
        return f"{name} and the linear model show no detectable difference in fit. "
    return f"{name} fits {'better' if rival.gain.low > 0 else 'worse'} than the linear model. "


def _book_section(calibration: Calibration) -> Section:
    instrument = calibration.instrument
    rows: list[list[CellContent]] = [
        [
            instrument.format_size(cost.shares, unit=False),
            with_interval(cost.replayed),
            *(
                Cell(number(value), f"({value / cost.replayed.value - 1:+z.0%})")
                for value in (cost.predicted, cost.square_root, cost.flat)
            ),
            percent(cost.beyond_depth),
        ]
        for cost in calibration.costs
    ]
    table = Table(
        f"Predicted against replayed cost, in {instrument.price_unit} per {instrument.one_unit} from the mid",
        [
            units(instrument),
            "Replayed",
            "With beta",
            "With a square root",
            "With beta_flat",
            "Filled beyond depth",
        ],
        rows,
        "Each prediction includes the half-spread and shows its error. Where much is filled beyond the "
        "visible depth, the replayed cost is itself an extrapolation.",
    )
    lead = (
        f"Walking gives a beta {number(calibration.beta.value / calibration.beta_flat.value, 2)} times "
        "the paper's, which assumes an equal queue at every tick of "
        f"{calibration.instrument.format_price(calibration.tick)}."
    )
    return Section("The book", lead, [_queue_chart(calibration), _cost_chart(calibration), table])


def _resilience_section(calibration: Calibration) -> Section:
    if not calibration.recovery:
        return Section("Resilience", "It could not be measured on this data: see the warnings.", [])
    lead = (
        "Trades raise the walked cost of a round trip, and new orders bring it down again. A replay with "
        "transient own impact refills the depth that it takes along the fitted curve."
    )
    return Section("Resilience", lead, [_recovery_chart(calibration)])


def _stability_section(calibration: Calibration) -> Section:
    cuts = {"time of day": calibration.by_time_of_day, "day": calibration.by_day}
    cuts = {by: slices for by, slices in cuts.items() if len(slices) > 1}
    if not cuts:
        return Section("Stability", "It takes more than one half hour of data to judge.", [])
    blocks: list[Table | Chart] = [
        _stability_chart(calibration, name, slices, by)
        for name in _SLICED
        for by, slices in cuts.items()
        if any(getattr(part, name) for part in slices)
    ]
    for by, slices in cuts.items():
        rows: list[list[CellContent]] = [
            [
                part.label,
                f"{part.bins:,}",
                *(with_interval(value) if (value := getattr(part, name)) else MISSING for name in _SLICED),
            ]
            for part in slices
        ]
        blocks.append(Table(f"The figures by {by}", ["", "Bins", *_SLICED], rows, folded=True))
    lead = "The model holds each estimate at the dotted line. Bars are 95% intervals, cut if very long."
    return Section("Stability", lead, blocks)


def _residuals_section(calibration: Calibration) -> Section:
    found = calibration.diagnostics
    if found is None:
        return Section("Residuals", "There are too few, or they vary too little, to be tested.", [])
    tests = [
        ("Uncorrelated", "Robust portmanteau", "price moves persist or reverse", found.uncorrelated_p),
        ("Volatility does not cluster", "McLeod-Li", "risk comes in bursts", found.no_clustering_p),
        ("Variance is free of flow", "Breusch-Pagan", "noise changes with flow", found.constant_variance_p),
        ("Normal", "Jarque-Bera", "sigma does not describe the tails", found.normal_p),
    ]
    rows = [
        [
            claim,
            test,
            f"Rejected: {meaning}" if p < 0.05 else "Not rejected",
            "< 0.001" if p < 0.001 else fixed(p, 3),
        ]
        for claim, test, meaning, p in tests
        if calibration.has_gamma or "flow" not in claim
    ]
    caption = f"Skewness is {fixed(found.skewness)} and excess kurtosis {fixed(found.excess_kurtosis)}."
    return Section(
        "Residuals",
        "The paper takes the noise to be independent and normal. The intervals on this page do not.",
        [
            _quantile_chart(calibration),
            _autocorrelation_chart(found),
            Table("Tests", ["Assumption", "Test", "At the 5% level", "p-value"], rows, caption, labels=3),
        ],
    )


def _flow_chart(calibration: Calibration) -> Chart:
    def paint(axes: Axes) -> None:
        span = _scatter(axes, calibration.observations.mfi, calibration)
        axes.plot(span, calibration.gamma.value * span, color=BLUE, label="linear: gamma")
        if calibration.square_root:
            fitted = calibration.square_root.slope.value * signed_power(span, 0.5)
            axes.plot(span, fitted, "--", color=ORANGE, label="square root")
        axes.set_xlabel(f"{units(calibration.instrument)} bought less those sold by market orders (MFI)")

    return draw("Market-order flow against price change", _scatter_caption(calibration), paint, height=3.3)


def _quote_flow_chart(calibration: Calibration, ofi: RivalRegression) -> Chart:
    def paint(axes: Axes) -> None:
        span = _scatter(axes, calibration.observations.ofi, calibration)
        axes.plot(span, ofi.slope.value * span, color=GREEN, label="linear fit")
        axes.set_xlabel(f"Order-flow imbalance at the best quotes (OFI), {calibration.instrument.unit}")

    caption = "OFI also counts limit orders and cancellations at the best bid and ask."
    return draw("All order flow against price change", caption, paint, height=3.3)


def _queue_chart(calibration: Calibration) -> Chart:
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


def _cost_chart(calibration: Calibration) -> Chart:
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


def _recovery_chart(calibration: Calibration) -> Chart:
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


def _stability_chart(calibration: Calibration, name: str, slices: Sequence[SliceEstimates], by: str) -> Chart:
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


def _quantile_chart(calibration: Calibration) -> Chart:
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


def _autocorrelation_chart(diagnostics: Diagnostics) -> Chart:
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
