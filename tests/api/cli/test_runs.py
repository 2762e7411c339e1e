"""Runs are found again, compared, labelled and deleted from the command line."""

import json
import shlex
import shutil
import tarfile
from pathlib import Path

import pytest

from tests.api.cli.running import command_line

RELEASE = Path(__file__).parents[2] / "releases" / "6071e93" / "workspace.tar.xz"
QUICK = "--shares 60 --steps 4 --window 10:00-12:00 --stride 600 --iterations 3 --samples 4"
OPTIONS = {"first": "", "second": "--own-impact none --urgency high", "huge": "--shares 900k"}


@pytest.fixture(scope="module")
def made(synthetic_store, tmp_path_factory):
    """A workspace with three backtests, and the JSON of each. Their reports are not what is tested here."""
    from api.tasks import execute
    from bookwalk import BacktestSpec, Store

    home = tmp_path_factory.mktemp("runs")
    shutil.copytree(synthetic_store.home / "days", home / "days")
    documents = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bookwalk.stored_results._report", lambda *_: "<p>A report</p>")
        for label, own in OPTIONS.items():
            words = f"{QUICK} {own}".split()
            options = {
                key[2:].replace("-", "_"): value for key, value in zip(words[::2], words[1::2], strict=True)
            }
            options |= {"symbols": ["SYNTH"], "label": label, "strategies": ["twap", "reservation"]}
            documents[label] = execute(BacktestSpec.parse(options), Store(home))
    return home, documents


@pytest.fixture
def home(made, tmp_path):
    """A copy, so that every test also tries a workspace that was moved."""
    return shutil.copytree(made[0], tmp_path / "home")


@pytest.fixture
def run(home, capsys):
    return lambda *words: command_line(capsys)("--home", home, *words)


def labels(ran):
    return [each["label"] for each in ran.json["runs"]]


def test_the_list_tells_runs_apart_and_prices_only_what_can_be_trusted(run, made):
    huge, second, first = run("runs", "--json").json["runs"]
    assert (first["order"], first["data"]) == ("sell 60 shares in 4 min", "5 days, 2024-01-08 to 2024-01-12")
    assert second["changed"] == first["changed"] | {"own_impact": "none", "urgency": "high"}
    paid = made[1]["first"]["results"][0]["strategies"]["reservation"]["paid"]["value"]
    assert first["finding"]["headline"].startswith(f"${paid:,.2f} (")
    assert (huge["finding"]["headline"], huge["finding"]["trust"]) == ("No reliable cost", "none")
    assert not [name for name in huge["finding"]["figures"] if "pays" in name]

    text = run("runs").out
    assert max(map(len, text.splitlines())) <= 80 and text.count("(synthetic)") == 3
    assert "  urgency=high; own_impact=none; window" in text
    assert "  urgency=risk 5e-06; own_impact=transient; window" in text
    assert labels(run("runs", "synth", "URGENCY=high", "--json")) == ["second"]
    assert labels(run("runs", "--limit", 1, "--json")) == ["huge"]


def test_a_label_changes_no_figure_and_no_policy_and_the_shown_command_repeats_the_run(
    run, made, monkeypatch
):
    monkeypatch.setattr("bookwalk.stored_results._report", lambda *_: "")
    first = made[1]["first"]
    command = shlex.split(run("show", "first").out.partition("Repeat:")[2])
    again = run(*command[1:], "--label", "again", "--json").json
    assert again["results"] == first["results"]
    assert (again["label"], labels(run("runs", "--json"))[0]) == ("again", "again")


def test_a_run_from_python_is_found_once_it_is_kept(run, home, monkeypatch):
    import bookwalk

    monkeypatch.setattr("bookwalk.stored_results._report", lambda *_: "")
    store, options = bookwalk.Store(home), {"strategy": "twap", "against": "twap", "to": "2024-01-08"}
    result = bookwalk.evaluate("SYNTH", store, **options, own_impact="none", label="notebook")
    assert labels(run("runs", "evaluation", "--json")) == []
    assert bookwalk.keep_run(result, store) == run("show", "notebook", "--json").json["run_id"]


def test_a_moved_workspace_names_its_files_where_they_now_are(run, home, made):
    shown = run("show", "first", "--json").json
    assert shown == json.loads(json.dumps(made[1]["first"]).replace(str(made[0]), str(home)))
    assert Path(shown["report"]).is_file() and Path(shown["episodes_file"]).is_file()
    assert str(made[0]) not in Path(shown["report"]).with_name("result.json").read_text()


def test_a_comparison_shows_what_differs_and_how_to_read_it(run, made):
    found = run("compare", "first", made[1]["second"]["run_id"][:6], "--json").json
    assert found["differences"] == {"urgency": ["risk 5e-06", "high"], "own_impact": ["transient", "none"]}
    assert any("urgency differs" in note for note in found["notes"])
    text = run("compare", "first", "second").out
    assert found["figures"]["twap pays"][1] in text and max(map(len, text.splitlines())) <= 80
    assert run("compare", "first", "huge", "--json").json["figures"]["twap pays"][1] == "–"
    assert "2 to 12 different runs" in run("compare", "first", "FIRST").err


def test_labels_are_changed_and_runs_deleted_all_or_none(run, home, made):
    assert run("label", "second", " Über  first ", "--json").json["label"] == "Über first"
    assert run("label", "über FIRST", "first").status == 0
    assert "fits 2 runs" in run("delete", "first").err
    assert "No stored run" in run("delete", "huge", "../days").err
    assert "in one way" in run("delete").err
    assert run("delete", "--before", "2001-01-01", "--json").json == {"deleted": 0}
    assert run("delete", "huge", made[1]["first"]["run_id"]).out == "Deleted 2 runs.\n"
    assert [path.name for path in (home / "results").iterdir()] == [made[1]["second"]["run_id"]]


def test_days_are_deleted_and_their_runs_stay(run, monkeypatch):
    assert "not a date" in run("delete", "--data", "SYNTH", "--to", "").err
    assert run("delete", "--data", "synth", "--from", "2024-01-10", "--json").json == {"deleted": 3}
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("sys.stdin.readline", lambda *_: "n\n")
    assert "Delete 2 days of SYNTH" in run("delete", "--data", "SYNTH").err
    assert (len(run("datasets", "--json").json["days"]), run("runs", "--json").json["total"]) == (2, 3)


@pytest.mark.parametrize("text", ["", "[1]", '{"spec": {}}', '{"format_version": 99}'])
def test_a_damaged_result_is_named_hides_no_other_and_can_be_deleted(run, home, made, text):
    run_id = made[1]["huge"]["run_id"]
    (home / "results" / run_id / "result.json").write_text(text)
    listed = run("runs", "--json")
    assert labels(listed) == ["second", "first"] and run_id in listed.err
    assert run("delete", run_id[:8], "--json").json == {"deleted": 1}


def test_the_first_releases_runs_are_listed_repeated_and_deleted_with_their_jobs(tmp_path, capsys):
    with tarfile.open(RELEASE) as archive:
        archive.extractall(tmp_path / "old", filter="data")

    def run(*words):
        return command_line(capsys)("--home", tmp_path / "old", *words)

    runs = {each["kind"]: each for each in run("runs", "--json").json["runs"]}
    assert set(runs) == {"backtest", "calibration", "training"}
    backtest = run("show", runs["backtest"]["id"], "--json").json
    costs = backtest["results"][0]["strategies"]["reservation"]
    finding = runs["backtest"]["finding"]
    assert finding["headline"] == f"${costs['liquidity'] + costs['own_impact'] + costs['fees']:.2f}"
    assert "without selection" in finding["detail"] and finding["trust"] is None
    assert Path(backtest["report"]).is_relative_to(tmp_path) and Path(backtest["report"]).is_file()
    assert Path(run("show", runs["training"]["id"], "--json").json["policy"]).is_relative_to(tmp_path)
    assert (runs["backtest"]["options"]["levels"], runs["training"]["options"]["maker_fee"]) == ("3", "0")
    assert runs["calibration"]["command"] == "bookwalk calibrate SYNTH"

    assert run("delete", "--before", "2999-01-01", "--json").json == {"deleted": 3}
    assert not list((tmp_path / "old").rglob("report.html"))
    assert len(list((tmp_path / "old" / "policies").iterdir())) == 2
