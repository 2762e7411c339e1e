"""The calibration report."""

import functools

from bookwalk.reports import calibration_charts as charts
from bookwalk.reports.calibration_checks import residuals_section, stability_section
from bookwalk.reports.calibration_verdict import verdict
from bookwalk.reports.numbers import MISSING, fixed, number, percent, units, with_interval
from bookwalk.reports.page import Cell, Chart, Section, Table, render_page
from bookwalk.reports.run_details import record_tables
from impact.calibration import Calibration
from impact.model import ImpactModel
from impact.regression import Rival
from lob.periods import describe_periods

_MEANINGS = {
    "gamma": "How far the mid moves with net market-order flow",
    "sigma": "The mid's other movement",
    "beta": "How the price worsens with size, on walked books",
    "beta_flat": "The same in the paper's flat book",
    "half_spread": "What the smallest order pays against the mid",
    "half_life": "Of one exponential fitted to the book's refilling",
}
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
        verdict=verdict(calibration),
        headlines=headlines,
        warnings=calibration.warnings,
        sections=[
            Section("Estimates", "", [estimates_table(calibration)]),
            _impact(calibration),
            _book(calibration),
            _resilience(calibration),
            stability_section(calibration),
            residuals_section(calibration),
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
