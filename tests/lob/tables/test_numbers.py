"""A number means the same in a market table, a log and a schedule."""

import numpy as np
import pandas as pd
import pytest

from bookwalk.studies.strategy_files import read_slices
from lob import InputError
from tests.lob.tables.readers import as_log, as_trades, write


def slices(path, cells, delimiter=";"):
    rows = [f'{step}{delimiter}"{cell}"' for step, cell in enumerate(cells)]
    path.write_text("\n".join([f"step{delimiter}shares", *rows]), encoding="utf-8")
    return read_slices(path)


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "12,34,567", "1,000,000,000,000", "1_000"], [1234.5, 1234567, 1e12, 1000]),
        (["1.234,5", "1.000,0", "1\u202f234,5", "0,250"], [1234.5, 1000, 1234.5, 0.25]),
        (["$1’234.5", "5.25 €", "USD 5", "0.5BTC", "１２"], [1234.5, 5.25, 5, 0.5, 12]),
    ],
)
def test_spellings(tmp_path, delimiter, cells, values):
    path = write(tmp_path, delimiter, price=cells)
    assert as_trades(path).price.tolist() == as_log(path).fills.price.tolist() == values
    assert slices(path, cells, delimiter) == values


def test_accountants_negatives_are_sales(tmp_path):
    path = write(tmp_path, size=["(12)", "3-", "−4"], side=[])
    trades, fills = as_trades(path), as_log(path).fills
    assert trades.size.tolist() == fills.shares.tolist() == [12, 3, 4]
    assert (trades.side.tolist(), fills.sign.tolist()) == ([-1] * 3, [1] * 3)


def test_a_stray_point_among_decimal_commas_is_read(tmp_path):
    cells = ["1,5", "2,25", "3.5"]
    path = write(tmp_path, ";", price=cells)
    assert as_trades(path).price.tolist() == as_log(path).fills.price.tolist() == [1.5, 2.25, 3.5]


@pytest.mark.parametrize("cells", [["1,5", "2,5", "1.234", "3.5"], ["1", "2", "3", "110'16"]])
def test_a_doubtful_number_is_refused_with_its_row_and_column(tmp_path, cells):
    path = write(tmp_path, ";", price=cells)
    with pytest.raises(InputError, match=r"line 5: price is .* not a number .* Correct"):
        as_trades(path)
    with pytest.raises(InputError, match=r"row 5, column 'price': .* not a number .* Correct"):
        as_log(path)
    with pytest.raises(InputError, match=r"line 5: .* not a number"):
        slices(path, cells)


def test_only_a_log_can_be_asked_for_its_decimal_mark(tmp_path):
    path = write(tmp_path, size=["1,234"])
    with pytest.raises(InputError, match="--decimal"):
        as_log(path)
    assert as_trades(path).size[0] == as_log(path, decimal="point").fills.shares[0] == 1234


def test_a_quoted_list_is_no_sign_of_decimal_commas(tmp_path):
    path = write(tmp_path, price=["100.125"], conditions=["12,37"])
    assert as_trades(path).price[0] == as_log(path).fills.price[0] == 100.125


def test_a_float32_is_the_decimal_that_was_meant(tmp_path):
    pd.read_csv(write(tmp_path, price=[50.01])).astype({"price": np.float32}).to_parquet(
        path := tmp_path / "t"
    )
    assert as_trades(path).price[0] == as_log(path).fills.price[0] == 50.01
