"""The calibration report."""

import functools

from bookwalk.reports import calibration_charts as charts
from bookwalk.reports.numbers import MISSING, fixed, number, percent, price, units, with_interval
from bookwalk.reports.page import Cell, Chart, Section, Table, render_page
from bookwalk.reports.run_details import record_tables
from impact.calibration import Calibration
from impact.diagnostics import Rival
from impact.model import ImpactModel
from lob.periods import describe_periods

_MEANINGS = {
    "gamma": "How far the mid moves with net market-order flow",
    "sigma": "The mid's other movement",
    "beta": "How the price worsens with size, on walked books",
    "beta_flat": "The same in the paper's flat book",
    "half_spread": "What the smallest order pays against the mid",
    "half_life": "Of one exponential fitted to the book's refilling",
}
_SLICED = ("gamma", "sigma", "beta", "half_spread")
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
            _impact(calibration),
            _book(calibration),
            _resilience(calibration),
            _stability(calibration),
            _residuals(calibration),
        ],
        assumptions=_ASSUMPTIONS,
        command=command,
        record=record_tables(spec.model_dump(mode="json"), [period.to_dict() for period in periods]),
        synthetic=calibration.synthetic,
    )


def estimates_table(model: ImpactModel, title: str = "") -> Table:
    rows: list[list[str | Cell]] = [
        [
            name,
            _MEANINGS[name],
            model.units[name],
            with_interval(estimate) if name != "gamma" or model.has_gamma else MISSING,
        ]
        for name, estimate in model.estimates.items()
    ]
    caption = (
        f"From {model.bins:,} bins of {model.bin} s ({model.bins_left_out:,} left out), with R² "
        f"{fixed(model.r_squared)}. beta is fitted on orders of up to "
        f"{model.instrument.format_size(model.largest_order)}, and "
        f"{percent(model.beta_beyond_depth, 0)} of it is paid beyond the "
        "visible depth."
    )
    return Table(title, ["", "Meaning", "Unit", "Estimate (95% interval)"], rows, caption, labels=3)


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


def _impact(calibration: Calibration) -> Section:
    if not calibration.has_gamma:
        lead = "gamma needs trades, and this data has none. Order-flow imbalance (OFI) needs only quotes."
        ofi = calibration.ofi
        return Section("Lasting impact", lead, [charts.quote_flow_chart(calibration, ofi)] if ofi else [])
    linear: list[str | Cell] = ["Linear in MFI (the model)", with_interval(calibration.gamma)]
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
    blocks: list[Table | Chart] = [charts.flow_chart(calibration)]
    if calibration.ofi:
        blocks.append(charts.quote_flow_chart(calibration, calibration.ofi))
    columns = [
        "Change in mid is",
        "Slope",
        f"Residual sigma, {calibration.instrument.price_unit}",
        "R²",
        "R² above the model's",
    ]
    caption = "No regression has an intercept, so R² is uncentred. OFI is partly the price change itself."
    lead = _compare("The square root of flow", calibration.square_root) + _compare("OFI", calibration.ofi)
    if calibration.exponent is not None:
        lead += f"The power of flow that fits best is {calibration.exponent:g}, where 1 is linear."
    return Section("Lasting impact", lead, [*blocks, Table("Three regressions", columns, rows, caption)])


def _compare(name: str, rival: Rival | None) -> str:
    if rival is None or rival.gain.low is None or rival.gain.high is None:
        return ""
    if rival.gain.low <= 0 <= rival.gain.high:
        return f"{name} and the linear model show no detectable difference in fit. "
    return f"{name} fits {'better' if rival.gain.low > 0 else 'worse'} than the linear model. "


def _book(calibration: Calibration) -> Section:
    instrument = calibration.instrument
    rows: list[list[str | Cell]] = [
        [
            instrument.format_size(cost.shares, unit=False),
            with_interval(cost.replayed),
            *(
                Cell(number(value), f"({value / cost.replayed.value - 1:+z.0%})".replace("-", "−"))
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
    return Section("The book", lead, [charts.queue_chart(calibration), charts.cost_chart(calibration), table])


def _resilience(calibration: Calibration) -> Section:
    if not calibration.recovery:
        return Section("Resilience", "It could not be measured on this data: see the warnings.", [])
    lead = (
        "Trades raise the walked cost of a round trip, and new orders bring it down again. A replay with "
        "transient own impact refills the depth that it takes along the fitted curve."
    )
    return Section("Resilience", lead, [charts.recovery_chart(calibration)])


def _stability(calibration: Calibration) -> Section:
    cuts = {"time of day": calibration.by_time_of_day, "day": calibration.by_day}
    cuts = {by: slices for by, slices in cuts.items() if len(slices) > 1}
    if not cuts:
        return Section("Stability", "It takes more than one half hour of data to judge.", [])
    blocks: list[Table | Chart] = [
        charts.stability_chart(calibration, name, slices, by)
        for name in _SLICED
        for by, slices in cuts.items()
        if any(getattr(part, name) for part in slices)
    ]
    for by, slices in cuts.items():
        rows: list[list[str | Cell]] = [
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


def _residuals(calibration: Calibration) -> Section:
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
            charts.quantile_chart(calibration),
            charts.autocorrelation_chart(found),
            Table("Tests", ["Assumption", "Test", "At the 5% level", "p-value"], rows, caption, labels=3),
        ],
    )
