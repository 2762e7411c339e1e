import pytest

from bookwalk.formatting import fixed, number, percent, plus_minus, typeset, value_and_interval
from impact import Estimate


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (8.2013e-5, "8.20e−5"),
        (0.12231, "0.122"),
        (-1234.5, "−1,234"),
        (0, "0"),
        (None, "–"),
        (float("nan"), "–"),
    ],
)
def test_numbers(value, text):
    assert typeset(number(value)) == text


def test_a_tiny_loss_is_not_shown_as_minus_zero():
    assert (fixed(-0.001), percent(-0.0001), typeset(percent(-0.125))) == ("0.00", "0.0%", "−12.5%")


def test_only_a_minus_is_typeset_as_one():
    assert typeset("-$1.50 (-2.00 to -1e-05)") == "−$1.50 (−2.00 to −1e−05)"
    words = "2012-06-21, 10:00-13:18, walk-forward order-7 --fee"
    assert typeset(words) == words


def test_an_estimate_with_and_without_its_interval():
    known, alone = Estimate(0.2, -0.1, 0.5), Estimate(0.2, None, None)
    assert [plus_minus(each, percent) for each in (known, alone)] == ["20.0% ± 30.0", "20.0% ± ?"]
    assert value_and_interval(known, fixed, "bps") == "0.20 bps (-0.10 to 0.50)"
    assert value_and_interval(alone, fixed, "bps") == "0.20 bps"
