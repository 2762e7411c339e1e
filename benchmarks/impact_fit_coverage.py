"""How often the intervals of fit-impact hold the true strength, on generated desks: docs/fit-impact.md."""

import numpy as np

from impact.parent_orders import fit_strength, with_prior
from tests.impact.desks import desk

DESKS = 1000
SIZES = ((1, 5), (1, 200), (2, 100), (3, 20), (5, 20), (10, 2), (20, 10), (60, 1), (60, 30), (250, 10))
MARKETS = {
    "Y = 0.6": {"strength": 0.6},
    "Y = 0.3, days alike": {"strength": 0.3, "day_to_day": 0.0, "herding": 0.5},
    "Y = 1, days far apart": {"strength": 1.0, "day_to_day": 0.5, "herding": 1.0},
}


def coverage(days, each_day, market):
    """The shares of `fitted` and of `strength` that hold it, and the median half width of `fitted`."""
    random = np.random.default_rng(0)
    fits = [fit_strength(desk(random, days=days, each_day=each_day, **market)) for _ in range(DESKS)]
    held = [
        np.mean([each.low <= market["strength"] <= each.high for each in estimates])
        for estimates in (fits, map(with_prior, fits))
    ]
    return f"{held[0]:.1%} ({held[1]:.1%}), ± {np.median([fit.high - fit.value for fit in fits]):.2f}"


def main():
    print(f"| Days | Orders a day | {' | '.join(MARKETS)} |")
    for days, each_day in SIZES:
        cells = (coverage(days, each_day, market) for market in MARKETS.values())
        print(f"| {days} | {each_day} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
