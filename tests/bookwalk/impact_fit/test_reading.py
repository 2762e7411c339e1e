"""A desk's table gives the same fit however it is written, or else says what is wrong with it."""

import numpy as np
import pandas as pd
import pytest

import bookwalk
from bookwalk import ImpactFitSpec, InputError
from bookwalk.impact_fit.reading import read_orders

YEAR = np.sqrt(252)


def replaced(table, old, new, values):
    return table.drop(columns=old).assign(**{new: values})


SAME = {
    "a desk's titles": lambda t: t.set_axis(
        [
            "Ticker",
            "B/S",
            "Filled Qty",
            "Start Time",
            "End Time",
            "Arrival Price",
            "Avg Px",
            "Half Spread",
            "ADV (20d)",
            "Daily Volatility",
            "Session Hours",
        ],
        axis=1,
    ).assign(**{"Order Qty": 10**6, "% ADV": 3.0, "Filled Qty (%)": 90}),
    "other words for sides": lambda t: t.assign(side=t.side.map({"buy": "BOT", "sell": "SS"})),
    "signed sizes": lambda t: t.assign(shares=t.shares.where(t.side == "buy", -t.shares)).drop(
        columns="side"
    ),
    "2%": lambda t: t.assign(volatility="2%"),
    "a title in percent": lambda t: replaced(t, "volatility", "Volatility (%)", 2),
    "a year's": lambda t: replaced(t, "volatility", "AnnualVol_pct", 2 * YEAR),
    "adv in money": lambda t: replaced(t, "adv", "ADV ($)", t.adv * 50),
    "the whole spread": lambda t: replaced(t, "half_spread", "spread_bps", 4),
    "bps in cells": lambda t: t.assign(half_spread="2 BPS"),
    "dates apart": lambda t: t.assign(date=t.start.dt.date, start=t.start.dt.time, end=t.end.dt.time),
    "a session across midnight in UTC": lambda t: t.assign(
        **{name: t[name].dt.tz_localize("Australia/Sydney") for name in ("start", "end")}
    ),
    "two currencies": lambda t: t.assign(
        symbol=np.where(t.index % 2, "ACME", "7203"),
        **{n: t[n] * np.where(t.index % 2, 1, 150) for n in ("arrival_mid", "average_price", "half_spread")},
    ),
    "in any order, and twice": lambda t: [t[::-1], t[:100]],
}


@pytest.mark.parametrize("change", SAME)
def test_another_way_to_write_it_gives_the_same_fit(orders, fit, change):
    found = bookwalk.fit_impact(SAME[change](orders))
    assert (found.orders, found.dates, found.doubts) == (360, fit.dates, [])
    assert found.fitted.to_dict() == pytest.approx(fit.fitted.to_dict())


def test_files(orders, fit, tmp_path):
    excel = orders[:200].to_csv(sep=";", decimal=",", date_format="%d.%m.%Y %H:%M", index=False)
    (tmp_path / "a.csv").write_text(f"Orders of January\n\n{excel}Total;;1234\n", "utf-16")
    orders[200:].to_parquet(tmp_path / "b.parquet")
    found = bookwalk.fit_impact([tmp_path / "a.csv", tmp_path / "b.parquet"])
    assert found.fitted.to_dict() == pytest.approx(fit.fitted.to_dict())
    assert found.warnings == ["Table 1: left out 1 row with no start or no end (row 204)."]


@pytest.mark.parametrize(
    ("change", "advice", "options"),
    [
        (lambda t: t.assign(volatility=2), "--volatility-unit", {"volatility_unit": "daily-percent"}),
        (lambda t: t.assign(volatility=0.02 * YEAR), "--volatility-unit", {"volatility_unit": "annual"}),
        (
            lambda t: replaced(t, "volatility", "Volatility %", 0.02),
            "--volatility-unit",
            {"volatility_unit": "daily"},
        ),
        (
            lambda t: t.drop(columns=["adv", "volatility"]),
            "--adv and --volatility",
            {"adv": "2m", "volatility": "2%"},
        ),
        (lambda t: t.rename(columns={"end": "Slut"}), "--columns end=NAME", {"columns": {"end": "slut"}}),
        (
            lambda t: t.assign(end=t.end.dt.tz_localize("Asia/Tokyo")),
            "--timezone",
            {"timezone": "Asia/Tokyo"},
        ),
    ],
)
def test_what_could_be_misread_is_refused_with_advice_that_works(orders, fit, change, advice, options):
    with pytest.raises(InputError, match=advice):
        bookwalk.fit_impact(change(orders))
    assert bookwalk.fit_impact(change(orders), **options).fitted.value == pytest.approx(fit.fitted.value)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(adv=2.0), "more shares than the whole market"),
        (lambda t: replaced(t, "adv", "ADV (000s)", 2000), "a unit that cannot be read"),
        (lambda t: t.assign(half_spread=2.0), "basis points"),
        (lambda t: t.assign(average_price=100 * t.average_price), "one currency"),
        (lambda t: t.assign(day_hours=390), "over 24 hours"),
        (lambda t: t.drop(columns=["end", "arrival_mid"]), "analyse --orders"),
        (lambda t: t[:0], "no order"),
        (lambda t: [], "Give a table"),
    ],
)
def test_refusals(orders, change, message):
    with pytest.raises(InputError, match=message):
        bookwalk.fit_impact(change(orders))


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("average_price", 5000.0),
        ("arrival_mid", np.nan),
        ("adv", 20_000),
        ("volatility", 0.3),
        ("end", pd.Timestamp("2024-01-01")),
    ],
)
def test_a_bad_row_is_left_out_by_its_number(orders, column, value):
    table = orders.copy()
    table.loc[6, column] = value
    found = bookwalk.fit_impact(table)
    assert found.fitted == bookwalk.fit_impact(orders.drop(6)).fitted
    assert [warning.endswith("(row 7).") for warning in found.warnings] == [True]


@pytest.mark.parametrize(
    ("start", "end", "hours", "traded", "nights"),
    [
        ("08 10:00", "08 10:00", 6.5, 0, 0),
        ("08 15:00", "09 10:00", 6.5, 1.5, 1),
        ("08 09:30", "10 16:00", 6.5, 19.5, 2),
        ("12 15:00", "15 10:00", 6.5, 1.5, 1),
        ("08 23:50", "09 00:20", 6.5, 0.5, 0),
        ("12 15:00", "15 10:00", 24, 67, 0),
    ],
)
def test_an_order_lasts_for_trading_hours_alone(orders, start, end, hours, traded, nights):
    (start_date, start), (end_date, end) = start.split(), end.split()
    dates = {"Start Date": f"2024-01-{start_date}", "End Date": f"2024-01-{end_date}"}
    table = orders[:1].assign(start=start, end=end, day_hours=hours, **dates)
    read = read_orders([table], ImpactFitSpec()).orders
    assert (read.length[0] * hours, read.nights[0]) == pytest.approx((traded, nights))


def test_missing_hours_are_a_us_stocks_with_a_warning(orders, fit):
    found = bookwalk.fit_impact(orders.drop(columns="day_hours"))
    assert found.fitted == fit.fitted
    assert "--day-hours" in found.warnings[0]
