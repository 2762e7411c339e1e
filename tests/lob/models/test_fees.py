import subprocess
import sys

import pytest

from lob import InputError
from lob.models.fees import fee_charged, fee_rates, is_rebate, parse_fee


@pytest.mark.parametrize(
    ("written", "charged"), [(0.003, 0.6), ("0.003", 0.6), ("2 bps", 2.0), ("0.1%", 10.0), ("-0.5bp", -0.5)]
)
def test_a_fee_on_200_shares_at_50_dollars(written, charged):
    fee = parse_fee(written)
    assert fee_charged(fee_rates(fee), 200, 10_000) == pytest.approx(charged)
    assert is_rebate(fee) == (charged < 0)


def test_in_price_a_fee_per_contract_is_divided_by_the_multiplier():
    assert fee_charged(fee_rates(2.5, point_value=50), 4, 4 * 5000) == pytest.approx(10 / 50)


@pytest.mark.parametrize("written", ["free", "2000bps", "nan", ""])
def test_what_is_no_fee_is_refused(written):
    with pytest.raises(InputError, match="is not a fee"):
        parse_fee(written)


def test_the_models_and_baselines_that_specs_name_load_no_numpy():
    code = "import sys, bookwalk.studies.spec, lob.fill_spec; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 0
