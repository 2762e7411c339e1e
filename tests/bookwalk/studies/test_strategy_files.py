import pytest

from bookwalk.studies.strategy_files import read_slices
from lob import InputError


def read(tmp_path, text):
    (tmp_path / "slices.csv").write_text(text)
    return read_slices(tmp_path / "slices.csv")


@pytest.mark.parametrize(
    ("text", "slices"),
    [
        ("step,shares\n0,1000\n1,500\n2,0\n", [1000, 500, 0]),
        ("Step;Size\n1;3\n2;1", [3, 1]),
        ("0,5\n1,3\n2,2", [5, 3, 2]),
        (",shares\n0,5\n1,3\n2,2", [5, 3, 2]),
        ("My plan\n\ntime\tpercent\n09:30\t50%\n09:35\t30 %\n09:40\t20%\n\n", [50, 30, 20]),
        ("step time qty\n1 10:00 7\n2 10:01 2", [7, 2]),
        ('shares\n"1,000"\n500', [1000, 500]),
        ("33%,33%,33%", [33, 33, 33]),
        ("1 2 3", [1, 2, 3]),
        ("Step size\n5\n3", [5, 3]),
        ("1\n2\n3", [1, 2, 3]),
        ("Plan for 2024\nleft,shares,step,note\n5,4,0,first\n\n0,5,1,", [4, 5]),
    ],
)
def test_slices_beside_steps_or_as_percentages(tmp_path, text, slices):
    assert read(tmp_path, text) == slices


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("shares\nn/a\n1\n2", "line 2: 'n/a' is not a number"),
        ("#REF!\n1\n2", "line 1"),
        ("shares\n\n1\n2", "line 2"),
        ("1\nmany\n2", "line 2"),
        ("step,shares\n0,1\n1,\n2,3", "line 3"),
        ("1,5;2,5", "decimal points"),
        ("0,1\n1,2", "more than one column"),
        ("1,000\n2,000\n3,000", "more than one column"),
        ("step,mine,theirs\n0,5,5\n1,5,0", "more than one column"),
        ("step,shares\n0,5\n1,5\n3,5", "line 4: '3' does not follow"),
        ("step,shares\n0,5\n2,5\n4,5", "line 3: '2' does not follow"),
        ("step,shares\n0,5\n1,5\nTotal,10", "leave out any total"),
        ("50%\n80%\n100%", "add up to 230%"),
        ("50%\n0.5", "mixes percentages"),
        ("shares", "no numbers"),
        ("shares\nabout 1000\n500\n250", "line 2"),
        ("step,shares\n0,\n1,\n2,", "steps, but no slices"),
        ("1\ninf", "line 2"),
        ("Plan, final\n1 500\n2 300", "'1 500' is not a number"),
        ("Plan; final\n1,5\n2,3\n3,2", "'1,5' is not a number"),
    ],
)
def test_a_slice_is_never_lost_split_or_guessed(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
