import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from api.cli import build_app
from lob import InputError
from policy.lqr.paper import paper_file

FOUR_D, AAPL = paper_file("lqr-4d.json"), paper_file("liquidation-aapl.json")


def lqr(*words):
    return CliRunner().invoke(build_app([]), ["lqr", *map(str, words)], catch_exceptions=False)


def solved(*words):
    return json.loads(lqr(*words, "--json").stdout)


def test_the_papers_run_from_the_command_line():
    result = solved(FOUR_D, "--method", "gradient", "--start", 0.05, "--step-size", 5e-4, "--iterations", 90)
    assert result["optimal_cost"] == pytest.approx(172.3524986)
    assert result["errors"][82] > 1e-2 > result["errors"][83]
    assert (len(result["gains"]), len(result["gains"][0]), len(result["gains"][0][0])) == (10, 2, 4)


def test_a_liquidation_is_the_same_from_a_file_a_preset_or_parameters():
    typed = ("--beta", 1.03e-5, "--gamma", 7.27e-6, "--sigma", 0.107)
    assert solved(AAPL)["gains"] == solved("--stock", "aapl")["gains"] == solved(*typed)["gains"]
    projected = solved(
        AAPL, "--method", "gradient", "--step-size", 0.1, "--gamma-bar", 5e-5, "--iterations", 10
    )
    assert projected["errors"][9] > 1e-2 > projected["errors"][10]
    assert projected["spec"]["constraint"]["gamma_bar"] == 5e-5


def test_typed_options_win_over_the_file(tmp_path):
    fit = {"beta": {"value": 2e-4}, "gamma": {"value": 0}, "sigma": {"value": 0.1}, "bin": 60, "r_squared": 0}
    (tmp_path / "fit.json").write_text(json.dumps(fit), encoding="utf-16")
    result = solved(AAPL, "--calibration", tmp_path / "fit.json", "--steps", 4, "--phi", 0, "--epsilon", 0)
    assert result["schedule"]["expected_cost"] == pytest.approx(2e-4 * (500**2 + 1) / 5)
    assert len(solved(FOUR_D, "--steps", 3)["gains"]) == 3
    with pytest.raises(InputError, match="Give it as --calibration"):
        lqr(tmp_path / "fit.json")


def test_text_shows_the_schedule_and_the_frontier_and_warnings_go_to_stderr():
    result = lqr("--stock", "FB", "--steps", 4, "--phi", 0, "--frontier", "0,1e-4", "--radius", 1)
    assert result.stdout.count(" 100.0") == 5
    assert "Efficient frontier" in result.stdout
    assert "does not use radius" in result.stderr
    assert "Warning" not in result.stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((), "Say what to solve"),
        (("--stock", "FB", "--shares", "2,000"), "shares: it is '2,000'"),
        ((FOUR_D, "--phi", 1), "has its own matrices"),
        ((FOUR_D, "--method", "newton"), "method: 'newton' is not one of the choices"),
        (("missing.json",), "Cannot read"),
    ],
)
def test_bad_input_is_explained(words, message):
    with pytest.raises(InputError, match=message):
        lqr(*words)


def test_a_diverging_run_exits_with_one_message():
    command = [
        sys.executable,
        "-m",
        "api",
        "lqr",
        FOUR_D,
        "--method",
        "gradient",
        "--step-size",
        "1",
        "--json",
    ]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr.startswith("Error: The run diverged")
    assert len(result.stderr.splitlines()) == 1
