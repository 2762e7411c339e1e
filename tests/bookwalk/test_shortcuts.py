import pytest

import bookwalk

AT = {"at": "2024-01-08T10:00:00", "shares": "0.3k"}


@pytest.mark.parametrize("options", [{"side": "buy"}, {"rest": "best", "for_": "30m", "queue": "fifo"}])
def test_fill_takes_keywords_or_a_spec(synthetic_store, options):
    spec = bookwalk.FillSpec(symbol="SYNTH", **AT, **options)
    expected = bookwalk.fill(spec, synthetic_store)
    assert bookwalk.fill("synth", synthetic_store, **AT, **options) == expected
    assert bookwalk.fill(symbol="SYNTH", store=synthetic_store, **AT, **options) == expected
    assert bookwalk.fill(spec.model_copy(update={"shares": 1}), synthetic_store, shares=300) == expected


def test_fill_ingests_a_path_or_walks_a_posted_book(tmp_path):
    bookwalk.SyntheticMarket(events=500, levels=2).write_lobster(tmp_path / "files")
    assert bookwalk.fill(tmp_path / "files", **AT) == bookwalk.fill("SYNTH", **AT)
    assert bookwalk.fill(bids=[(10.0, 100), (9.99, 100)], shares=150).notional == 1000 + 499.5


@pytest.mark.parametrize(
    ("options", "message"), [({"shares": 1}, "Say which book"), ({"share": 1}, "shares")]
)
def test_fill_says_what_is_missing(options, message):
    with pytest.raises(bookwalk.InputError, match=message):
        bookwalk.fill(**options)
