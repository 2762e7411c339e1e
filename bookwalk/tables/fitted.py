"""What was fitted: a calibration's estimates, a policy's coefficients, and what training added."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from bookwalk.formatting import MISSING, Document, fixed, money, percent
from bookwalk.tables.model import CellContent, Column, Table, tabulate, with_interval
from lob.instrument import Instrument
from policy.spec import HYBRID

if TYPE_CHECKING:
    from impact.model import ImpactModel

_MEANINGS = {
    "gamma": "How far the mid moves with net market-order flow",
    "sigma": "The mid's other movement",
    "beta": "How the price worsens with size, on walked books",
    "beta_flat": "The same in the paper's flat book",
    "half_spread": "What the smallest order pays against the mid",
    "half_life": "Of one exponential fitted to the book's refilling",
}
_POLICY_TITLES = {
    "linear": "Learned K_t of linear policy {}: it trades -K_t (mid, inventory)",
    "reservation": "Learned reservation policy {}: it concedes up to level + slope × inventory + signals",
}
_STARTS_FROM = {
    "linear": "the paper's gains of -0.2",
    "reservation": "the tuned schedule, made to wait for cheap books",
    "hybrid": "the same point as reservation, plus a rule for resting orders",
}
_four_digits = "{:z.4g}".format


def estimates_table(model: "ImpactModel", subject: str = "") -> Table:
    """`subject` names the data in a terminal, where the table stands alone."""

    def estimate(row: Document) -> CellContent:
        measured = row["name"] != "gamma" or model.has_gamma
        return with_interval(model.estimates[row["name"]], _four_digits) if measured else MISSING

    bins, r_squared = f"{model.bins:,} bins of {model.bin} s", fixed(model.r_squared, 3)
    return Table(
        "",
        *tabulate(
            ({"name": name, "unit": unit} for name, unit in model.units.items()),
            Column("", "", lambda row: row["name"]),
            Column("Meaning", None, lambda row: _MEANINGS[row["name"]]),
            Column("Unit", None, lambda row: row["unit"]),
            Column("Estimate (95% interval)", "estimate (95% interval)", estimate),
            Column(None, "unit", lambda row: row["unit"]),
        ),
        caption=f"From {bins} ({model.bins_left_out:,} left out), with R² {r_squared}. beta is fitted on "
        f"orders of up to {model.instrument.format_size(model.largest_order)}, and "
        f"{percent(model.beta_beyond_depth, 0)} of it is paid beyond the visible depth.",
        labels=3,
        short_title=f"Calibration of {subject}: {bins}, R² {r_squared}",
    )


def coefficients_table(
    kind: str, policy_id: str, coefficients: Mapping[str, Sequence[float]], *, folded: bool = False
) -> Table:
    if kind == "linear":
        caption = "The paper's gains K. It trades −(price_gain × mid + inventory_gain × inventory)."
    else:
        caption = (
            "It takes liquidity while a unit costs less than one kept is expected to: level + slope × the "
            "inventory left + each signal times its coefficient, as a difference of prices."
        )
    if kind == HYBRID:
        caption += " The columns from adverse_inside on choose the price and the size of its resting order."

    def coefficient(name: str) -> Column:
        return Column(name, name, lambda row: _four_digits(coefficients[name][row["step"]]))

    return Table(
        f"Coefficients of the {kind} policy",
        *tabulate(
            ({"step": step} for step in range(min(map(len, coefficients.values())))),
            Column("Step", "t", lambda row: str(row["step"])),
            *map(coefficient, coefficients),
        ),
        caption=caption,
        folded=folded,
        short_title=_POLICY_TITLES.get(kind, f"Learned {kind} policy {{}}").format(policy_id),
    )


def describe_learning(kind: str, curve: Document, instrument: Instrument) -> str:
    """How much of a policy's gain its starting point had, and how much the gradient steps added."""
    start, end, benchmark = curve["costs"][0], curve["costs"][-1], curve["benchmark_cost"]
    text = (
        f"{kind} starts from {_STARTS_FROM[kind]}. On its training data, {curve['iterations'][-1]:,} "
        f"gradient steps took its neutral cost from {money(start, instrument)} to {money(end, instrument)}, "
        f"against the schedule's {money(benchmark, instrument)}"
    )
    if max(start, end) >= benchmark:
        return f"{text}."
    at_start = (benchmark - start) / (benchmark - end)
    share = "all" if at_start >= 1 else percent(at_start, 0)
    return f"{text}: {share} of the gain was there before the first step."
