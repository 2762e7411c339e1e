"""The command, its files and its report."""

import csv
import json
import shlex
import shutil
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bookwalk
from tests.api.cli.running import command_line
from tests.bookwalk.analysis.layouts import ACCOUNT, german, real_fills

MARKUP = "<script>alert(1)</script>"
FORMULA = "=HYPERLINK(1)"


@pytest.fixture
def run(synthetic_store, tmp_path, capsys, monkeypatch):
    shutil.copytree(synthetic_store.home / "days", tmp_path / "home/days")
    monkeypatch.chdir(tmp_path)
    return command_line(capsys)


@pytest.mark.parametrize(
    ("side", "rules"), [("sell", {"fee": 0.003}), ("buy", {"latency_ms": 150, "fee": "1bps"})]
)
def test_a_backtests_child_orders_give_back_each_episodes_shortfall(synthetic_store, tmp_path, side, rules):
    strategies = ["immediate", "twap", "almgren_chriss_tuned", "submit_and_leave"]
    options = {
        "own_impact": "none",
        "side": side,
        "stride": 1200,
        "maker_fee": -0.002,
        "window": "10:00-13:00",
    }
    backtest = bookwalk.backtest("SYNTH", synthetic_store, strategies=strategies, **options, **rules)
    backtest.save_orders(tmp_path / "orders.csv")
    result = bookwalk.analyse(
        tmp_path / "orders.csv", store=synthetic_store, by="strategy", own_impact="none"
    )
    orders = result.to_frame()
    assert not result.findings["clock"]["suspect"]
    assert orders.rested.max() > 0
    for name, episodes in backtest.episodes().groupby("strategy"):
        own = orders[orders.by_strategy == name]
        for column in ("arrival_mid", "shortfall", "shortfall_bps", "fees"):
            np.testing.assert_allclose(own[column], episodes[column], rtol=1e-9, atol=1e-6, err_msg=name)


def test_the_command_says_how_it_read_the_log_and_its_report_can_repeat_it(run, synthetic_store):
    fills = real_fills(synthetic_store, "SYNTH", 40).assign(symbol="DE000SYN")
    options = german(fills, Path("log.csv"))
    Path("map.toml").write_text("".join(f'{k} = "{v}"\n' for k, v in options["columns"].items()), "utf-8")
    words = ("--columns", "map.toml", "--alias", "DE000SYN=SYNTH", "--shift", "-1ms", "--by", "Wert")
    refused = run("analyse", "log.csv", *words)
    assert (refused.status, "--timezone" in refused.err) == (1, True)

    ran = run("analyze", "log.csv", "SYNTH", *words, "--timezone", "Europe/Berlin")
    assert ran.status == 0, ran.err
    for text in ("CSV with semicolons", "price = Kurs", "day first", "By Wert", "The dearest orders", "twap"):
        assert text in ran.out
    stored = json.loads(Path(ran.out.split("Report: ")[1].strip()).with_name("result.json").read_text())
    again = run(*shlex.split(stored["command"].replace("FILLS", "log.csv"))[1:], "--json").json
    assert again["run_id"] == stored["run_id"]
    direct = bookwalk.analyse("log.csv", bookwalk.AnalysisSpec.parse(again["spec"]))
    assert direct.to_dict()["orders"] == again["orders"]
    assert again["verdict"][0][:30] in repr(direct)


def test_a_logs_text_stays_text_and_its_other_columns_are_not_kept(run, synthetic_store):
    fills = real_fills(synthetic_store, "SYNTH", 200).assign(Account=ACCOUNT, **{MARKUP: FORMULA})
    fills["order"] = [f"{FORMULA}{MARKUP}$x^$\x1b[2J{number}" for number in fills.index]
    fills.loc[0, "symbol"] = MARKUP
    fills.to_csv(f"{ACCOUNT}.csv", index=False)
    ran = run("analyse", f"{ACCOUNT}.csv", "--by", MARKUP, "--orders", "orders.csv", "--fills", "fills.csv")
    assert (ran.status, "\x1b" in ran.out) == (0, False)

    report = Path(ran.out.split("Report: ")[1].strip())
    tags, page = [], HTMLParser()
    page.handle_starttag = lambda tag, attributes: tags.append(tag)
    page.feed(report.read_text("utf-8"))
    assert ("script" in tags, "image" in tags) == (False, True)
    assert "&lt;script&gt;" in report.read_text("utf-8")
    assert "Synthetic data" in report.read_text("utf-8")
    for name in ("orders.csv", "fills.csv"):
        cells = [cell for row in csv.reader(Path(name).read_text().splitlines()) for cell in row]
        assert any(FORMULA in cell for cell in cells)
        assert not any(cell.startswith("=") for cell in cells)
    kept = [ran.out, ran.err, *(path.read_text("utf-8") for path in report.parent.iterdir())]
    assert ACCOUNT not in "".join([*kept, Path("orders.csv").read_text(), Path("fills.csv").read_text()])


def test_a_log_with_no_stored_order_lists_them_and_fails(run):
    pd.DataFrame({"symbol": ["NOPE"], "time": "2024-01-08T15:00:00Z", "qty": -1, "price": 5}).to_csv(
        "log.csv"
    )
    ran = run("analyse", "log.csv", "--json", "--orders", "orders.csv")
    assert (ran.status, json.loads(ran.out)["skipped"][0]["id"]) == (1, "NOPE sell 2024-01-08")
    assert "log itself" in run("analyse", "log.csv", "--fills", "./log.csv").err
