import json
import re
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import bookwalk
import lob
from api.cli import build_app
from bookwalk import reproduce
from bookwalk.reproduce import books, liquidation, scenarios
from lob.base import parallel
from lob.base.documents import read_toml
from lob.base.progress import silent
from policy import lqr
from policy.lqr.paper import paper_file, paper_problem

BRIEF = {"iterations": 10}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The whole command, on one scenario and three synthetic days: its JSON, its page and its store."""
    folder = tmp_path_factory.mktemp("reproduce")
    lob.SyntheticMarket(symbol="SYNTHA", events=6000).write_lobster(folder / "books", days=3)
    words = ["--home", folder / "home", "reproduce", folder / "books", "--scenarios", 1, "--json"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(books, "read_toml", lambda path: read_toml(path) | BRIEF)
        document = json.loads(
            CliRunner().invoke(build_app([]), list(map(str, words)), catch_exceptions=False).stdout
        )
    return document, Path(document["report"]).read_text("utf-8"), lob.Store(folder / "home")


def test_verdicts_follow_the_measurements(run):
    findings = {finding["key"]: finding for finding in run[0]["findings"]}
    assert (findings["4d_known"]["value"], findings["4d_known"]["verdict"]) == (83, "disagrees")
    assert (findings["aapl_known"]["value"], findings["aapl_known"]["verdict"]) == (10, "agrees")
    urgency = np.arccosh(1 + 5e-6 * 0.107**2 / (2 * 1.03e-5 - 7.27e-6))
    left = np.arange(32)
    lead = (left / 31 - np.sinh(urgency * left) / np.sinh(urgency * 31)).max()
    assert findings["aapl_short_deadline"]["value"] == pytest.approx(lead, rel=1e-4)
    # One scenario cannot settle whether a large step may diverge.
    del findings["large_step"]
    others = {key: finding["verdict"] for key, finding in findings.items() if finding["verdict"] != "agrees"}
    disputed = ("4d_known", "aapl_short_deadline", "fb_short_deadline", "epsilon_cost")
    assert others == dict.fromkeys(disputed, "disagrees") | {"table_2": "not comparable"}


def test_the_page_stands_alone_and_shows_every_finding(run):
    document, page, _ = run
    for finding in document["findings"]:
        assert finding["claim"] in unescape(page)
        assert finding["measured"] in unescape(page)
    assert page.count("<figure") == 18
    assert not re.search(r"""(src|href)=["'](?!data:|#)""", page)
    for words in ("Where we disagree", "other data", "Synthetic data", "reproduce SYNTHA --scenarios 1"):
        assert words in page


def test_table_2_is_the_shipped_protocol_on_other_books(run):
    document, _, store = run
    protocol = read_toml(paper_file("paper-table2.toml"))
    assert bookwalk.BacktestSpec.parse(protocol).estimator == "one_point"
    study = bookwalk.BacktestSpec.parse(protocol | BRIEF | {"symbols": ["SYNTHA"], "from": None, "to": None})
    linear = bookwalk.run(study, store).cases[0].strategies["linear"]
    paper, default = document["books"]
    assert paper["test"]["strategies"]["linear"]["relative_performance"] == linear.relative_performance
    assert default["test"]["strategies"]["linear"]["cost"] != paper["test"]["strategies"]["linear"]["cost"]
    assert (paper["train"]["episodes"], paper["test"]["episodes"]) == (222, 111)


def test_an_unknown_symbol_is_refused_before_any_work():
    def no_work(stage, done):
        pytest.fail(stage)

    with pytest.raises(lob.InputError, match="NOPE"):
        reproduce.run(reproduce.ReproductionSpec(symbols=["NOPE"]), progress=no_work)


def test_a_seed_gives_the_same_result_on_any_number_of_cores(monkeypatch):
    def findings(cores, seed):
        monkeypatch.setattr(parallel, "cores", lambda: cores)
        return liquidation.convergence(scenarios.Scenarios(3, seed, silent)).findings

    assert findings(1, 0) == findings(3, 0) != findings(3, 1)


def test_a_diverged_scenario_counts_as_never_arriving():
    problem = paper_problem("4d")
    errors = scenarios.errors_of(problem, lambda: lqr.descend(problem, 0.05, step_size=1.0), 5)
    assert np.isfinite(errors).tolist() == [True] + [False] * 5
    assert scenarios.describe_convergence(errors[None]) == "0 of 1 scenarios get under 0.01 in 5 iterations"
    assert np.isfinite(scenarios.banded("", errors[None]).y).all()
