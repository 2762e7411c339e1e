"""Section 5.2: the protocol of Table 2, on whatever books the user has."""

from dataclasses import dataclass
from typing import Any

from bookwalk.reproduce.scenarios import Claim, Experiment
from bookwalk.reproduce.spec import ReproductionSpec
from bookwalk.studies.backtest import run
from bookwalk.studies.cases import Case
from bookwalk.studies.evaluation import evaluate
from bookwalk.studies.spec import BacktestSpec, ComparisonOptions, EvaluationSpec
from lob import Store
from lob.base.documents import read_toml
from lob.base.options import given
from lob.base.progress import Progress, portion
from lob.periods import select_periods
from policy.lqr.paper import paper_file

TRAINERS = ("paper", "default")
_PAPERS_TRAINER = ("objective", "estimator", "radius", "samples", "step_size")


@dataclass(frozen=True)
class BookRun:
    """The linear policy on one symbol, trained with the "paper" settings or Bookwalk's "default" ones."""

    trainer: str
    train: Case
    test: Case

    def to_dict(self) -> dict[str, Any]:
        return {"trainer": self.trainer, "train": self.train.to_dict(), "test": self.test.to_dict()}


def run_protocol(spec: ReproductionSpec, store: Store, progress: Progress) -> list[BookRun]:
    protocol = read_toml(paper_file("paper-table2.toml"))
    # Every symbol's data is looked for before any work starts.
    depths = {symbol: select_periods(store, symbol, spec)[0].levels for symbol in spec.symbols}
    runs: list[BookRun] = []
    share = 1 / (len(depths) * len(TRAINERS))
    for symbol, depth in depths.items():
        data = spec.model_dump(include={"from_", "to", "window", "seed"})
        data |= {"symbols": [symbol], "levels": spec.levels or min(depth, protocol["levels"])}
        for trainer in TRAINERS:
            dropped = _PAPERS_TRAINER if trainer == "default" else ()
            study = BacktestSpec.parse({key: protocol[key] for key in protocol if key not in dropped} | data)
            part = portion(progress, len(runs) * share, (len(runs) + 1) * share)
            test = run(study, store, progress=part).cases[0]
            runs.append(BookRun(trainer, _in_sample(study, test, store), test))
    return runs


def table_2(books: list[BookRun]) -> Experiment:
    measured = []
    for book in books:
        if book.trainer == "paper" and (ratio := book.test.strategies["linear"].relative_performance):
            kind = " (synthetic)" if book.test.synthetic else ""
            measured.append(
                f"{book.test.symbol}{kind}, mean {ratio['mean']:.3f} and median {ratio['median']:.3f}"
            )
    finding = Claim(
        "table_2",
        "On five stocks in 2019, policy gradient beats Almgren-Chriss out of sample: its mean "
        "relative performance is 0.146 to 0.245.",
        f"On other data, with the paper's trainer: {'; '.join(measured)}."
        if measured
        else "Not measured. To run the protocol on your own books: bookwalk reproduce SOURCE...",
        None,
        "not comparable",
    )
    return Experiment(
        "Learning on order books (section 5.2, Table 2)",
        "The paper's 2019 books do not come with Bookwalk. Any figures here are from other data, so they "
        "neither confirm nor refute its table. The protocol sells 2,000 shares in 10 one-minute steps, and "
        "trains on the first two thirds of the data.",
        [finding],
        [],
    )


def _in_sample(study: BacktestSpec, test: Case, store: Store) -> Case:
    fold = test.folds[0]
    last = fold.split.train[-1]
    options = given(study, ComparisonOptions)
    options |= {"symbol": test.symbol, "to": last.day.date, "window": last.window}
    return evaluate(EvaluationSpec.parse(options), store, strategy=fold.learned["linear"].policy).cases[0]
