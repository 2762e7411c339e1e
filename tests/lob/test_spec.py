import datetime as dt

import pytest

from lob import InputError
from lob.base.documents import read_json, read_toml
from lob.spec import Selection
from lob.spellings import parse_date


@pytest.mark.parametrize(
    "text",
    ["2012-06-21", "20120621", "2012/6/21", "21.06.2012", "6/21/2012", "21 Jun 2012", " June 21, 2012 "],
)
def test_a_date_may_be_spelt_in_any_way_that_has_one_meaning(text):
    assert parse_date(text) == dt.date(2012, 6, 21)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"from": "01/02/2024"}, "from: .* could be 2024-01-02 or 2024-02-01"),
        ({"to": "2024-02-30"}, "to: .* is not a date"),
        ({"from": "2024-02-02", "to": "2024-02-01"}, "is after"),
        ({"window": "10:00-25:00"}, "window: .* 24-hour clock"),
        ({"window": "10:61-11:00"}, "not a window"),
        ({"levels": 0}, "levels: 0 is too small. Give at least 1"),
        ({"level": 1}, "Unknown key 'level'. Did you mean 'levels'"),
    ],
)
def test_a_bad_option_is_named(values, message):
    with pytest.raises(InputError, match=message):
        Selection.parse(values)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_hand_edited_files_open_in_any_unicode_encoding(tmp_path, encoding):
    path = tmp_path / "file"
    for read, text in ((read_json, '{\r\n"a": "γ"}'), (read_toml, '# note\r\na = "γ"\r\n')):
        path.write_bytes(text.encode(encoding))
        assert read(path) == {"a": "γ"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{"a": 1,\n"a": 2}', "'a' twice"),
        (b'{\n"a": }', "line 2"),
        (b"[]", "one JSON object"),
        (b'{"\xe9": 1}', "UTF-8"),
    ],
)
def test_a_bad_json_file_says_where(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_json(tmp_path / "file")
