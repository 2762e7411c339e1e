import json
from dataclasses import replace

import numpy as np
import pytest

from impact import ImpactModel
from impact.model import fit_impact
from lob import InputError, Store, SyntheticMarket
from lob.day import HALT, SECOND
from lob.periods import select_periods
from lob.spec import Selection
from tests.impact.markets import each_second, flat_books, impact_market, store_events


def fit(store, window="09:31-11:29", symbol="TEST", levels=None, **options):
    periods = select_periods(store, symbol, Selection(window=window, levels=levels))
    return fit_impact(store, periods, **options)


def warned(model, words):
    return any(words in warning for warning in model.warnings)


def slope_by_hand(queue, gap, sizes):
    """Share number n, from 0, pays n // queue gaps."""
    concessions = [np.mean(np.arange(size) // queue * gap) for size in sizes]
    return np.dot(sizes, concessions) / np.dot(sizes, sizes)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return store_events(tmp_path_factory.mktemp("flat"), impact_market(gap=300, ask_queue=100, bid_queue=200))


def test_a_market_without_noise_gives_its_gamma_exactly(tmp_path):
    model = fit(store_events(tmp_path, impact_market(noise=0)))
    assert model.gamma.value == pytest.approx(1e-4)
    assert model.sigma.value == pytest.approx(0, abs=1e-12)
    assert (model.bins, model.bins_left_out, model.r_squared) == (118, 0, pytest.approx(1))


@pytest.mark.parametrize(("side", "queue"), [("sell", 200), ("buy", 100)])
def test_the_traded_side_gives_beta(store, side, queue):
    model = fit(store, side=side)
    round_sizes = [1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300, 500, 700, 1000]
    assert model.largest_order == 5 * queue
    sizes = [size for size in round_sizes if size <= 5 * queue]
    assert model.beta.value == pytest.approx(slope_by_hand(queue, 0.03, sizes))
    assert model.beta_flat.value == pytest.approx(0.01 / (2 * queue))
    assert model.half_spread.value == pytest.approx(0.01)
    assert model.beta_beyond_depth == pytest.approx(0, abs=1e-9)
    assert not warned(model, "beta")


def test_the_tick_is_read_from_the_quotes(tmp_path):
    model = fit(store_events(tmp_path, impact_market(half_spread=10, gap=10)))
    assert model.beta_flat.value == pytest.approx(0.001 / 400)


def test_a_beta_under_half_of_gamma_is_warned_of(tmp_path):
    model = fit(store_events(tmp_path, impact_market()))
    assert model.beta.value < model.gamma.value / 2
    assert warned(model, "not above gamma/2")


def test_a_beta_from_unseen_levels_is_warned_of(store):
    model = fit(store, levels=1)
    assert model.beta_beyond_depth == pytest.approx(1)
    assert warned(model, "100% of beta rests on liquidity beyond the visible depth")


def test_flow_against_the_price_is_warned_of(tmp_path):
    events = impact_market()
    model = fit(store_events(tmp_path, replace(events, direction=-events.direction)))
    assert model.gamma.high < 0
    assert warned(model, "sides are probably reversed")


@pytest.mark.parametrize(("gamma", "sigma", "seed"), [(3e-5, 0.03, 0), (1e-4, 0.02, 1), (0, 0.05, 2)])
def test_the_synthetic_markets_gamma_and_sigma_are_recovered(tmp_path, gamma, sigma, seed):
    store = Store(tmp_path / "home")
    market = SyntheticMarket(gamma=gamma, sigma=sigma, seed=seed, levels=3)
    store.ingest(*market.write_lobster(tmp_path, days=8))
    model = fit(store, "10:00-15:30", "SYNTH", bin=15)
    # Half as wide again as the 95% interval, so that a change to the generator is unlikely to trip it.
    assert abs(model.gamma.value - gamma) < 1.5 * (model.gamma.high - model.gamma.value) < 2e-5
    assert model.sigma.value == pytest.approx(sigma / 2, rel=0.05)


def test_nothing_after_the_period_changes_the_fit(tmp_path):
    first, other = impact_market(0), impact_market(1, bid_queue=50)
    late = first.time > 38_700 * SECOND
    changed = replace(
        first,
        size=np.where(late, other.size, first.size),
        book=np.where(late[:, None, None], other.book, first.book),
    )
    stores = [store_events(tmp_path / name, events) for name, events in (("a", first), ("b", changed))]
    assert fit(stores[0], "09:31-10:45") == fit(stores[1], "09:31-10:45")
    assert fit(stores[0], "09:31-10:46") != fit(stores[1], "09:31-10:46")


def test_bins_never_span_a_night(tmp_path):
    first, second = impact_market(0, noise=0), impact_market(1, noise=0)
    second.book[..., ::2] += 500_000
    second.price[:] += 500_000
    model = fit(store_events(tmp_path, first, second))
    assert (model.bins, model.r_squared) == (236, pytest.approx(1))


def test_bins_at_a_halt_or_a_crossed_book_are_left_out_and_counted(tmp_path):
    events = impact_market(noise=0)
    for second, code in ((605, -1), (1205, 1)):
        events.kind[second], events.price[second], events.size[second] = HALT, code, 0
    events.book[2399, 0, 2] = events.book[2399, 0, 0] + 100
    model = fit(store_events(tmp_path, events))
    assert (model.bins, model.bins_left_out) == (105, 11 + 2)
    assert model.gamma.value == pytest.approx(1e-4)
    assert warned(model, "13 of 118 calibration bins were left out")


def test_a_window_that_starts_before_the_open_counts_those_bins(store):
    model = fit(store, "09:00-10:30")
    assert (model.bins, model.bins_left_out) == (59, 31)


def test_ten_minutes_will_do(store):
    model = fit(store, "10:00-10:10")
    assert model.bins == 10
    assert model.gamma.low < 1e-4 < model.gamma.high
    assert warned(model, "only 10 bins")
    json.dumps(model.to_dict(), allow_nan=False)


@pytest.mark.parametrize(("window", "bins"), [("10:00-10:03", 3), ("10:00:00-10:00:01", 0)])
def test_too_little_data_says_how_much_is_needed(store, window, bins):
    with pytest.raises(InputError, match=f"TEST .* has {bins} bins of 60 s .* 300 s of open market"):
        fit(store, window)


def test_a_book_that_is_never_tradable_is_refused(tmp_path):
    events = impact_market()
    events.book[..., 3], events.book[..., 2] = 0, -9_999_999_999
    with pytest.raises(InputError, match=r"not tradable throughout.* at a book with an empty side"):
        fit(store_events(tmp_path, events))


def test_a_book_that_is_always_crossed_is_called_so(tmp_path):
    with pytest.raises(InputError, match="its book is crossed throughout"):
        fit(store_events(tmp_path, impact_market(half_spread=-50)))


def test_bins_past_the_end_of_an_excerpt_are_not_blamed_on_the_market(store):
    (warning,) = (each for each in fit(store, "11:00-12:00").warnings if "left out" in each)
    assert warning.endswith("31 end outside the hours that the data covers.")


def test_without_trades_all_that_needs_only_books_is_measured(tmp_path):
    mids = 1_000_000 + 300 * (np.arange(7200) // 60 % 2)
    model = fit(store_events(tmp_path, each_second(flat_books(mids), np.zeros(7200, np.int64))))
    assert (model.half_spread.value, model.sigma.value) == pytest.approx((0.01, 0.03))
    assert model.beta.value == pytest.approx(
        fit(store_events(tmp_path / "traded", impact_market())).beta.value
    )
    assert model.gamma.value == 0 and not model.has_gamma
    assert warned(model, "gamma cannot be measured, because the data has no trades")


def test_a_market_of_hidden_trades_names_the_option_that_counts_them(tmp_path):
    events = impact_market()
    trades = events.kind == 4
    events.kind[trades] = 5
    events.price[trades] = events.book[np.flatnonzero(trades) - 1, 0, 1 + events.direction[trades]]
    assert warned(fit(store_events(tmp_path, events)), "--hidden")


def test_progress_rises_to_one(tmp_path):
    seen = []
    store = store_events(tmp_path, impact_market(0), impact_market(1))
    fit(store, progress=lambda stage, done: seen.append(done))
    assert seen == [0.5, 1]


def test_a_model_survives_json(store):
    model = fit(store, "09:40-10:00")
    assert ImpactModel.from_dict(json.loads(json.dumps(model.to_dict()))) == model


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"gamma": 3}, "impact.gamma"),
        ({"beta": {"value": float("nan"), "low": None, "high": None}}, "impact.beta.value"),
        ({"half_life": {"value": 0, "low": None, "high": None}}, "impact.half_life"),
        ({"bins": "many"}, "impact.bins"),
    ],
)
def test_a_damaged_model_is_refused_by_key(store, change, named):
    with pytest.raises(InputError, match=named):
        ImpactModel.from_dict(fit(store).to_dict() | change)
