import html
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import lob
from tests.api.cli.running import command_line

QUICK = ("--iterations", 10, "--window", "10:00-11:30")
COSTS = {
    "liquidity",
    "own_impact",
    "fees",
    "timing",
    "shortfall",
    "shortfall_bps",
    "risk",
    "cost",
    "neutral_cost",
}
HALVES = b"""
import policy

class Halves(policy.Strategy):
    def decide(self, observation):
        return policy.ChildOrder(observation.inventory // 2)
"""


@pytest.fixture
def bookwalk(capsys):
    return command_line(capsys)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    lob.SyntheticMarket(events=3000, levels=5).write_lobster(folder, days=3)
    return folder


def test_help_loads_no_heavy_library():
    heavy = {"numpy", "numba", "pandas", "pyarrow", "fastapi"}
    script = f"import sys, api.cli.research; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_ingest_list_export_and_fill(bookwalk, files, tmp_path):
    ingested = bookwalk("ingest", files, "--json").json
    assert [(day["symbol"], day["date"], day["levels"]) for day in ingested["days"]] == [
        ("SYNTH", f"2024-01-{day:02}", 5) for day in (8, 9, 10)
    ]
    assert bookwalk("datasets", "--json").json["days"] == ingested["days"]
    assert "SYNTH (synthetic)" in bookwalk("datasets").out
    assert bookwalk("--home", tmp_path / "other", "datasets", "--json").json["days"] == []

    exported = Path(
        bookwalk("export", "synth", "--date", "20240109", "--to", tmp_path, "--json").json["orderbook"]
    )
    assert exported.read_bytes() == (files / exported.name).read_bytes()
    last_bid = int(exported.read_text().splitlines()[-1].split(",")[2]) / 10_000
    assert (
        bookwalk("fill", "SYNTH", "--at", "2024-01-09T16:00", "--shares", 1, "--json").json["notional"]
        == last_bid
    )


def test_one_bad_day_is_reported_and_the_rest_stored(bookwalk, files, tmp_path):
    (tmp_path / "SYNTH_2024-02-01_34200000_57600000_message_5.csv").write_text("34200.1,1,1,1,10000,1\n")
    ran = bookwalk("ingest", files, *tmp_path.glob("*.csv"), "--json")
    assert ran.status == 1
    assert "2024-02-01" in ran.err
    assert len(json.loads(ran.out)["days"]) == 3


def test_a_backtest_has_the_promised_keys_and_its_report_says_how_to_repeat_it(bookwalk, files, tmp_path):
    document = bookwalk(
        "backtest", files, *QUICK, "--grid", "side=buy", "--episodes", tmp_path / "e.csv", "--json"
    ).json
    (result,) = document["results"]
    assert (result["symbol"], result["episodes"], result["benchmark"]) == (
        "SYNTH",
        162,
        "almgren_chriss_tuned",
    )
    assert len(result["strategies"]) == 9
    for strategy in result["strategies"].values():
        assert set(strategy) >= COSTS | {"paper_is", "beyond_depth", "relative_performance"}
        assert set(strategy["saving"]) == set(strategy["neutral_saving"]) == {"value", "low", "high"}
    means = pd.read_csv(tmp_path / "e.csv").groupby("strategy").cost.mean().to_dict()
    assert means == pytest.approx({name: each["cost"] for name, each in result["strategies"].items()})

    command = html.unescape(
        re.search(r">(bookwalk backtest [^<]*)<", Path(document["report"]).read_text())[1]
    )
    assert bookwalk(*shlex.split(command)[1:], "--json").json == document


def test_a_backtest_prints_money_first_within_80_columns_and_coefficients_on_request(
    bookwalk, files, monkeypatch
):
    monkeypatch.setenv("COLUMNS", "80")
    words = ("backtest", files, *QUICK, "--strategies", "linear,reservation", "--shares", 100, "--steps", 25)
    out = bookwalk(*words).out
    places = [out.index(text) for text in ("SYNTH (synthetic)", "Money paid", "two_sided_saving", "gamma")]
    assert places == sorted(places) and "K_t" not in out
    whole = bookwalk(*words, "--coefficients").out
    assert max(len(line) for line in whole.split("Report:")[0].splitlines()) <= 80
    policies = bookwalk(*words, "--json").json["results"][0]["folds"][0]["policies"]
    for name, values in (pair for each in policies.values() for pair in each["coefficients"].items()):
        assert name in whole and all(f"{value:z.4g}" in whole for value in values)


def test_a_path_means_its_own_days_whatever_else_is_stored(bookwalk, files):
    one_day = next(files.glob("*01-09*message*"))
    alone = bookwalk("calibrate", one_day, "--json").json
    assert bookwalk("calibrate", files, "--json").json["bins"] == 3 * alone["bins"]
    assert bookwalk("calibrate", one_day, "--json").json["gamma"] == alone["gamma"]


def test_train_then_evaluate(bookwalk, files, tmp_path):
    out = tmp_path / "policy.json"
    trained = bookwalk(
        "train",
        files,
        *QUICK,
        "--policy",
        "linear",
        "--shares",
        500,
        "--to",
        "2024-01-09",
        "--out",
        out,
        "--json",
    ).json
    assert len(trained["gains"]) == 10
    seen = bookwalk("evaluate", out, "SYNTH", "--against", "twap")
    assert "in sample" in seen.err
    unseen = bookwalk("evaluate", trained["policy_id"], "SYNTH", "--from", "2024-01-10", "--json")
    assert "in sample" not in unseen.err
    assert unseen.json["results"][0]["order"]["shares"] == 500


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("slices.csv", "shares\r\n1000\r\n500\r\n500\r\n".encode("utf-16")),
        ("slices.TXT", b"2; 1; 1"),
        ("slices.json", b'{"schedule": [0.5, 0.25, 0.25]}'),
        (
            "halves.py",
            HALVES,
        ),
    ],
)
def test_a_strategy_of_ones_own(bookwalk, files, tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    ran = bookwalk("evaluate", tmp_path / name, files, "--steps", 2, "--window", "10:00-10:30", "--json")
    assert next(iter(ran.json["results"][0]["strategies"].values()))["inventory"] == [2000, 1000, 500]


def test_a_study_from_a_file(bookwalk, files, tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(
        f'symbols = ["{files}"]\nstrategies = ["TWAP"]\nto = 2024-01-09\nwindow = "10:00-11:00"\n'
        "[grid]\nshares = [100, 200]\nsteps = [2, 3]\n"
    )
    results = bookwalk("backtest", "--spec", study, "--steps", 5, "--json").json["results"]
    assert [(each["order"]["shares"], each["order"]["steps"]) for each in results] == [(100, 5), (200, 5)]
    study.write_text(f'symbols = ["{files}"]\nshare = 5\n')
    ran = bookwalk("--home", tmp_path / "untouched", "backtest", "--spec", study)
    assert "study.toml: Unknown key 'share'. Did you mean 'shares'?" in ran.err
    assert not (tmp_path / "untouched").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("calibrate MSFT", "SYNTH"),
        ("calibrate [bold]x", "[BOLD]X"),
        ("backtest nowhere/file.zip", "nowhere/file.zip"),
        ("backtest", "give a SOURCE"),
        ("backtest SYNTH --shares -5", "shares"),
        ("backtest SYNTH --risk nan", "risk"),
        ("backtest SYNTH --side short", "Give sell or buy"),
        ("backtest SYNTH --folds 9", "Too little data"),
        ("backtest SYNTH --episodes out.xlsx", ".csv or .parquet"),
        ("calibrate SYNTH --window 04:00-05:00", "09:30-16:00"),
        ("calibrate SYNTH --from 2025-01-01", "2024-01-08"),
        ("evaluate twop SYNTH", "not a strategy"),
        ("evaluate missing.json SYNTH", "Cannot read missing.json"),
        ("evaluate schedule SYNTH --schedule 1,2 --steps 5", "need 6"),
        ("fill SYNTH --at 2024-01-08T10:00", "shares is missing"),
    ],
)
def test_bad_input_gets_one_message(bookwalk, files, words, message):
    bookwalk("ingest", files)
    ran = bookwalk(*words.split(), "--json")
    assert (ran.status, ran.out, ran.err.count("Error:")) == (1, "", 1)
    assert message in ran.err
