import pytest

import bookwalk
import impact.model
import lob.sampling
from lob.store import cache


@pytest.fixture
def store(tmp_path):
    store = bookwalk.Store()
    store.ingest(*bookwalk.SyntheticMarket(events=20_000, levels=2).write_lobster(tmp_path / "files"))
    return store


def run(store):
    return bookwalk.evaluate("SYNTH", store, strategy="twap", window="09:30-10:30").to_dict()


def kept(store):
    return sorted((store.home / "cache").iterdir())


def test_a_second_run_reuses_the_books_and_the_calibration(store, monkeypatch):
    first = run(store)
    monkeypatch.setattr(lob.sampling, "sample_books", None)
    monkeypatch.setattr(impact.model, "measure", None)
    assert run(store) == first
    store.delete(store.days()[0])
    assert kept(store) == []


def test_a_damaged_or_unwritable_cache_changes_nothing(store, monkeypatch):
    first = run(store)
    for number, path in enumerate(kept(store)):
        data = path.read_bytes()
        path.write_bytes([b"", data[:-9] + bytes([data[-9] ^ 1]) + data[-8:], data[:50]][number % 3])
    monkeypatch.setattr(cache, "MOST_BYTES", 0)
    assert run(store) == first
    assert kept(store) == []
    (store.home / "cache").rmdir()
    (store.home / "cache").touch()
    assert run(store) == first


def test_a_change_deep_in_a_package_is_a_new_key(tmp_path, store):
    def derived(release):
        (tmp_path / release / "inner").mkdir(parents=True, exist_ok=True)
        (tmp_path / release / "inner" / "module.py").write_text(release)
        return cache.cached(store.home, store.days(), (), [tmp_path / release / "top.py"], release.encode)

    assert [derived("old"), derived("new")] == [b"old", b"new"]
