"""Section 5.3: the problem with four states and two controls, and its step sizes."""

import numpy as np

from bookwalk.reproduce.scenarios import (
    Curve,
    Experiment,
    Plot,
    Scenarios,
    banded,
    describe_convergence,
    errors_of,
    first_under,
    judge,
    median,
    samples_to,
)
from lob.base.arrays import Floats, Ints
from policy.lqr import Problem, descend, minimise, simulator
from policy.lqr.exact import normalised_errors
from policy.lqr.paper import paper_problem
from policy.lqr.solving import ACCURATE
from policy.lqr.zeroth_order import natural_scale

START = 0.05
STEP_SIZE = 1e-4
RADIUS = 1.0
SAMPLES = 200
ITERATIONS = 800
SWEEP_ITERATIONS = 200
DEFAULT_SCENARIOS = 10
SWEEP = (1e-5, 5e-4, 2e-3)
# The paper says "near" the threshold without a number.
NEAR = 2 * ACCURATE


def default_run(problem: Problem, seed: int) -> Floats:
    """The default method from the paper's start: a row of errors, and a row of trajectories drawn so far."""
    costs, start = simulator(problem), problem.gains(START)
    drawn, totals = 0, []

    def counted(gains: Floats, scenarios: Ints) -> Floats:
        nonlocal drawn
        drawn += len(scenarios)
        return costs(gains, scenarios)

    scale, _ = natural_scale(counted, start, seed)
    descent = minimise(counted, start, scale=scale, seed=seed, observe=lambda *_: totals.append(drawn))
    return np.array([normalised_errors(problem, descent.path[1:]), totals])


def four_dimensions(scenarios: Scenarios) -> list[Experiment]:
    problem = paper_problem("4d")

    def sampled(part: Scenarios, step_size: float, iterations: int) -> Floats:
        stage = f"Algorithm 1 in four dimensions, step size {step_size:g}"
        return part.algorithm_1(
            stage, problem, START, iterations, step_size=step_size, radius=RADIUS, samples=SAMPLES
        )

    known = errors_of(problem, lambda: descend(problem, START, step_size=5e-4, iterations=200), 200)
    unknown = sampled(scenarios.part(0, 0.55), STEP_SIZE, ITERATIONS)
    sweep = {STEP_SIZE: unknown[:, : SWEEP_ITERATIONS + 1]}
    for place, step_size in enumerate(SWEEP):
        part = scenarios.part(0.55 + 0.13 * place, 0.68 + 0.13 * place)
        sweep[step_size] = sampled(part, step_size, SWEEP_ITERATIONS)
    few = scenarios.part(0.94, 1).at_most(DEFAULT_SCENARIOS)
    ours = few.repeat("The default estimator", lambda seed: default_run(problem, seed))
    return [_convergence(known, unknown, ours, SAMPLES * problem.steps), _sweep(dict(sorted(sweep.items())))]


def _convergence(known: Floats, unknown: Floats, ours: Floats, each_iteration: int) -> Experiment:
    converged_at, near = float(first_under(known)), float(median(first_under(unknown, NEAR)))
    known_near = float(first_under(known, NEAR))
    our_errors, our_counts = ours[:, 0], ours[0, 1]
    our_samples = median(samples_to(ACCURATE, our_errors, our_counts))
    findings = [
        judge(
            "4d_known",
            f"With known parameters the error is under {ACCURATE} within 80 iterations.",
            f"It is {known[80]:.4f} at iteration 80, and first under {ACCURATE} at {converged_at:.0f}.",
            converged_at,
            holds=converged_at <= 80,
        ),
        judge(
            "4d_unknown",
            "With unknown parameters it takes substantially longer to come near that level.",
            f"The median scenario is first under {NEAR} at iteration {near:.0f} (with known parameters and "
            f"five times the step, {known_near:.0f}), and ends at {median(unknown)[-1]:.4f}. "
            f"{describe_convergence(unknown)}.",
            near,
            holds=2 * known_near < near <= ITERATIONS,
        ),
    ]
    drawn = each_iteration * np.arange(1.0, unknown.shape[1])
    exact = Curve("", np.arange(len(known), dtype=np.float64), known)
    by_iteration = [
        (
            "Known parameters, η = 0.0005",
            "The exact gradient has no noise, so every scenario is this one.",
            exact,
        ),
        (
            "Unknown parameters, η = 0.0001",
            "The median scenario, and the 5th to 95th percentile.",
            banded("", unknown),
        ),
    ]
    plots = [
        Plot(title, caption, "Iteration", "Normalised error", [curve], log_y=True, level=ACCURATE)
        for title, caption, curve in by_iteration
    ]
    plots.append(
        Plot(
            "Algorithm 1 against Bookwalk's default",
            f"Not in the paper. With no settings given, the median of {len(ours)} default runs is under "
            f"{ACCURATE} after {our_samples:,.0f} trajectories, and ends at {median(our_errors)[-1]:.1e}.",
            "Trajectories",
            "Normalised error",
            [banded("Algorithm 1", unknown[:, 1:], drawn), banded("Default", our_errors, our_counts)],
            log_x=True,
            log_y=True,
            level=ACCURATE,
        )
    )
    return Experiment(
        "Four dimensions (section 5.3)",
        f"Four states, two controls, 10 steps, r = 1, m = 200, all gains starting at 0.05, {len(unknown)} "
        "scenarios. The paper's Q is not symmetric, so its symmetric part is used: the cost is the same.",
        findings,
        plots,
    )


def _sweep(sweep: dict[float, Floats]) -> Experiment:
    tiny, usual, large = (sweep[step_size] for step_size in (SWEEP[0], STEP_SIZE, SWEEP[-1]))
    first, slow, quick = tiny[0, 0], median(tiny)[-1], median(usual)[-1]
    diverged = int((large[:, -1] > first).sum())
    return Experiment(
        "The step size (section 5.3)",
        f"Algorithm 1 on the same problem, for {SWEEP_ITERATIONS} iterations at each step size.",
        [
            judge(
                "small_step",
                "A tiny step, η = 1e-5, converges slowly.",
                f"The median error falls from {first:.2f} to {slow:.3f}, against {quick:.3f} at η = 1e-4.",
                slow,
                holds=quick < slow < first,
            ),
            judge(
                "large_step",
                "A large step, η = 2e-3, may diverge.",
                f"{diverged} of {len(large)} scenarios end worse than they began, and "
                f"{np.isinf(large[:, -1]).sum()} of them blow up.",
                diverged / len(large),
                holds=diverged > 0,
            ),
        ],
        [
            Plot(
                "Error by step size",
                "The median scenario, and the 5th to 95th percentile. A blown-up run is drawn at the top.",
                "Iteration",
                "Normalised error",
                [banded(f"η = {step_size:.0e}", errors) for step_size, errors in sweep.items()],
                log_y=True,
                level=ACCURATE,
            )
        ],
    )
