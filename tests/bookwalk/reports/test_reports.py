"""Reports of real runs on a small synthetic market, read as a browser reads them."""

import re
import shutil
from dataclasses import replace
from html.parser import HTMLParser

import pytest
from playwright.sync_api import Error, sync_playwright

import bookwalk
import impact
from bookwalk.reports import backtest_report, calibration_report, training_report
from lob import Store, SyntheticMarket
from policy.learning.train import train
from policy.spec import TrainingSpec
from tests.bookwalk.reports.legibility import chart_faults

ODD = '<img src=x>$\\oops{$&amp;"'
COMMAND = f"bookwalk backtest '{ODD}.csv'"
QUICK = {"iterations": 8, "samples": 20, "shares": 200, "steps": 4, "window": "10:00-12:00"}


class Page(HTMLParser):
    """A page's text, its tags, and the text of each table row."""

    def __init__(self, html):
        super().__init__()
        self.pieces, self.tags, self.rows, self._cell = [], set(), [], False
        self.feed(html)
        self.text = " ".join(" ".join(self.pieces).split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "tr":
            self.rows.append([])
        if tag == "td":
            self.rows[-1].append("")
            self._cell = True

    def handle_endtag(self, tag):
        self._cell &= tag != "td"

    def handle_data(self, data):
        if self.lasttag != "style":
            self.pieces.append(data)
        if self._cell:
            self.rows[-1][-1] += data

    def row(self, label):
        return next(row for row in self.rows if row[:1] == [label])


def figures(cell):
    return [
        float(text) for text in re.findall(r"-?[\d.]+(?:e-?\d+)?", cell.replace("−", "-").replace(",", ""))
    ]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("market")
    store = Store(folder / "home")
    store.ingest(*SyntheticMarket(levels=5).write_lobster(folder, days=5))
    return store


@pytest.fixture(scope="module")
def calibration(store):
    return impact.calibrate(impact.CalibrationSpec(symbol="SYNTH"), store)


@pytest.fixture(scope="module")
def training(store):
    return train(TrainingSpec(symbol="SYNTH", policy="linear", **QUICK), store)


@pytest.fixture(scope="module")
def result(store):
    return bookwalk.run(bookwalk.BacktestSpec(symbols=["SYNTH"], folds=2, fee=-0.002, **QUICK), store)


@pytest.fixture(scope="module")
def pages(calibration, training, result):
    case = result.cases[0]
    study = replace(result, cases=(case, replace(case, symbol=ODD), case), failures=(f"{ODD}: no data",))
    return {
        "calibration": calibration_report(calibration, COMMAND),
        "training": training_report(training, COMMAND),
        "backtest": backtest_report(result, COMMAND),
        "study": backtest_report(study, COMMAND),
    }


def test_every_report_is_labelled_synthetic_and_keeps_text_as_text(pages):
    for html in pages.values():
        page = Page(html)
        assert "Synthetic data" in page.text
        assert COMMAND in page.text
        assert not page.tags & {"img", "script"}
        assert not re.search(r"\b(nan|inf|None)\b", page.text.replace("None of them", ""))


def test_a_report_is_the_same_every_time(pages, result):
    assert backtest_report(result, COMMAND) == pages["backtest"]


def test_the_calibration_report_shows_the_estimates(pages, calibration):
    page = Page(pages["calibration"])
    for name, estimate in calibration.estimates.items():
        expected = [value for value in (estimate.value, estimate.low, estimate.high) if value is not None]
        assert figures(page.row(name)[-1]) == pytest.approx(expected, rel=0.006)
    for title in ("flow against price change", "Queue length by level", "The cost curve", "gamma by day"):
        assert title in page.text


def test_a_calibration_on_a_few_bins_says_what_it_lacks(store):
    short = impact.calibrate(
        impact.CalibrationSpec(symbol="SYNTH", to="2024-01-08", window="10:00-10:08"), store
    )
    text = Page(calibration_report(short, "")).text
    assert all(warning in text for warning in short.warnings)
    assert "cannot tell how fast the book refills" in text


def test_the_training_report_shows_the_gains_and_claims_no_saving(pages, training):
    page = Page(pages["training"])
    shown = [figures(page.row(str(step))[2])[0] for step in range(4)]
    assert shown == pytest.approx(training.policy.gains[:, 0, 1], rel=0.006)
    assert "no evidence of a saving" in page.text
    start, *_, end = training.curve.costs
    assert f"from ${start:,.2f} to ${end:,.2f}" in page.text


def test_the_backtest_report_leads_with_the_verdict_and_shows_the_results_figures(pages, result):
    page, case = Page(pages["backtest"]), result.cases[0]
    assert page.text.index(case.verdict[0]) < page.text.index("Savings")
    for name, strategy in case.strategies.items():
        paid, savings = [row for row in page.rows if row[:1] == [name]][:3:2]
        assert figures(paid[1]) == pytest.approx(list(strategy.paid.to_dict().values()), abs=0.006)
        if name != case.benchmark:
            found = (strategy.two_sided_saving, strategy.neutral_saving, strategy.saving)
            for cell, saving in zip(savings[1:4], found, strict=True):
                expected = [100 * value for value in (saving.value, saving.low, saving.high)]
                assert figures(cell) == pytest.approx(expected, abs=0.06)
    titles = ("Cost breakdown", "Inventory paths", "Learning curve", "relative performance", "Tail cost")
    for title in (*titles, "by own impact", "by latency", "Assumptions", *case.warnings):
        assert title in page.text


def test_the_headlines_give_the_lowest_saving_under_other_assumptions(pages, result):
    tried = [
        each.two_sided_saving.value for each in result.cases[0].sensitivity if each.strategy == "reservation"
    ]
    shown = Page(pages["backtest"]).text.split("Lowest saving tried")[1].split("%")[0]
    assert figures(shown) == pytest.approx([100 * min(tried)], abs=0.06)


def test_each_fold_shows_its_own_saving(pages, result):
    case = result.cases[0]
    later = slice(case.folds[0].episodes, None)
    own, base = (
        case.strategies[name].per_episode["neutral_cost"][later] for name in ("reservation", case.benchmark)
    )
    shown = figures(Page(pages["backtest"]).row("2")[-1])[0]
    assert shown == pytest.approx(100 * (1 - own.mean() / base.mean()), abs=0.06)


def test_a_study_shows_every_case_and_what_failed(pages):
    page = Page(pages["study"])
    assert "in 3 cases" in page.text and "incomplete" in page.text
    assert page.row(f"{ODD}: no data") and page.row(ODD)


def test_a_grid_names_its_points_and_each_value_of_a_rule(store):
    grid = {"own_impact": ["none", "full"]}
    spec = bookwalk.BacktestSpec(symbols=["SYNTH"], strategies=["twap"], grid=grid, **QUICK)
    page = Page(backtest_report(bookwalk.run(spec, store), ""))
    for model in grid["own_impact"]:
        assert page.row(f"SYNTH, own_impact {model}")
        assert f"In some cases: Own impact is {model}" in page.text


def test_a_huge_study_makes_a_page_of_bounded_size(result):
    cases = tuple(replace(result.cases[0], symbol=f"S{number}") for number in range(2500))
    html = backtest_report(replace(result, cases=cases), "")
    assert "in 2,500 cases" in html and "The first 2,000 cases" in html
    assert html.count("<figure") == 1
    assert len(html) < 4_000_000


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"strategy": "twap", "against": "twap"}, "nothing to compare"),
        (
            {"strategy": "twap", "to": "2024-01-08", "window": "10:00-10:04", "own_impact": "none"},
            "too little data",
        ),
    ],
)
def test_an_evaluation_with_little_in_it_still_has_a_report(store, options, words):
    result = bookwalk.evaluate(bookwalk.EvaluationSpec(symbol="SYNTH", **QUICK | options), store)
    text = Page(backtest_report(result, "")).text
    assert words in text
    assert "out of sample" not in text


def test_reports_open_offline_in_a_browser_and_fit_its_window(pages, tmp_path):
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        except Error:
            pytest.skip("install Chromium to look at the reports")
        tab, requests, errors = browser.new_page(), [], []
        tab.on("request", lambda request: requests.append(request.url))
        tab.on("console", lambda message: errors.append(message.text))
        for name, html in pages.items():
            path = tmp_path / f"{name}.html"
            path.write_text(html, encoding="utf-8")
            tab.goto(path.as_uri())
            assert tab.inner_text("pre") == COMMAND
            for width in (390, 1200):
                tab.set_viewport_size({"width": width, "height": 800})
                assert tab.evaluate("document.documentElement.scrollWidth") <= width
                assert chart_faults(tab) == []
            assert tab.locator("figure svg").first.bounding_box()["height"] > 100
        browser.close()
    assert requests == [(tmp_path / f"{name}.html").as_uri() for name in pages]
    assert errors == []
