import json

import numpy as np
import pytest
from scipy.signal import lfilter

from impact import CalibrationSpec, calibrate
from impact.model import fit_impact
from impact.regression import Bins, diagnose
from lob import InputError, Store
from tests.impact.markets import impact_market, store_events, store_rows

SPEC = CalibrationSpec(symbol="test", window="09:31-11:29")


@pytest.fixture(scope="module")
def two_days(tmp_path_factory):
    """Impact is the same on both days, and the second day's queues are half as long."""
    days = impact_market(0, bid_queue=200), impact_market(1, bid_queue=100)
    store = store_events(tmp_path_factory.mktemp("two"), *days)
    return store, calibrate(SPEC, store)


def test_it_holds_the_light_fits_numbers(two_days):
    store, found = two_days
    assert fit_impact(store, found.periods).to_dict().items() <= found.to_dict().items()


def test_its_document_records_the_run(two_days):
    store, found = two_days
    document = found.to_dict()
    assert json.loads(json.dumps(document, allow_nan=False)) == document
    assert [day["digest"] for day in document["inputs"]] == [day.digest for day in store.days("TEST")]
    assert CalibrationSpec.parse(document["spec"]) == SPEC
    assert (document["symbol"], document["synthetic"]) == ("TEST", False)


def test_the_workspace_is_the_default_store(tmp_path):
    store_events(tmp_path, impact_market())
    assert calibrate(SPEC).bins == 118


def test_frames_and_repr(two_days):
    found = two_days[1]
    assert found.to_frame().loc["gamma", "high"] == found.gamma.high
    assert str(found.to_frame("bins")["start"].iloc[-1]) == "2024-01-09 11:28:00"
    assert found.to_frame("by_day")["gamma"].tolist() == [day.gamma.value for day in found.by_day]
    assert f"{found.beta}" in repr(found)
    with pytest.raises(InputError, match="by_day"):
        found.to_frame("days")


def test_days_are_estimated_apart(two_days):
    first, second = two_days[1].by_day
    assert (first.label, second.label) == ("2024-01-08", "2024-01-09")
    assert second.beta.value > 2 * first.beta.value
    assert [day.gamma.value for day in (first, second)] == pytest.approx([1e-4, 1e-4], rel=0.05)


def test_times_of_day_are_estimated_apart(tmp_path):
    events = impact_market(noise=0)
    events.size[3600:] *= 2
    found = calibrate(CalibrationSpec(symbol="TEST", window="10:00-11:00"), store_events(tmp_path, events))
    gammas = {part.label: part.gamma.value for part in found.by_time_of_day}
    assert gammas == pytest.approx({"10:00-10:30": 1e-4, "10:30-11:00": 5e-5})


def test_queues_and_costs_are_those_of_the_books(two_days):
    found = two_days[1]
    assert [queue.shares.value for queue in found.queues] == pytest.approx([150] * 5)
    costs = {cost.shares: cost for cost in found.costs}
    # 300 shares pay one gap on 100 of them on the first day, and 0, 1 and 2 gaps on the second.
    assert costs[300].replayed.value == pytest.approx(0.01 + (0.01 / 3 + 0.01) / 2)
    assert costs[300].predicted == pytest.approx(0.01 + 300 * found.beta.value)
    assert (costs[300].beyond_depth, costs[1000].beyond_depth) == pytest.approx((0, 0.25))


@pytest.mark.parametrize(("exponent", "sign"), [(1.0, -1), (0.5, 1)])
def test_linear_and_square_root_impact_are_told_apart(tmp_path, exponent, sign):
    store = store_events(tmp_path, *(impact_market(seed, exponent=exponent) for seed in range(2)))
    found = calibrate(SPEC, store)
    assert found.exponent == pytest.approx(exponent, abs=0.06)
    assert np.sign([found.square_root.gain.low, found.square_root.gain.high]).tolist() == [sign, sign]


def test_the_ofi_slope_is_that_of_a_book_of_known_depth(tmp_path):
    # When both quotes step a cent, 200 shares join or leave each side.
    events = impact_market(exponent=0)
    found = calibrate(SPEC, store_events(tmp_path, events))
    assert found.ofi.slope.value == pytest.approx(0.01 / 400)
    assert found.ofi.r_squared == pytest.approx(1)
    assert found.ofi.gain.value == pytest.approx(1 - found.r_squared)


def rejections(residuals, flow):
    starts = 60 * np.arange(len(flow))
    bins = Bins(np.zeros_like(starts), starts, starts + 60, residuals, flow, flow)
    found = vars(diagnose(bins, residuals))
    return {name.removesuffix("_p") for name, p in found.items() if name.endswith("_p") and p < 0.001}


def test_each_residual_test_finds_its_fault():
    random = np.random.default_rng(0)
    noise, flow = random.normal(size=(2, 3000))
    bursts = np.repeat(random.choice([1.0, 4.0], 100), 30)
    assert rejections(noise, flow) == set()
    assert rejections(random.standard_t(4, 3000), flow) == {"normal"}
    assert rejections(noise * bursts, flow) == {"no_clustering", "normal"}
    assert rejections(noise * (1 + np.abs(flow)), flow) == {"constant_variance", "normal"}
    assert "uncorrelated" in rejections(lfilter([1], [1, 0.2], noise), flow)


def flow_of(folder, messages, hidden):
    """The imbalance of the first bin, 09:30:00 to 09:30:02, in a book of 100.00 / 100.02."""
    rows = ["34200,1,1,500,1000000,1", *messages, "34209,4,9,10,1000200,-1", "34300,1,1,500,1000000,1"]
    store = store_rows(folder, [(row, "1000200,500,1000000,500") for row in rows])
    found = calibrate(CalibrationSpec(symbol="TEST", window="09:30-09:31", bin=2, hidden=hidden), store)
    json.dumps(found.to_dict(), allow_nan=False)
    return found.observations.mfi[0]


ONE_ORDER = ["34201,4,2,100,1000200,-1", "34201,5,0,300,1000100,1", "34201,4,3,50,1000200,-1"]


@pytest.mark.parametrize(
    ("messages", "hidden", "flow"),
    [
        pytest.param(["34201,5,0,50,1000150,1"], True, 50, id="hidden above the mid is a buy"),
        pytest.param(["34201,5,0,50,1000050,1"], True, -50, id="hidden below the mid is a sell"),
        pytest.param(["34202,5,0,50,1000100,1"], True, 0, id="hidden at the mid is unsigned"),
        pytest.param(["34201,5,0,50,1000150,1"], False, 0, id="hidden counts only by option"),
        pytest.param(["34200.3,6,-1,50000,1000000,-1"], True, 0, id="an auction stays out"),
        pytest.param(ONE_ORDER, True, 450, id="the legs of one order go together"),
        pytest.param(ONE_ORDER, False, 150, id="its visible legs"),
        pytest.param(["34202,4,2,70,1000000,1"], False, -70, id="a bin holds its end"),
        pytest.param(["34200,4,2,70,1000000,1"], False, 0, id="but not its start"),
    ],
)
def test_trades_are_signed(tmp_path, messages, hidden, flow):
    assert flow_of(tmp_path, messages, hidden) == flow


@pytest.mark.parametrize("values", [{"bin": 0}, {"bin": 3601}, {"side": "both"}, {"bins": 60}])
def test_a_bad_option_is_named(values):
    with pytest.raises(InputError, match=next(iter(values))):
        CalibrationSpec.parse({"symbol": "TEST", **values})


@pytest.fixture(scope="module")
def amazon(samples, tmp_path_factory):
    stores = {levels: Store(tmp_path_factory.mktemp("amazon")) for levels in (1, 5)}
    for levels, store in stores.items():
        store.ingest(samples / "lobster" / f"LOBSTER_SampleFile_AMZN_2012-06-21_{levels}.zip")
    return stores


@pytest.mark.parametrize("levels", [1, 5])
@pytest.mark.parametrize(
    ("seconds", "bins", "gamma", "sigma"),
    [(60, 330, 8.201324e-5, 0.1223126), (300, 66, 7.940002e-5, 0.2331286)],
)
def test_both_amazon_files_give_the_reference_gamma_and_sigma(amazon, levels, seconds, bins, gamma, sigma):
    found = calibrate(CalibrationSpec(symbol="AMZN", bin=seconds), amazon[levels])
    assert found.bins == bins
    assert (found.gamma.value, found.sigma.value) == pytest.approx((gamma, sigma), rel=5e-7)


def test_on_amazon_only_the_walked_beta_is_above_half_of_gamma(amazon):
    found = calibrate(CalibrationSpec(symbol="AMZN"), amazon[5])
    assert found.beta_flat.value == pytest.approx(3.2477e-5, abs=5e-10)
    assert found.beta_flat.value < found.gamma.value / 2 < found.beta.low
    assert found.warnings == ()
