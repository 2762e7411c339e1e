"""Run every experiment."""

from collections import Counter
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from bookwalk.reproduce import liquidation
from bookwalk.reproduce.books import BookRun, run_protocol, table_2
from bookwalk.reproduce.four_dimensions import four_dimensions
from bookwalk.reproduce.q_learning import q_learning
from bookwalk.reproduce.scenarios import Claim, Experiment, Scenarios
from bookwalk.reproduce.spec import ReproductionSpec
from lob import Store
from lob.base.progress import Progress, portion, silent

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Reproduction:
    """The paper's experiments in its order, but for Table 2's, which comes last and is backed by `books`."""

    spec: ReproductionSpec
    experiments: tuple[Experiment, ...]
    books: tuple[BookRun, ...]

    @property
    def findings(self) -> list[Claim]:
        return [finding for experiment in self.experiments for finding in experiment.findings]

    @property
    def tally(self) -> Counter[str]:
        return Counter(finding.verdict for finding in self.findings)

    @property
    def warnings(self) -> list[str]:
        found = [
            f"{run.test.symbol}, {run.trainer} trainer: {warning}"
            for run in self.books
            for warning in run.test.warnings
        ]
        if self.spec.scenarios < 50:
            found.insert(0, f"This run has {self.spec.scenarios} scenarios, and the paper's has 50.")
        return list(dict.fromkeys(found))

    def to_dict(self) -> dict[str, Any]:
        return {
            "findings": self._rows(),
            "books": [run.to_dict() for run in self.books],
            "warnings": self.warnings,
            "spec": self.spec.model_dump(mode="json"),
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row for each claim."""
        import pandas as pd

        return pd.DataFrame(self._rows()).set_index("key")

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {"experiment": each.title, **asdict(row)} for each in self.experiments for row in each.findings
        ]

    def __repr__(self) -> str:
        return "\n".join(f"{row.verdict:<15}{row.claim}\n{'':<15}{row.measured}" for row in self.findings)


def run(spec: ReproductionSpec, store: Store | None = None, *, progress: Progress = silent) -> Reproduction:
    """Measure each of the paper's claims. A seed gives the same result on any number of cores."""
    share = 0.2 if spec.symbols else 0.0
    # The books go first, so that a fault in them does not cost the wait for the rest.
    books = run_protocol(spec, store or Store(), portion(progress, 0, share)) if spec.symbols else []
    scenarios = Scenarios(spec.scenarios, spec.seed, portion(progress, share, 1))
    experiments = (
        liquidation.convergence(scenarios.part(0, 0.06)),
        liquidation.deadline(),
        liquidation.risk_aversion(),
        liquidation.regularisation(scenarios.part(0.06, 0.08)),
        *four_dimensions(scenarios.part(0.08, 0.92)),
        q_learning(scenarios.part(0.92, 1)),
        table_2(books),
    )
    return Reproduction(spec, experiments, tuple(books))
