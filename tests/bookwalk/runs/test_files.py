"""A stored run states its kind, and one that a release stored is given its kind when it is read."""

import hashlib
import json
import tarfile
from pathlib import Path

import pytest

import bookwalk
from bookwalk.runs.catalog import RunCatalog
from bookwalk.runs.files import RESULT, read_result, run_folder, write_result

RELEASES = Path(__file__).parents[2] / "releases"
RUN_ID = "0123456789abcdef"
REPORT = f"results/{RUN_ID}/report.html"


def read(home, document):
    (home / RESULT).write_text(json.dumps(document))
    return read_result(home / RESULT, home)


def test_a_new_run_states_its_kind_outside_its_id(synthetic_store, tmp_path, monkeypatch):
    monkeypatch.setattr("bookwalk.stored_results._report", lambda *_: "")
    found = bookwalk.calibrate("SYNTH", synthetic_store, to="2024-01-08")
    run_id = bookwalk.keep_run(found, bookwalk.Store(tmp_path))
    stored = json.loads((run_folder(tmp_path, run_id) / RESULT).read_text())
    assert (stored["format_version"], stored["run_kind"]) == (3, "calibration")
    printed = RunCatalog(tmp_path).document(run_id)
    assert (printed["format_version"], printed["run_kind"]) == (1, "calibration")
    content = json.dumps({"format_version": 1, "version": stored["version"]} | found.to_dict())
    assert run_id == hashlib.sha256(content.encode()).hexdigest()[:16]


def test_a_stated_kind_is_believed_whatever_the_keys(tmp_path):
    document = {"format_version": 3, "run_kind": "backtest", "report": REPORT, "skipped": []}
    assert read(tmp_path, document)["run_kind"] == "backtest"
    for newer in ({"format_version": 4}, {"run_kind": "auction"}):
        with pytest.raises(bookwalk.InputError, match="newer Bookwalk"):
            read(tmp_path, document | newer)


@pytest.mark.parametrize(("release", "version"), [("6071e93", 1), ("1edd6f8", 2)])
def test_a_releases_runs_get_their_kinds_and_are_not_rewritten(release, version, tmp_path):
    with tarfile.open(RELEASES / release / "workspace.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    kinds = set()
    for path in tmp_path.glob(f"results/*/{RESULT}"):
        before = path.read_text()
        kinds.add(read_result(path, tmp_path)["run_kind"])
        assert path.read_text() == before and "run_kind" not in before
        assert json.loads(before)["format_version"] == version
    assert kinds == {"backtest", "calibration", "training", *["plan", "analysis"] * (version == 2)}


@pytest.mark.parametrize(
    ("keys", "kind"), [({"spec": {"symbol": "X"}}, "evaluation"), ({"findings": []}, "reproduction")]
)
def test_the_older_kinds_that_those_workspaces_lack(tmp_path, keys, kind):
    assert read(tmp_path, {"format_version": 2, "report": REPORT} | keys)["run_kind"] == kind


def test_a_result_that_is_no_run_is_stored_as_it_is_printed(tmp_path):
    ingested = {"days": [], "warnings": []}
    write_result(tmp_path / RESULT, ingested)
    assert read_result(tmp_path / RESULT, tmp_path) == json.loads((tmp_path / RESULT).read_text()) == ingested
