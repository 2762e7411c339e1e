"""Trajectories that the default estimator needs on the paper's 4-D problem, against Algorithm 1.

Both start from the paper's gains, on seeds 0 to 20, and are judged by their exact normalised error.
Algorithm 1 has the paper's settings (step 1e-4, r = 1, m = 200); the default has none, and its count
includes the trajectories that it spends on finding scales and on auditing steps. A run's need is its count
when its error is first under the level. Algorithm 1 hovers just above 0.01 and only dips under it by
chance; a run that has not done so by the last iteration is counted as if it had, which favours it.
"""

import numpy as np

from benchmarks.timing import report
from bookwalk.reproduce import four_dimensions as paper
from bookwalk.reproduce.scenarios import median, samples_to
from policy.lqr import minimise, simulator
from policy.lqr.exact import normalised_errors
from policy.lqr.paper import paper_problem

SEEDS = range(21)


def main() -> None:
    problem = paper_problem("4d")
    settings = {"step_size": paper.STEP_SIZE, "radius": paper.RADIUS, "samples": paper.SAMPLES}
    costs, start = simulator(problem), problem.gains(paper.START)
    runs = [
        minimise(costs, start, estimator="one_point", iterations=paper.ITERATIONS, seed=seed, **settings)
        for seed in SEEDS
    ]
    errors = np.array([normalised_errors(problem, run.path) for run in runs])
    needs = samples_to(1e-2, errors, np.linspace(0, runs[0].trajectories, errors.shape[1]))
    arrived = np.isfinite(needs).sum()
    needs = np.minimum(needs, runs[0].trajectories)

    ours = np.array([paper.default_run(problem, seed) for seed in SEEDS])
    coarse, fine = (samples_to(level, ours[:, 0], ours[0, 1]) for level in (1e-2, 1e-3))
    report(
        "LQR trajectories to an error of 0.01, Algorithm 1 over the default",
        float(median(needs) / median(coarse)),
        "at least 20",
        f"medians {median(needs):,.0f} and {median(coarse):,.0f}; Algorithm 1 got there in {arrived} of "
        f"{len(runs)} runs, at best after {needs.min():,.0f}; the default took at worst {coarse.max():,.0f}",
    )
    report(
        "LQR final error of the default, worst run",
        float(ours[:, 0, -1].max()),
        "under 0.001",
        f"the median run is under 0.001 after {median(fine):,.0f} trajectories",
    )


if __name__ == "__main__":
    main()
