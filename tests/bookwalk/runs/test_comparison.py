"""Runs differ in what they used, not in how it was spelt."""

import shutil
import tarfile
from pathlib import Path

import pytest

import bookwalk
from bookwalk.runs.catalog import RunCatalog
from bookwalk.runs.comparison import compare, what_differs

QUICK = {"steps": 4, "stride": 1800, "to": "2024-01-10", "iterations": 1, "samples": 2}
MARKET_DIFFERS = "The data or the hours differ"


@pytest.fixture
def kept(synthetic_store, tmp_path, monkeypatch):
    monkeypatch.setattr("bookwalk.stored_results._report", lambda *_: "")
    shutil.copytree(synthetic_store.home / "days", tmp_path / "days")
    store = bookwalk.Store(tmp_path)

    def keep(command, **options):
        return RunCatalog(tmp_path).read(
            bookwalk.keep_run(command("SYNTH", store=store, **QUICK | options), store)
        )

    return keep


def market_differs(*runs):
    return any(MARKET_DIFFERS in note for note in compare(runs).notes)


def test_a_default_is_the_same_as_its_value_spelt_out(kept):
    plan = kept(bookwalk.plan, shares=30, take_only=True)
    spelt = {"window": "10:00-15:30", "levels": 5, "urgency": 0.1, "maker_fee": 0, "market_impact": 0.6}
    spelt |= {"own_impact": "tracked", "horizon": "4m", "from": "2024-01-08", "shares": 30}
    backtest = kept(bookwalk.backtest, strategies=["twap"], **spelt)
    assert compare([plan, backtest]).differences == {"kind": ["plan", "backtest"]}
    assert not market_differs(plan, backtest)

    whole = kept(bookwalk.evaluate, strategy="twap", **spelt)
    tested = compare([backtest, whole]).differences["tested_on"]
    assert tested == ["2024-01-09 to 2024-01-10", "2024-01-08 to 2024-01-10"]
    assert market_differs(backtest, whole)


def test_hours_and_depth_differ_only_where_other_books_were_read(kept):
    sessions, same, morning = (
        kept(bookwalk.evaluate, strategy="twap", to="2024-01-08", shares=30, **options)
        for options in (
            {"window": "sessions"},
            {"window": "09:30-16:00", "levels": 5},
            {"window": "09:30-12:00"},
        )
    )
    assert compare([sessions, same]).differences == {}
    assert not any(option.distinguishes for option in what_differs(same, [sessions]))
    assert compare([sessions, morning]).differences["window"] == ["09:30-16:00", "09:30-12:00"]
    assert market_differs(sessions, morning)


def test_a_study_lists_the_sizes_that_it_used(kept):
    options = {"strategies": ["twap"], "window": "10:00-11:00"}
    grid = kept(bookwalk.backtest, grid={"shares": [10, 20]}, **options)
    valued = kept(bookwalk.backtest, value=1000, price=100, grid={"side": ["sell", "buy"]}, **options)
    assert compare([grid, valued]).differences["shares"] == ["10 / 20", "10"]
    assert valued.order == "buy and sell a value of 1,000 in 4 min"


def test_the_releases_runs_compare_by_what_they_used(tmp_path):
    runs = {}
    for release in ("6071e93", "1edd6f8"):
        with tarfile.open(Path(__file__).parents[2] / "releases" / release / "workspace.tar.xz") as archive:
            archive.extractall(tmp_path / release, filter="data")
        runs[release] = {run.kind: run for run in RunCatalog(tmp_path / release).page(20)[0]}
    first, second = runs.values()
    assert compare([first["backtest"], second["backtest"]]).differences == {}
    assert not market_differs(first["backtest"], second["plan"])
    assert market_differs(second["backtest"], second["calibration"])
