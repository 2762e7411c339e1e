import datetime as dt

import pytest

import bookwalk
import lob
from bookwalk.studies import checkpoints
from bookwalk.studies.splits import walk_forward
from lob.day import SECOND
from lob.periods import Period

QUICK = {
    "symbols": ["SYNTH"],
    "strategies": ["twap", "reservation"],
    "iterations": 10,
    "window": "10:00-12:00",
}


def periods(count, close=57_600):
    dates = (dt.date(2024, 1, 1) + dt.timedelta(number) for number in range(count))
    days = (lob.Day("X", date, 1, 1, 34_200 * SECOND, close * SECOND, (), 10_000, "") for date in dates)
    return [Period(day, 36_000, 55_800, 1) for day in days]


def run(store, **options):
    return bookwalk.run(bookwalk.BacktestSpec.parse(QUICK | options), store)


@pytest.mark.parametrize(("days", "fraction", "trained"), [(53, 0.6, 31), (2, 0.6, 1), (50, 0.58, 29)])
def test_the_first_days_train(days, fraction, trained):
    (split,) = walk_forward(periods(days), fraction, 1, 600)
    assert (split.train, split.test) == (tuple(periods(days)[:trained]), tuple(periods(days)[trained:]))


def test_each_fold_trains_on_all_that_precedes_it():
    splits = walk_forward(periods(10), 0.5, 2, 600)
    assert [(len(split.train), len(split.test)) for split in splits] == [(5, 2), (7, 3)]


@pytest.mark.parametrize(
    ("close", "edges"), [(57_600, [47_880, 51_840, 55_800]), (46_800, [42_480, 44_640, 46_800])]
)
def test_one_day_is_split_within_the_hours_that_it_covers(close, edges):
    splits = walk_forward(periods(1, close), 0.6, 2, 600)
    assert [(s.train[0].start, s.train[0].end, s.test[0].start, s.test[0].end) for s in splits] == [
        (36_000, edges[0], edges[0], edges[1]),
        (36_000, edges[1], edges[1], edges[2]),
    ]


@pytest.mark.parametrize(
    ("days", "fraction", "folds"), [(2, 0.3, 1), (5, 0.6, 3), (1, 0.99, 1), (1, 0.6, 20)]
)
def test_too_little_data_to_split_is_refused(days, fraction, folds):
    with pytest.raises(lob.InputError, match="Too little data to split"):
        walk_forward(periods(days), fraction, folds, 600)


def test_a_study_has_a_case_for_each_grid_point_equal_to_its_own_backtest(synthetic_store):
    study = run(synthetic_store, folds=2, grid={"side": ["sell", "buy"], "shares": [500, 900]})
    assert [(case.order.shares, case.order.side) for case in study.cases] == [
        (shares, side) for shares in (500, 900) for side in ("sell", "buy")
    ]
    assert (
        study.cases[3].to_dict() == run(synthetic_store, folds=2, side="buy", shares=900).cases[0].to_dict()
    )
    episodes = study.episodes()
    assert episodes.groupby("fold").date.unique().map(list).to_dict() == {
        1: [dt.date(2024, 1, 11)],
        2: [dt.date(2024, 1, 12)],
    }
    means = episodes.groupby(["shares", "side", "strategy"], sort=False).cost.mean()
    assert means.tolist() == pytest.approx(study.to_frame().cost.tolist())


def test_the_sensitivity_to_latency_is_what_a_run_with_that_latency_gives(synthetic_store):
    options = {"strategies": ["twap"], "against": "immediate"}
    variants = {
        (each.own_impact, each.latency_ms): each
        for each in run(synthetic_store, **options).cases[0].sensitivity
    }
    for own_impact, latency in (("full", 0), ("transient", 500)):
        (case,) = run(synthetic_store, **options, own_impact=own_impact, latency_ms=latency).cases
        assert variants[own_impact, latency].saving.value == pytest.approx(
            case.strategies["twap"].saving.value
        )


def test_a_failed_part_loses_no_other_and_a_rerun_resumes(synthetic_store, monkeypatch):
    grid = {"shares": [301, 302, 303]}
    expected = run(synthetic_store, grid=grid).to_dict()
    ran, real = [], checkpoints.run_part

    def flaky(part):
        ran.append(part.options.shares)
        if ran.count(302) == 1 and part.options.shares == 302:
            raise MemoryError("no room")
        return real(part)

    monkeypatch.setattr(checkpoints, "run_part", flaky)
    first = run(synthetic_store, grid=grid)
    assert [case.order.shares for case in first.cases] == [301, 303]
    assert first.failures == ("SYNTH, shares 302: MemoryError: no room",)
    assert run(synthetic_store, grid=grid).to_dict() == expected
    assert sorted(ran) == [301, 302, 302, 303]
    assert not list((synthetic_store.home / "parts").iterdir())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"symbols": ["SYNTH", "NOPE"]}, "NOPE.*SYNTH"),
        ({"window": "17:00-18:00"}, "covers 2024-01-08 09:30-16:00"),
        ({"levels": 6}, "stored with 5"),
        ({"strategies": ["best"]}, "strategies.0.: 'best' is not a strategy"),
        ({"grid": {"shares": [5, 0]}}, "grid.shares.1"),
        ({"grid": {"size": [5]}}, "grid.size"),
        ({"grid": {"steps": [10, 900]}}, "grid at .*900 steps"),
        ({"train_fraction": 1}, "train_fraction"),
        ({"latency_ms": 60_000}, "shorter than the interval"),
    ],
)
def test_a_bad_spec_is_refused_by_name(synthetic_store, options, message):
    with pytest.raises(lob.InputError, match=message):
        run(synthetic_store, **options)
