"""The report of a fit of market impact: the strength, and what each size paid beside what it predicts."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from bookwalk.formatting import Document, count, fixed
from bookwalk.impact_fit.result import ImpactFit
from bookwalk.reports.charts import BLUE, FAINT, ORANGE, QUIET, draw, plot_estimates
from bookwalk.reports.page import Chart, Section, record_tables, render_page
from bookwalk.tables.impact_fit import paid_by, size_table, table_lines
from bookwalk.tables.model import Cell, with_interval
from lob.spellings import name_some

_ASSUMPTIONS = (
    "Market impact grows with the root of an order's share of a day's volume, and each order traded at an "
    "even pace from its start to its end.",
    "All of a cost beyond the half spread counts as impact: the book's depth too, and any move of the price "
    "that the order foresaw. A plan replays the depth as well, so it counts that part twice.",
    "Only what filled is counted. If orders were cut short when the price ran away, the strength is too low.",
    "One strength serves every symbol and both sides. Short orders weigh more, since their noise is less.",
)


def impact_fit_report(fit: ImpactFit, command: str) -> str:
    period = " to ".join(dict.fromkeys((fit.dates[0], fit.dates[-1])))
    return render_page(
        kind="Fit of market impact",
        title=fit.spec.label or "The market impact of your orders",
        subtitle=", ".join(filter(None, (name_some(fit.symbols), period))),
        verdict=fit.verdict,
        headlines=[
            ("Strength for plans", with_interval(fit.strength, fixed)),
            ("From your orders alone", with_interval(fit.fitted, fixed)),
            ("Orders", Cell(f"{fit.orders:,}", f"on {count(len(fit.dates), 'day')}")),
        ],
        warnings=fit.warnings,
        sections=[
            Section(
                "Does the law fit?",
                "If it does, the predicted line passes through the bars of what was paid.",
                [_size_chart(fit.by_size), size_table(fit.by_size)],
            ),
            Section("The orders", " ".join(table_lines(fit.reading)), []),
        ],
        assumptions=_ASSUMPTIONS,
        command=command,
        record=record_tables(fit.spec.model_dump(mode="json"), [])[:1],
    )


def _size_chart(by_size: Sequence[Document]) -> Chart:
    sizes = [100 * row["mean_size"] for row in by_size]

    def paint(axes: Axes) -> None:
        for key, label, colour, line in (
            ("half_spread_bps", "Half spread", FAINT, ":"),
            ("default_bps", "Default", QUIET, "--"),
            ("predicted_bps", "Predicted", ORANGE, "-"),
        ):
            axes.plot(sizes, [row[key] for row in by_size], line, marker=".", color=colour, label=label)
        # A class of a few orders has so long a bar that it would flatten all the others.
        axes.update_datalim([(size, row["paid_bps"]) for size, row in zip(sizes, by_size, strict=True)])
        axes.margins(y=0.15)
        axes.set_ylim(axes.get_ylim())
        plot_estimates(axes, sizes, [paid_by(row) for row in by_size], color=BLUE, label="Paid")
        axes.set_xscale("log")
        axes.set_xticks(sizes, [f"{size:.2g}" if size < 100 else f"{size:.0f}" for size in sizes])
        axes.minorticks_off()
        axes.set_xlabel("Mean size, as a percentage of a day's volume")
        axes.set_ylabel("Cost, bps")

    caption = "Bars are 95% intervals, and may run off the chart. A class of under five orders has none."
    return draw("Paid against predicted, by size", caption, paint, wide=True, height=3.6)
