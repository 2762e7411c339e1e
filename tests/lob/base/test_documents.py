import pytest

from lob import InputError
from lob.base.documents import read_json, read_toml


@pytest.mark.parametrize(
    ("read", "text", "words"),
    [
        (read_toml, "a = " + "[" * 5000 + "]" * 5000, "nested too deeply"),
        (read_toml, "a = " + "{b = " * 40 + "1" + "}" * 40, "nested too deeply"),
        (read_toml, "a." * 100_000 + "a = 1", "nested too deeply"),
        (read_toml, "[" + '"a".' * 100_000 + "a]", "nested too deeply"),
        (read_toml, "a = " + "9" * 5000, "thousands of digits"),
        (read_json, '{"a": ' + "[" * 500 + "]" * 500 + "}", "nested too deeply"),
        (read_json, '{"a": ' + "9" * 5000 + "}", "thousands of digits"),
    ],
    ids=range(7),
)
def test_a_document_that_no_one_wrote_by_hand(read, text, words, tmp_path):
    (tmp_path / "file").write_text(text)
    with pytest.raises(InputError, match=words):
        read(tmp_path / "file")
