"""What became of the resting orders, and how much their saving rests on assumptions."""

from bookwalk.reports.case_tables import Row, sensitivity_table
from bookwalk.reports.numbers import fixed, percent
from bookwalk.reports.page import Section, Table
from bookwalk.studies.cases import Case

_LEAD = (
    "Resting earns the spread, and pays for it when the price goes on through the order. In a replay nobody "
    "steps in front of a resting order or trades less because it is there, so these fills are a best case. "
    "The queue rule through fills an order only when the price trades past it."
)


def resting_section(case: Case) -> Section:
    """It is empty, and so left out of the page, if no strategy posted an order."""
    rows: list[Row] = []
    for name, result in case.strategies.items():
        if found := result.resting_orders:
            shares = (percent(result.means["rested"]), percent(found["fill_rate"]))
            markouts = map(fixed, found["markouts_bps"].values())
            rows.append([name, *shares, fixed(found["seconds_to_fill"], 1), *markouts])
    if not rows:
        return Section("Resting orders", "", [])
    columns = ["Strategy", "Filled resting", "Fill rate", "Seconds to fill", "Markout at 1 s", "10 s", "60 s"]
    caption = (
        "Filled resting is a share of the order. The fill rate is the size filled over the size posted, "
        "and a moved order counts anew. A markout is the fill's price against the later mid, in bps: "
        "positive if the fill was the better."
    )
    blocks = [Table("", columns, rows, caption)]
    if case.stresses:
        blocks.append(sensitivity_table(case, case.stresses, "Savings if resting goes worse"))
    return Section("Resting orders", _LEAD, blocks)
