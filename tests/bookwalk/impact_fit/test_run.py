"""A fit says how far to believe it, and reaches every command that replays."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest

import bookwalk
from bookwalk import InputError
from bookwalk.runs.kinds import command_for
from bookwalk.shortcuts import build_spec
from tests.api.cli.running import command_line
from tests.impact.desks import as_table, desk


def test_each_size_is_set_beside_the_law(orders, fit):
    assert fit.fitted.low < 0.9 < fit.fitted.high
    paid = 1e4 * np.where(orders.side == "sell", 1, -1) * (1 - orders.average_price / 50)
    (row,) = (each for each in fit.by_size if each["size"] == "0.3% to 1%")
    own = paid[orders.shares.between(6000, 19_999)]
    assert (row["orders"], row["paid_bps"]) == (len(own), pytest.approx(own.mean()))
    assert row["paid_low_bps"] < row["predicted_bps"] < row["paid_high_bps"]
    assert sum(each["orders"] for each in fit.by_size) == 360


@pytest.mark.parametrize(
    ("change", "sentence", "source"),
    [
        (lambda t: t[::20], "18 orders is too few", "too few orders"),
        (lambda t: as_table(desk(np.random.default_rng(0), 0.6, 1, 300)), "one day only", "too few days"),
        (lambda t: t.assign(adv=t.adv * 50), "--adv-unit money", "far above"),
        (lambda t: t.assign(volatility=0.11), "--volatility-unit annual", "a year's"),
        (
            lambda t: as_table(desk(np.random.default_rng(0), 0.1, 30, 9, day_to_day=0, noise=0)),
            "lower than published",
            "lower than published",
        ),
        (lambda t: t.drop(columns="half_spread"), "no half_spread for 360", "includes the spread"),
        (lambda t: t.assign(adv=t.adv.where(t.index % 4 > 0)), "leaves out 90 rows", "left out"),
    ],
)
def test_a_doubt_is_in_the_headline_and_goes_into_plans(orders, change, sentence, source):
    found = bookwalk.fit_impact(change(orders))
    assert sentence in " ".join(found.verdict[1:-2])
    assert source in found.market_impact.source


def test_a_negative_fit_makes_no_plan_cheap(orders):
    found = bookwalk.fit_impact(orders.assign(side=orders.side.map({"buy": "sell", "sell": "buy"})))
    assert found.fitted.high < 0
    assert found.strength == bookwalk.Estimate(0.6, 0.3, 1.0)
    assert found.market_impact.source.startswith("default, since")


def test_the_command_stores_a_run_and_a_file_that_others_take(orders, fit, synthetic_store, tmp_path, capsys):
    run, home = command_line(capsys), ("--home", tmp_path / "home")
    table, out = tmp_path / "U1234567.csv", tmp_path / "study/fit.json"
    orders.assign(symbol="<b>ACME").to_csv(table, index=False)
    ran = run(*home, "fit-impact", table, "--out", out, "--label", "Q1")
    assert ran.out.startswith("Your 360 orders in <B>ACME on 30 days")
    shown = run(*home, "show", "q1", "--json").json
    assert (shown["run_kind"], shown["fitted"]) == ("impact_fit", pytest.approx(fit.fitted.to_dict()))
    assert "360 orders of your own, on 30 days" in run(*home, "runs").out
    folder = tmp_path / "home/results" / shown["run_id"]
    page = (folder / "report.html").read_text()
    assert "<svg" in page
    assert "<B>" not in page
    assert not any(text in page + out.read_text() for text in ("U1234567", str(tmp_path)))
    assert "overwritten" in run(*home, "fit-impact", table, "--out", table).err

    (tmp_path / "printed.json").write_text(json.dumps(shown), "utf-16")
    for given in (out, str(tmp_path / "printed.json"), folder / "result.json", shown):
        spec = build_spec(bookwalk.PlanSpec, "SYNTH", {"shares": 1, "market_impact": given}, synthetic_store)
        assert spec.market_impact.model_dump() == shown["market_impact"]

    (study := out.with_name("study.toml")).write_text('symbols = ["SYNTH"]\nmarket_impact = "fit.json"\n')
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("api.cli.research._run_spec", lambda spec, *_: exit(spec.market_impact.source))
        ran = run("--home", synthetic_store.home, "backtest", "--spec", study)
    assert ran.status == shown["market_impact"]["source"]


def test_the_command_that_repeats_a_run_needs_no_file(fit, synthetic_store):
    spec = build_spec(bookwalk.TrainingSpec, "SYNTH", {"market_impact": fit}, synthetic_store)
    *_, flag, typed = shlex.split(command_for(spec))
    assert flag == "--market-impact"
    assert build_spec(bookwalk.TrainingSpec, "SYNTH", {"market_impact": typed}, synthetic_store) == spec


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "Cannot read .*fit-impact"),
        ("symbol,side\n", "not a fit"),
        ('{"format": "bookwalk-policy"}', "not a fit"),
        ('{"format": "bookwalk-impact-fit", "format_version": 2}', "Upgrade"),
        (
            '{"format": "bookwalk-impact-fit", "market_impact": {"strength": 2, "low": 0, "high": 1}}',
            "between",
        ),
    ],
)
def test_a_missing_or_wrong_file(text, message, synthetic_store, tmp_path):
    if text:
        (tmp_path / "fit.json").write_text(text)
    with pytest.raises(InputError, match=message):
        bookwalk.plan("SYNTH", synthetic_store, shares=100, market_impact=str(tmp_path / "fit.json"))


def test_the_table_of_analyse_feeds_it_as_it_is(synthetic_store, tmp_path):
    """Each order is filled at the half spread plus 0.7 of the law, from quotes and volumes found apart."""
    days, fills = synthetic_store.days(), []
    for earlier, day in ((days[:1], days[1]), (days[:2], days[2]), (days[:2], days[3])):
        events = [synthetic_store.load(each, 1).to_frame() for each in earlier]
        adv = np.median([each["size"][each.kind.isin([4, 5])].sum() for each in events])
        for hour in (10, 12, 14):
            moment = f"{day.date}T{hour}:00:00"
            bid, ask = (
                bookwalk.fill("SYNTH", synthetic_store, at=moment, shares=1, side=side).best_price
                for side in ("sell", "buy")
            )
            price = bid - 0.7 * 0.02 * (bid + ask) / 2 * 2 / 3 * np.sqrt(100 * hour / adv)
            fills.append({"time": f"{moment}.000001", "qty": -100 * hour, "price": price, "order": moment})
    options = {"store": synthetic_store, "timezone": "America/New_York"}
    analysis = bookwalk.analyse(pd.DataFrame(fills), "SYNTH", volatility="2%", **options)
    analysis.save_orders(tmp_path / "orders.csv")
    for table in (tmp_path / "orders.csv", analysis.to_frame()):
        found = bookwalk.fit_impact(table)
        assert (found.orders, found.fitted.value) == (9, pytest.approx(0.7))
    assert "one venue" in found.source
    assert analysis.impact_law is None
    measured = bookwalk.analyse(pd.DataFrame(fills), "SYNTH", adv="1m", **options)
    assert "one venue" not in bookwalk.fit_impact(measured.to_frame()).source


def test_real_orders(samples):
    """statsmodels, clustering by day, gives the independent answer."""
    import statsmodels.api as sm

    table = pd.read_csv(samples / "orders/storytel_2022.csv", parse_dates=["start", "end"])
    paid = np.where(table.side == "sell", 1, -1) * (table.arrival_mid - table.average_price)
    excess = (paid - table.half_spread) / table.arrival_mid / table.volatility
    length = (table.end - table.start) / pd.Timedelta("8.5h")
    law = 2 / 3 * np.sqrt(table.shares / table.adv) * (1 - 0.2 * length)
    plain = sm.WLS(excess, law, 1 / (length + 0.01)).fit(
        "pinv", "cluster", {"groups": table.start.dt.day_of_year}
    )
    found = bookwalk.fit_impact(samples / "orders/storytel_2022.csv").fitted
    assert found.value == pytest.approx(plain.params.iloc[0], rel=0.002)
    assert found.high - found.value > 2 * plain.bse.iloc[0]
