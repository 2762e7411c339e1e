from dataclasses import replace

import pytest

from lob import InputError
from lob.formats.common.instruments import unknown_instrument, with_options
from lob.spec import FileOptions


@pytest.mark.parametrize(
    ("unit", "options", "expected"),
    [
        ("units", {"timezone": "UTC"}, (None, None, "units")),
        ("units", {"timezone": "UTC", "currency": "usdc"}, (1, "USDC", "units")),
        ("contracts", {"timezone": "UTC", "currency": "CNY"}, (None, "CNY", "contracts")),
        ("units", {"timezone": "UTC", "multiplier": 10.0}, (10, None, "contracts")),
        ("units", {"calendar": "xnys"}, (1, "USD", "shares")),
    ],
)
def test_options_complete_an_instrument(unit, options, expected):
    found = with_options(replace(unknown_instrument("X"), unit=unit), FileOptions(**options), "x.csv")
    assert (found.multiplier, found.currency, found.unit) == expected


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({}, "x.csv does not say where X trades"),
        ({"timezone": "Shanghai"}, "as Asia/Shanghai"),
        ({"timezone": "EST"}, "not a time zone"),
        ({"calendar": "CMEZ"}, "Try CME"),
        ({"timezone": "UTC", "currency": "<b>"}, "not a currency"),
    ],
)
def test_a_zone_is_never_guessed(options, complaint):
    with pytest.raises(InputError, match=complaint):
        with_options(unknown_instrument("X"), FileOptions(**options), "x.csv")
