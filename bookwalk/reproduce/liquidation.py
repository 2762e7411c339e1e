"""Section 5.1: projected policy gradient on AAPL and FB, and what shapes the optimal schedule."""

from typing import Any

import numpy as np

from bookwalk.reproduce.scenarios import (
    Claim,
    Curve,
    Experiment,
    Plot,
    Scenarios,
    banded,
    describe_convergence,
    errors_of,
    first_under,
    judge,
)
from lob.base.arrays import Floats
from policy.lqr import Liquidation, LiquidationSet, LiquidationSpec, cost, descend, riccati
from policy.lqr.paper import paper_stock
from policy.lqr.solving import ACCURATE

STOCKS = ("AAPL", "FB")
SHARES = 500.0
START = -0.2
ITERATIONS = 50
# The paper says "almost linear" and "close" without a number. These are ours.
CLOSE_PATH = 0.1
CLOSE_COST = 0.05

_SETTINGS = {"shares": SHARES, "shares_variance": 1, "price": 200, "steps": 10, "phi": 5e-6, "epsilon": 1e-8}
_ALGORITHM_1: dict[str, Any] = {"step_size": 0.05, "radius": 0.6, "samples": 200, "project": LiquidationSet()}
_INVENTORY_CAPTION = "Mean shares held before each trade."
_BAND_CAPTION = "The line is the median scenario, and the band runs from the 5th to the 95th percentile."


def convergence(scenarios: Scenarios) -> Experiment:
    known, unknown = {}, {}
    for place, stock in enumerate(STOCKS):
        known[stock] = _known_parameters(stock, scenarios.part(place / 2, place / 2 + 0.1))
        unknown[stock] = scenarios.part(place / 2 + 0.1, place / 2 + 0.5).algorithm_1(
            f"Algorithm 1 on {stock}", _liquidation(stock).problem(), START, ITERATIONS, **_ALGORITHM_1
        )
    findings, plots = [], []
    for case, runs, eta in (("known", known, 0.1), ("unknown", unknown, 0.05)):
        for stock, errors in runs.items():
            converged_at = first_under(errors).max()
            findings.append(
                judge(
                    f"{stock.lower()}_{case}",
                    f"{stock}, {case} parameters: the error is under {ACCURATE} within 50 iterations.",
                    f"{describe_convergence(errors)}. At iteration 50 the errors run from "
                    f"{errors[:, -1].min():.2g} to {errors[:, -1].max():.2g}.",
                    converged_at,
                    holds=converged_at <= ITERATIONS,
                )
            )
        curves = [banded(stock, errors) for stock, errors in runs.items()]
        title = f"{case.capitalize()} parameters, η = {eta}"
        plots.append(
            Plot(title, _BAND_CAPTION, "Iteration", "Normalised error", curves, log_y=True, level=ACCURATE)
        )
    return Experiment(
        "Projected policy gradient on AAPL and FB (section 5.1)",
        f"500 shares in 10 steps, φ = 5e-6, ε = 1e-8, r = 0.6, m = 200, all gains starting at −0.2, "
        f"{scenarios.count} scenarios. The exact gradient has no noise, so there each scenario draws its "
        "opening inventory from N(500, 1) and holds it fixed.",
        findings,
        plots,
    )


def deadline() -> Experiment:
    findings, plots = [], []
    for stock in STOCKS:
        paths = {steps: _optimal_path(_liquidation(stock, steps=steps)) for steps in (30, 60, 120)}
        ahead = [_ahead_of_even(path) for path in paths.values()]
        table = paper_stock(stock)
        calmer = _liquidation(None, **(table | {"sigma": table["sigma"] / 5**0.5}), steps=30)
        findings += [
            judge(
                f"{stock.lower()}_short_deadline",
                f"{stock}: selling is almost linear when the deadline is short.",
                f"At T = 30 it runs up to {ahead[0]:.0%} of the order ahead of a straight line. If Table 3's "
                f"σ is per five minutes and a step is one, {_ahead_of_even(_optimal_path(calmer)):.0%}.",
                ahead[0],
                holds=ahead[0] <= CLOSE_PATH,
            ),
            judge(
                f"{stock.lower()}_long_deadline",
                f"{stock}: with a long deadline, selling is fast at first and slow at the end.",
                f"It runs up to {ahead[1]:.0%} ahead at T = 60, and {ahead[2]:.0%} at T = 120.",
                ahead[2],
                holds=max(CLOSE_PATH, ahead[0]) < ahead[1] < ahead[2],
            ),
        ]
        curves = [Curve(f"T = {steps}", np.linspace(0, 1, len(path)), path) for steps, path in paths.items()]
        plots.append(
            Plot(stock, _INVENTORY_CAPTION, "Share of the time to the deadline", "Inventory", curves)
        )
    return Experiment(
        "The deadline (section 5.1)",
        "The optimal inventory for T = 30, 60 and 120. These are exact means; the paper averages 200 runs.",
        findings,
        plots,
    )


def risk_aversion() -> Experiment:
    phis = (1e-7, 1e-6, 1e-5, 1e-4)
    paths = {f"φ = {phi:.0e}": _optimal_path(_liquidation("AAPL", phi=phi)) for phi in phis}
    ahead = [_ahead_of_even(path) for path in paths.values()]
    frontier = _liquidation("AAPL").frontier([0.0, *np.geomspace(1e-6, 1e-1, 40)])
    points = np.array([(point.deviation, point.expected_cost) for point in frontier]).T
    return Experiment(
        "Risk aversion φ (section 5.1)",
        "AAPL's optimal inventory over 10 steps.",
        [
            judge(
                "small_phi",
                "Selling is almost linear when φ is small.",
                f"It runs at most {ahead[0]:.1%} of the order ahead of a straight line at φ = 1e-7, and "
                f"{ahead[1]:.1%} at 1e-6.",
                ahead[0],
                holds=ahead[0] <= CLOSE_PATH,
            ),
            judge(
                "large_phi",
                "With a large φ, selling is fast at first and slow at the end.",
                f"It runs up to {ahead[2]:.0%} ahead at φ = 1e-5, and {ahead[3]:.0%} at 1e-4.",
                ahead[3],
                holds=ahead == sorted(ahead) and ahead[3] > CLOSE_PATH,
            ),
        ],
        [
            _inventory_plot("Inventory by φ", paths),
            Plot(
                "The efficient frontier",
                "Not in the paper: what each φ, from 0 at the right to 0.1 at the left, pays for less risk.",
                "Standard deviation of cost ($)",
                "Expected cost ($)",
                [Curve("", *points)],
            ),
        ],
    )


def regularisation(scenarios: Scenarios) -> Experiment:
    original = _liquidation("AAPL", epsilon=0.0)
    almgren_chriss = _optimal_path(original)
    paths = {eps: _optimal_path(_liquidation("AAPL", epsilon=eps)) for eps in (0.01, 0.02, 0.05)}
    gaps = {eps: float(np.abs(path - almgren_chriss).max() / SHARES) for eps, path in paths.items()}
    epsilons = np.geomspace(1e-4, 0.05, 30)
    errors = scenarios.algorithm_1(
        "Algorithm 1 at ε = 0", original.problem(), START, ITERATIONS, **_ALGORITHM_1
    )
    converged_at = first_under(errors).max()
    findings = [
        judge(
            "small_epsilon",
            "The inventory is close to Almgren-Chriss for ε ≤ 0.01.",
            f"At ε = 0.01 they differ by at most {gaps[0.01]:.1%} of the order.",
            gaps[0.01],
            holds=gaps[0.01] <= CLOSE_PATH,
        ),
        judge(
            "large_epsilon",
            "At ε = 0.05 it is far from Almgren-Chriss.",
            f"They differ by up to {gaps[0.05]:.1%} of the order.",
            gaps[0.05],
            holds=gaps[0.05] > CLOSE_PATH,
        ),
        _cost_finding(),
        judge(
            "zero_epsilon",
            "With ε = 0 the algorithm still converges, to the Almgren-Chriss solution.",
            f"Under Algorithm 1, {describe_convergence(errors)}.",
            converged_at,
            holds=converged_at <= ITERATIONS,
        ),
    ]
    named = {"Almgren-Chriss": almgren_chriss} | {f"ε = {eps}": path for eps, path in paths.items()}
    excess = Plot(
        "Cost against Almgren-Chriss",
        "The Almgren-Chriss cost of the schedule that is optimal for each ε, over the least such cost.",
        "ε",
        "Excess cost (%)",
        [Curve("", epsilons, np.array([100 * _excess_costs(eps)[0] for eps in epsilons]))],
    )
    return Experiment(
        "The regulariser ε (section 5.1)",
        "AAPL over 10 steps. ε rewards pushing the price down, so its effect grows with the opening price.",
        findings,
        [_inventory_plot("Inventory by ε", named), excess],
    )


def _cost_finding() -> Claim:
    (below, literal), (at, _), (above, _) = (_excess_costs(eps) for eps in (0.01, 0.02, 0.05))
    return judge(
        "epsilon_cost",
        "The LQR cost is close to the Almgren-Chriss cost for ε < 0.02, and far from it from there on.",
        f"As the paper defines it, the term εΣS² makes it {1 + literal:,.0f} times as large at ε = 0.01. "
        f"Without that term it is larger by {below:.1%} at 0.01, {at:.1%} at 0.02 and {above:.1%} at 0.05.",
        literal,
        holds=literal <= CLOSE_COST < at,
    )


def _excess_costs(epsilon: float) -> tuple[float, float]:
    """How far C_LQR(ε) is above C_AC, as a share of it: without the term in ε, and with it."""
    original, regularised = _liquidation("AAPL", epsilon=0.0), _liquidation("AAPL", epsilon=epsilon).problem()
    problem, gains = original.problem(), riccati(regularised)
    best = original.schedule(riccati(problem))
    least, floor = best.expected_cost + best.phi * best.deviation**2, cost(problem, riccati(problem))
    return (cost(problem, gains) - floor) / least, (cost(regularised, gains) - floor) / least


def _known_parameters(stock: str, scenarios: Scenarios) -> Floats:
    def run(seed: int) -> Floats:
        shares = np.random.default_rng(seed).normal(SHARES, 1)
        problem = _liquidation(stock, shares=shares, shares_variance=0).problem()
        return errors_of(
            problem,
            lambda: descend(problem, START, project=LiquidationSet(), step_size=0.1, iterations=ITERATIONS),
            ITERATIONS,
        )

    return scenarios.repeat(f"The exact gradient on {stock}", run)


def _liquidation(stock: str | None, **changes: float) -> Liquidation:
    return Liquidation(LiquidationSpec.parse({**_SETTINGS, "stock": stock, **changes}))


def _optimal_path(liquidation: Liquidation) -> Floats:
    """The mean inventory before each trade, and 0 after the last."""
    return np.append(liquidation.schedule(riccati(liquidation.problem())).inventory, 0.0)


def _ahead_of_even(path: Floats) -> float:
    """The furthest that selling runs ahead of equal slices, as a share of the order."""
    return float((np.linspace(path[0], 0, len(path)) - path).max() / path[0])


def _inventory_plot(title: str, paths: dict[str, Floats]) -> Plot:
    curves = [Curve(label, np.arange(len(path), dtype=np.float64), path) for label, path in paths.items()]
    return Plot(title, _INVENTORY_CAPTION, "Step", "Inventory", curves)
