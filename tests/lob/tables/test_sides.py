"""A word for a side means the same everywhere, unless it depends on whose side the column gives."""

import pytest

from lob import InputError
from tests.lob.tables.readers import as_log, as_trades, write


@pytest.mark.parametrize(
    ("buy", "sell"),
    [("B", "A"), ("Buyer", "Seller"), ("BOT", "SLD"), ("买入", "卖出"), ("+1", "−1"), ("1.0", "-1.0")],
)
def test_words_of_any_table(tmp_path, buy, sell):
    path = write(tmp_path, side=[buy, sell])
    log = as_log(path)
    assert as_trades(path).side.tolist() == (-log.fills.sign).tolist() == [1, -1]
    assert as_trades(path, resting_side="side").side.tolist() == [-1, 1]
    assert not log.warnings


@pytest.mark.parametrize(
    ("buy", "sell", "taker", "resting"),
    [("bid", "ask", [0, 0], [-1, 1]), ("1", "2", [1, 0], [-1, 0]), ("cover", "short", [0, 0], [0, 0])],
)
def test_words_that_are_plain_only_of_ones_own_order(tmp_path, buy, sell, taker, resting):
    path = write(tmp_path, side=[buy, sell])
    assert as_log(path).fills.sign.tolist() == [-1, 1]
    assert as_trades(path).side.tolist() == taker
    assert as_trades(path, resting_side="side").side.tolist() == resting


def test_zero_is_no_side(tmp_path):
    path = write(tmp_path, side=["1", "0"])
    assert as_trades(path).side.tolist() == [1, 0]
    with pytest.raises(InputError, match="row 3, column 'side': '0' is not a side"):
        as_log(path)


def test_a_log_of_only_a_gets_a_warning_whose_advice_works(tmp_path):
    path = write(tmp_path, side=["A"])
    log = as_log(path)
    assert (log.fills.sign[0], "--columns side= --side buy" in log.warnings[0]) == (1, True)
    assert as_log(path, columns={"side": ""}, side="buy").fills.sign[0] == -1


def test_a_in_a_column_of_actions_is_no_side(tmp_path):
    path = write(tmp_path, action=["A", "A"], size=[5, -5], side=[])
    assert as_log(path).fills.sign.tolist() == [-1, 1]
