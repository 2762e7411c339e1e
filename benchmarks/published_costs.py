"""The square-root law beside published costs of real parent orders, and beside a stock's own orders.

The published figures are from summaries of the papers, so they are approximate. The law here is market impact
alone, at an even pace: a plan adds the spread and the book's depth.
"""

import numpy as np

import bookwalk
from benchmarks.timing import samples_folder
from lob.models.market_impact import DEFAULT_STRENGTH, HALF_LIFE_IN_DAYS, even_cost

STOCKHOLM = "orders/storytel_2022.csv"
# The source, a day's volatility, the share of a day's volume, the days taken, and the cost in bps.
PUBLISHED = (
    *(("Almgren et al. (2005)", 0.0157, 0.1, days, bps) for days, bps in ((0.1, 32), (0.2, 25), (0.5, 18))),
    *(("Almgren et al. (2005)", 0.0226, 0.1, days, bps) for days, bps in ((0.1, 43), (0.2, 32), (0.5, 23))),
    # Its volatility and length are our assumptions.
    *(("Frazzini et al. (2018)", 0.02, size, 0.5, bps) for size, bps in ((0.02, 13.7), (0.1, 32.3))),
)
CLASSES = {
    "under 0.1%": (0, 0.001),
    "0.1% to 0.3%": (0.001, 0.003),
    "0.3% to 1%": (0.003, 0.01),
    "over 1%": (0.01, np.inf),
    "of which over 10%": (0.1, np.inf),
}


def print_row(evidence, orders, measured, impact, half_spread=0.0):
    """In bps. `impact` is the law's at Y = 1."""
    strengths = (DEFAULT_STRENGTH.low, DEFAULT_STRENGTH.strength, DEFAULT_STRENGTH.high)
    low, law, high = (half_spread + strength * impact for strength in strengths)
    outside = ", outside its range" * (not low <= measured <= high)
    miss = f"{abs(law / measured - 1):.0%} too {'low' if law < measured else 'high'}{outside}"
    implied = (measured - half_spread) / impact
    quoted = f"{law:.1f} ({low:.1f} to {high:.1f})"
    print(f"| {evidence} | {orders} | {measured:.1f} | {quoted} | {miss} | {implied:.2f} |")


def main():
    print("| Evidence | Orders | Measured, bps | The law, bps | The law is | Y that would fit |")
    print("|---|---|---|---|---|---|")
    for source, volatility, size, days, measured in PUBLISHED:
        orders = f"{size:.0%} of a day in {days} days, σ {volatility:.2%}"
        print_row(source, orders, measured, 1e4 * volatility * even_cost(size, days, HALF_LIFE_IN_DAYS))
    if not (samples := samples_folder("the Stockholm orders")):
        return
    fit = bookwalk.fit_impact(samples / STOCKHOLM)
    sizes = fit.to_frame()
    for name, (least, most) in CLASSES.items():
        own = sizes[sizes.mean_size.between(least, most)]
        paid, law, half_spread = np.average(
            own[["paid_bps", "default_bps", "half_spread_bps"]], 0, own.orders
        )
        impact = (law - half_spread) / DEFAULT_STRENGTH.strength
        print_row(
            "Stockholm, with the half spread",
            f"{name} of a day: {own.orders.sum():,}",
            paid,
            impact,
            half_spread,
        )
    print(f"\nStockholm's own Y: {fit.fitted:.2f}, and {fit.strength:.2f} with the default as a prior.")


if __name__ == "__main__":
    main()
