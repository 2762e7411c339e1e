import html
import itertools
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from lob import SyntheticMarket
from tests.api.cli.running import command_line

QUICK = ("--iterations", 3, "--samples", 10)


@pytest.fixture
def bookwalk(capsys, synthetic_store, tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    run = command_line(capsys)
    return lambda *words: run("--home", synthetic_store.home, *words)


def test_a_plan_is_printed_saved_audited_and_repeated(bookwalk, tmp_path):
    out, orders = tmp_path / "policy.json", tmp_path / "orders.csv"
    words = (
        "plan",
        "synth",
        "--shares",
        "0.1%",
        "--horizon",
        "5m",
        "--start",
        "9:30",
        "--fee",
        "2bps",
        *QUICK,
    )
    ran = bookwalk(*words, "--out", out, "--orders", orders)
    lines = ran.out.split("Report:")[0].splitlines()
    assert (
        max(map(len, lines)) <= 80
        and lines[2].startswith("Expect to pay")
        and any(line.startswith("Trust") for line in lines[:10])
    )

    report = Path(re.search(r"Report: (.*)", ran.out)[1])
    command = html.unescape(re.search(r">(bookwalk plan [^<]*)<", report.read_text())[1])
    plan = bookwalk(*shlex.split(command)[1:], "--json").json
    assert plan["report"] == str(report) and Path(plan["policy"]).read_text() == out.read_text()
    assert {"recommended", "risk", "participation", "trust", "strategies", "frontier", "warnings"} <= set(
        plan
    )
    assert (plan["order"]["interval"], sum(plan["schedule"])) == (30, plan["order"]["shares"])
    assert plan["left_out"] == 0 and pd.read_csv(orders).order_time.min().startswith("2024-01-11T09:30:0")

    (case,) = bookwalk("evaluate", out, "SYNTH", "--from", "2024-01-12", "--stride", "1h", "--json").json[
        "results"
    ]
    assert case["order"] == plan["order"] | {"urgency": None, "stride": 3600}
    (tmp_path / "result.json").write_text(json.dumps(plan))
    assert "plan --out" in bookwalk("evaluate", tmp_path / "result.json", "SYNTH").err


def test_no_file_is_written_where_nothing_is_recommended(bookwalk, tmp_path):
    out = tmp_path / "policy.json"
    out.write_text("mine")
    ran = bookwalk(
        "plan", "SYNTH", "--shares", "50,000", "--to", "2024-01-08", "--take-only", "--out", out, *QUICK
    )
    assert (ran.status, out.read_text()) == (1, "mine")
    assert "nothing is recommended" in ran.out and "was not written" in ran.err


def test_a_whole_day_from_the_open_can_be_evaluated(bookwalk):
    words = ("evaluate", "twap", "SYNTH", "--shares", "5k", "--horizon", "6.5h", "--interval", "5m", "--json")
    (case,) = bookwalk(*words, "--urgency", "low", "--to", "2024-01-09").json["results"]
    assert (case["episodes"], case["left_out"], case["order"]["steps"]) == (2, 0, 78)


def test_a_grid_prints_its_costs_and_each_warning_names_its_case(bookwalk):
    words = ("backtest", "SYNTH", "--strategies", "twap", "--window", "10:00-11:00", "--urgency", "medium")
    words += ("--grid", "shares=100,20k", "--to", "2024-01-09")
    ran, cases = bookwalk(*words), bookwalk(*words, "--json").json["results"]
    assert all(f"${case['strategies']['twap']['paid']['value']:,.2f}" in ran.out for case in cases)
    assert re.search(r"20000 [^%\n]* none", ran.out)
    assert "Warning: SYNTH, shares 20000: The order is" in ran.err and "shares 100: The order" not in ran.err
    assert "Write 5,000 as 5000" in bookwalk("backtest", "SYNTH", "--grid", "shares=5,000,10,000").err


SMALL = ("plan", "SYNTH", "--shares", 30, "--last", 2, "--take-only", "--start", "11:00", *QUICK)


def test_a_tables_name_gets_a_table_or_an_error(bookwalk, tmp_path):
    out, schedule = tmp_path / "out.CSV", tmp_path / "slices.parquet"
    plan = bookwalk(*SMALL, "--out", out, "--schedule", schedule, "--json").json
    slices = pd.read_csv(out)
    assert slices["shares"].tolist() == plan["schedule"] and slices["time"][1] == "11:01:00"
    assert slices.equals(pd.read_parquet(schedule).astype(slices.dtypes))
    assert "end 'x.xlsx' in .csv" in bookwalk(*SMALL, "--out", tmp_path / "x.xlsx").err
    assert "end 'x.csv' in .json" in bookwalk("train", "SYNTH", "--out", tmp_path / "x.csv").err


def test_a_closed_pipe_loses_no_file(synthetic_store, tmp_path):
    files = {option: tmp_path / name for option, name in (("--out", "a.json"), ("--schedule", "b.csv"))}
    words = ["--home", synthetic_store.home, *SMALL, *itertools.chain(*files.items())]
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-u", "-m", "api", *map(str, words)]
    ran = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True, timeout=300, check=False)
    os.close(writer)
    assert all(path.stat().st_size for path in files.values()) and "Traceback" not in ran.stderr


def test_a_schedule_or_a_policy_on_another_symbol_names_both(bookwalk, tmp_path):
    files = tmp_path / "other"
    SyntheticMarket(symbol="SYNTHB", price=20, events=1500, levels=5, start="2024-03-04").write_lobster(files)
    bookwalk(*SMALL, "--out", tmp_path / "schedule.json")
    bookwalk("train", "SYNTH", "--last", 1, "--shares", 30, *QUICK, "--out", tmp_path / "policy.json")
    for kind in ("schedule", "policy"):
        words = ("evaluate", tmp_path / f"{kind}.json", "--stride", "30m")
        elsewhere = bookwalk("--home", tmp_path / "home", *words, files)
        assert f"This {kind} was made for SYNTH, and is run on SYNTHB" in elsewhere.err
    assert "was made for" not in bookwalk(*words, "SYNTH", "--last", 1).err
