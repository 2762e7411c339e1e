"""Encodings, delimiters and headers, in each kind of table."""

import gzip

import pytest

from bookwalk.studies.strategy_files import read_slices
from lob import InputError
from tests.lob.tables.readers import TEN, as_log, as_trades, write


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("cp1252"),
        lambda text: text.replace(",", "|").encode("utf-16"),
        lambda text: gzip.compress(text.replace("\n", "\r").encode()),
    ],
)
def test_a_file_saved_again_under_a_title(tmp_path, save):
    path = write(tmp_path, size=[7])
    path.write_bytes(save(f"Société Générale\n\n{path.read_text()}"))
    assert (as_trades(path).size[0], as_log(path).fills.shares[0]) == (7, 7)
    path.write_bytes(save("Société Générale\n\nstep,shares\n0,7\n1,2\n"))
    assert read_slices(path) == [7, 2]


def test_a_title_as_wordy_as_the_header_is_passed_over(tmp_path):
    path = write(tmp_path, ";", size=[7, 8])
    path.write_text(f"One, two, three, four, five\n{path.read_text()}")
    assert as_trades(path).time[0] == as_log(path).fills.time[0] == TEN


def test_a_symbol_in_a_code_page_is_guessed_only_in_a_log(tmp_path):
    path = write(tmp_path, symbol=["É"])
    path.write_bytes(path.read_text(encoding="utf-8").encode("cp1252"))
    log = as_log(path)
    assert (log.fills.symbol[0], "garbled" in log.warnings[0]) == ("É", True)
    with pytest.raises(InputError, match=r"line 2: symbol .* Save the file as UTF-8"):
        as_trades(path)
