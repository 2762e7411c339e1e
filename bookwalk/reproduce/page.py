"""The reproduction as one self-contained page."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from bookwalk.formatting import MISSING, fixed, percent
from bookwalk.reports.charts import QUIET, draw
from bookwalk.reports.page import Chart, Section, record_tables, render_page
from bookwalk.reproduce.books import BookRun
from bookwalk.reproduce.liquidation import CLOSE_COST, CLOSE_PATH
from bookwalk.reproduce.reproduction import Reproduction
from bookwalk.reproduce.scenarios import Curve, Experiment, Plot
from bookwalk.tables.costs import saving_cell
from bookwalk.tables.model import Cell, CellContent, Table
from lob.periods import describe_periods

_TONES = {"agrees": "good", "disagrees": "bad", "not comparable": ""}
_TRAINERS = {"paper": "Paper's", "default": "Default"}
_ASSUMPTIONS = (
    "The normalised error is (C(K) − C(K*)) / C(K*). Both costs are exact, except for a Q table's.",
    "The paper gives no opening price. It is 200 here, as in its Table 1. The normalised error of a "
    "liquidation leaves out the constant γq₀²/2, as the paper's matrices do.",
    "Table 3's σ is used as printed, for one step. The paper fits it on five-minute bins in its text and on "
    "one-minute bins in its figure.",
    "In N(a, b), b is a variance.",
    "On books, a cost is counted from the order's arrival value and not from zero. That changes no optimum, "
    "and spares Algorithm 1 the noise of the revenue itself.",
    f"Where the paper says close or almost linear, the bar is ours: within {CLOSE_PATH:.0%} of the order for "
    f"an inventory, and {CLOSE_COST:.0%} for a cost. Substantially longer means more than twice as long.",
    "The claims are put in our words, from the paper's text and tables. Nothing is read off its figures.",
)


def reproduction_report(reproduction: Reproduction, command: str = "bookwalk reproduce") -> str:
    """A whole HTML document. `command` is shown as the way to repeat the run."""
    tally, books = reproduction.tally, reproduction.books
    *simulated, on_books = reproduction.experiments
    sections = [*(_section(experiment) for experiment in simulated), _section(on_books, _book_blocks(books))]
    rows = [
        [experiment.title, finding.claim, finding.measured]
        for experiment in simulated
        for finding in experiment.findings
        if finding.verdict == "disagrees"
    ]
    if rows:
        sections.insert(
            0,
            Section(
                "Where we disagree", "", [Table("", ["Experiment", "The paper", "Measured"], rows, labels=3)]
            ),
        )
    inputs = [period for run in books for period in run.test.to_dict()["inputs"]]
    return render_page(
        kind="Reproduction",
        title="The paper's experiments, run again",
        subtitle="Hambly, Xu and Yang: Policy Gradient Methods for the Noisy Linear Quadratic Regulator "
        "over a Finite Horizon",
        verdict=[
            f"Our measurements agree with {tally['agrees']} of the {tally['agrees'] + tally['disagrees']} "
            "claims that need no market data.",
            "Table 2, the gain over Almgren-Chriss on 2019 order books, is not checked: "
            + ("its protocol is run on other data." if books else "that data does not come with Bookwalk."),
        ],
        headlines=[
            (label, Cell(str(tally[verdict]), tone=_TONES[verdict] if tally[verdict] else ""))
            for label, verdict in (
                ("Agree", "agrees"),
                ("Disagree", "disagrees"),
                ("Not comparable", "not comparable"),
            )
        ],
        sections=sections,
        warnings=reproduction.warnings,
        assumptions=_ASSUMPTIONS,
        command=command,
        record=record_tables(reproduction.spec.model_dump(mode="json"), inputs)[: 2 if books else 1],
        synthetic=any(run.test.synthetic for run in books),
    )


def _section(experiment: Experiment, more: Sequence[Table | Chart] = ()) -> Section:
    rows: list[list[CellContent]] = [
        [finding.claim, finding.measured, Cell(finding.verdict.capitalize(), tone=_TONES[finding.verdict])]
        for finding in experiment.findings
    ]
    claims = Table("", ["The paper", "Measured", "Verdict"], rows, labels=3)
    plots = experiment.plots
    # The last of an odd number has the row to itself.
    charts = [
        _chart(plot, wide=place == len(plots) and place % 2 == 1) for place, plot in enumerate(plots, 1)
    ]
    return Section(experiment.title, experiment.setup, [claims, *charts, *more])


def _chart(plot: Plot, *, wide: bool) -> Chart:
    def paint(axes: Axes) -> None:
        if plot.surface:
            x, y, heights = plot.surface
            edges = (x[0], x[-1], y[0], y[-1])
            axes.imshow(
                heights.T,
                "Greys",
                alpha=0.5,
                aspect="auto",
                interpolation="none",
                origin="lower",
                extent=edges,
            )
            axes.grid(visible=False)
        for curve in plot.curves:
            (line,) = axes.plot(curve.x, curve.y, "--" if curve.dashed else "-", label=curve.label)
            if curve.band:
                axes.fill_between(curve.x, *curve.band, color=line.get_color(), alpha=0.18, linewidth=0)
        if plot.level:
            axes.axhline(plot.level, color=QUIET, linewidth=0.8, linestyle=":")
        if plot.log_x:
            axes.set_xscale("log")
        elif all((curve.x % 1 == 0).all() for curve in plot.curves):
            axes.locator_params("x", integer=True)
        if plot.log_y:
            axes.set_yscale("log")
        axes.set(xlabel=plot.x_label, ylabel=plot.y_label)

    return draw(plot.title, plot.caption, paint, wide=wide)


def _book_blocks(books: Sequence[BookRun]) -> list[Table | Chart]:
    if not books:
        return []
    ratios, savings = [], []
    for run in books:
        names: list[CellContent] = [run.test.symbol, _TRAINERS[run.trainer]]
        for sample, case in (("In sample", run.train), ("Out of sample", run.test)):
            ratio = case.strategies["linear"].relative_performance
            figures = [fixed(ratio[key], 3) if ratio else MISSING for key in ("mean", "std", "median")]
            periods = describe_periods(case.folds[0].split.test)
            ratios.append([*names, sample, periods, f"{case.episodes:,}", *figures])
        linear = run.test.strategies["linear"]
        estimates = [saving_cell(each, run.test.trust) for each in (linear.neutral_saving, linear.saving)]
        savings.append([*names, *estimates, percent(linear.means["beyond_depth"])])
    return [
        Table(
            "Relative performance against Almgren-Chriss, on other data",
            ["Symbol", "Trainer", "Sample", "Data", "Episodes", "Mean", "Std", "Median"],
            ratios,
            "The paper's trainer is Algorithm 1 with r = 0.4, m = 200 and η = 1e-6, on the realised cost. "
            "The default is Bookwalk's, on the cost without timing luck. The ratio's denominator can pass "
            "through zero, so its mean is unstable: trust the savings below.",
            labels=4,
        ),
        Table(
            "Out-of-sample saving against a tuned Almgren-Chriss",
            ["Symbol", "Trainer", "Neutral saving", "Saving", "Beyond depth"],
            savings,
            "With 95% intervals. The neutral saving leaves out luck with the price's direction.",
            labels=2,
        ),
        *(_distribution(symbol, books) for symbol in dict.fromkeys(run.test.symbol for run in books)),
    ]


def _distribution(symbol: str, books: Sequence[BookRun]) -> Chart:
    grid, curves = np.linspace(-1, 1, 201), []
    for run in books:
        ratios = run.test.strategies["linear"].per_episode["relative_performance"]
        ratios = np.sort(ratios[~np.isnan(ratios)])
        if run.test.symbol == symbol and len(ratios):
            shares = np.searchsorted(ratios, grid, side="right") / len(ratios)
            curves.append(Curve(f"{_TRAINERS[run.trainer]} trainer", grid, shares))
    caption = "Out of sample. Right of 0, the learned policy beat Almgren-Chriss."
    return _chart(
        Plot(symbol, caption, "Relative performance", "Share of episodes below", curves), wide=False
    )
