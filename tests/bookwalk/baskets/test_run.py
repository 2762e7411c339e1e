import random
import shutil

import numpy as np
import pandas as pd
import pytest

import bookwalk
import lob
from policy.spec import BENCHMARK
from tests.api.cli.running import command_line
from tests.books import store_books

QUICK = {"steps": 4, "window": "10:00-11:00"}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """SYNTHA and SYNTHTWIN move as one, and SYNTHB by itself. SYNTHOLD has other days, and SYNTHFEW one."""
    folder = tmp_path_factory.mktemp("basket")
    markets = {"A": (0, 3, {}), "B": (1, 3, {"price": 40}), "FEW": (2, 1, {})}
    for name, (seed, days, more) in (markets | {"OLD": (3, 1, {"start": "2020-01-06"})}).items():
        market = lob.SyntheticMarket(symbol=f"SYNTH{name}", seed=seed, events=3000, levels=3, **more)
        market.write_lobster(folder / "files", days)
    for path in list((folder / "files").glob("SYNTHA_*")):
        shutil.copy(path, path.with_name(path.name.replace("SYNTHA", "SYNTHTWIN")))
    store = lob.Store(folder / "home")
    store.ingest(folder / "files")
    return store


def basket(store, sizes, **options):
    rows = pd.DataFrame({"symbol": list(sizes), "shares": list(sizes.values())})
    return bookwalk.basket(rows, store, **QUICK | options)


@pytest.mark.parametrize("seed", range(4))
def test_one_name_costs_what_its_plans_tuned_schedule_does(store, seed):
    draw = random.Random(seed)
    row = {
        "side": draw.choice(["buy", "sell"]),
        **draw.choice([{"shares": draw.randint(9, 60)}, {"value": 3000}]),
    }
    row |= [{}, {"limit": "3bps"}, {"max_participation": "5%"}, {"adv": "90k"}][seed]
    options = QUICK | {
        "steps": draw.randint(2, 6),
        "urgency": draw.uniform(0.05, 1),
        "fee": draw.choice([0, 0.003, "1bps"]),
    }
    symbol = draw.choice(["SYNTHA", "SYNTHB", "SYNTHFEW"])
    found = bookwalk.basket(pd.DataFrame([row | {"symbol": symbol}]), store, **options).to_dict()
    case = bookwalk.plan(symbol, store, take_only=True, iterations=1, samples=1, **row, **options).case
    tuned, (name,) = case.strategies[BENCHMARK], found["names"]
    for own in (found, name):
        assert own["paid"] == pytest.approx(tuned.paid.to_dict())
        assert own["paid_bps"] == pytest.approx(tuned.paid_bps.to_dict())
        assert (own["deviation"], own["completion"]) == pytest.approx(
            (tuned.deviation, tuned.two_sided_completion)
        )
    left = (name["shares"] - np.cumsum(name["schedule"]))[:-1]
    if "max_participation" in row:
        unfilled = name["shares"] * (1 - name["completion"])
        assert left == pytest.approx(
            (np.array(tuned.inventory[1:]) - unfilled) / name["completion"], abs=0.51
        )
    else:
        assert left.tolist() == case.folds[0].schedules[BENCHMARK]
    assert name["participation"] == case.participation and found["joint_saving"]["value"] == 0


@pytest.mark.parametrize("seed", range(3))
def test_schedules_are_whole_lots_that_add_up_and_costs_add_up(store, seed):
    draw = random.Random(seed)
    sizes = {name: draw.choice([1, 7, 40, 300]) * draw.choice([-1, 1]) for name in ("SYNTHA", "SYNTHB")}
    sizes["SYNTHTWIN"] = -draw.randint(1, 200)
    cap = [{}, {"max_participation": "20%"}, {"limit": "5bps"}][seed]
    found = basket(store, sizes, urgency=draw.choice([0.1, 1, 30]), **cap)
    for name, size in zip(found.names, sizes.values(), strict=True):
        assert all(type(each) is int and each >= 0 for each in name["schedule"])
        assert sum(name["schedule"]) == abs(size) and name["side"] == ("buy" if size > 0 else "sell")
    frame, parts = found.to_frame(), found.to_dict()["paid_parts"].values()
    assert frame.paid.sum() == pytest.approx(found.paid.value) == sum(part["value"] for part in parts)
    assert frame.risk_share.sum() == pytest.approx(1)


def test_a_hedge_nets_the_risk_and_one_side_doubles_it(store):
    alone = basket(store, {"SYNTHA": -30}, urgency="none")
    hedged, doubled = (
        basket(store, {"SYNTHA": -30, "SYNTHTWIN": size}, urgency="none") for size in (30, -30)
    )
    assert doubled.deviation == pytest.approx(2 * alone.deviation)
    assert doubled.paid.value == pytest.approx(2 * alone.paid.value)
    assert hedged.deviation < 0.75 * alone.deviation  # the spreads that are paid still vary
    expected = [each.to_dict()["ways"]["joint"]["risk_left"][0] for each in (alone, hedged, doubled)]
    assert np.divide(expected[1:], expected[0]) == pytest.approx([0, 2], abs=0.15)


def test_a_small_hedge_waits_for_the_large_order_and_that_saves(store):
    found = basket(store, {"SYNTHA": -400, "SYNTHTWIN": 60}, urgency="high")
    large, hedge = (name["schedule"] for name in found.names)
    assert hedge[0] == 0 < large[0] and found.joint_saving.value > 0
    ways = found.to_dict()["ways"]
    assert ways["joint"]["deviation"] < ways["alone"]["deviation"]


def test_later_days_change_no_schedule(store, tmp_path):
    other = lob.Store(tmp_path / "other")
    for name, seed in (("SYNTHA", 0), ("SYNTHB", 1)):
        for day in store.days(name)[:1]:
            store.export(day, tmp_path / "files")
        market = lob.SyntheticMarket(symbol=name, seed=seed + 9, events=3000, levels=3, start="2024-01-09")
        market.write_lobster(tmp_path / "files", 2)
    other.ingest(tmp_path / "files")
    first, second = (basket(each, {"SYNTHA": -90, "SYNTHB": 70}, urgency=0.5) for each in (store, other))
    assert [name["schedule"] for name in first.names] == [name["schedule"] for name in second.names]
    assert first.paid != second.paid


def test_names_without_data_are_skipped_and_the_headline_says_so(store):
    sizes = {"SYNTHA": -20, "SYNTHB": 20}
    found = basket(store, {"SYNTHOLD": 5, "SYNTHAA": 5, **sizes, "SYNTHFEW": 5, "SYNTHTWIN": 0.4})
    reasons = {each["symbol"]: each["reason"] for each in found.skipped}
    assert "nothing in common" in reasons["SYNTHOLD"] and "too little in common" in reasons["SYNTHFEW"]
    assert "did you mean SYNTHA?" in reasons["SYNTHAA"] and "not a size" in reasons["SYNTHTWIN"]
    assert found.paid == basket(store, sizes).paid and found.trust == "rough"
    assert found.to_dict()["summary"]["Leaves out"].startswith("4 of 6 names")


def test_a_name_too_large_for_its_books_gives_no_total(store):
    summary = basket(store, {"SYNTHA": -9000, "SYNTHB": 10}).to_dict()["summary"]
    assert "Expect to pay" not in summary and summary["Not priced"].startswith("SYNTHA (the order is")


def test_costs_are_those_of_the_episodes_that_every_name_has(tmp_path):
    def book(half_spread):
        return [(50 - half_spread, 900)], [(50 + half_spread, 900)]

    # WIDE is dear only while HALTED cannot trade, so no episode of the basket meets that.
    store_books(tmp_path, {34_200: book(0.01), 38_700: book(0.5), 39_000: book(0.01)}, "WIDE")
    store = store_books(tmp_path, {34_200: book(0.02)}, "HALTED", halts=[(38_700, 39_000)])
    found = basket(store, {"WIDE": -100, "HALTED": 10}, market_impact="none")
    assert found.paid.value == pytest.approx(100 * 0.01 + 10 * 0.02)


def test_lists_that_cannot_be_added_up_are_refused(store):
    with pytest.raises(lob.InputError, match=r"no days and hours in common.*Ingest them"):
        basket(store, {"SYNTHA": -5, "SYNTHOLD": 5})
    with pytest.raises(lob.InputError, match=r"mixes currencies.*SYNTHB's row in €.*a list for each"):
        basket(store, {"SYNTHA": "-$5k", "SYNTHB": "€5k"})
    with pytest.raises(lob.InputError, match=r"No name in the list can be priced\. X: It is not stored"):
        basket(store, {"X": -5})


def test_the_command_keeps_a_run_and_writes_the_slices(store, tmp_path, capsys):
    run, trades, slices = command_line(capsys), tmp_path / "trades.csv", tmp_path / "slices.csv"
    trades.write_text("Ticker,Side,Qty,Limit,Price\nSYNTHA,S,20,99,100\nSYNTHB,B,30,90bps,\n")
    words = ("--home", store.home, "basket", trades, "--start", "15:50", "--until", "close", "--steps", 2)
    ran = run(*words, "--schedule", slices)
    assert ran.status == 0 and ran.out.splitlines()[3].startswith("Expect to pay")
    table = pd.read_csv(slices)
    assert list(table.time) == sorted(["15:50:00", "15:55:00", "16:00:00"] * 2)
    assert table.groupby("symbol").shares.sum().tolist() == list(table.cumulative[-2:]) == [20, 30]
    assert list(table.limit[:2]) == ["99.0", "90bps"]
    assert "SYNTHA, SYNTHB: 2 names in 10 min from 15:50" in run("--home", store.home, "runs").out
    assert "the list itself" in run(*words, "--schedule", trades).err
