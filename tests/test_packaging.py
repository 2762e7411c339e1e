import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lob

ROOT = Path(__file__).parent.parent


def pip(*words):
    subprocess.run(
        [sys.executable, "-m", "pip", *words, "--quiet", "--no-deps", "--no-build-isolation"], check=True
    )


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs a git checkout")
def test_a_wheel_and_a_git_url_each_run_outside_the_checkout(tmp_path):
    lob.SyntheticMarket(events=5000).write_lobster(tmp_path / "books")
    # Running a backtest too would spend half a minute on compiling the replay again.
    study = 'bookwalk.backtest.__doc__, bookwalk.calibrate("books").gamma'
    (tmp_path / "backtest.py").write_text(f"import bookwalk\nprint({study})")
    pip("wheel", "--wheel-dir", tmp_path, ROOT)
    installed = tmp_path / "installed"
    environment = os.environ | {"PYTHONPATH": str(installed), "PYTHONDONTWRITEBYTECODE": "1"}
    environment |= {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_BOUNDSCHECK": "0", "NUMBA_OPT": "1"}

    def run(*words):
        return subprocess.run(
            words, env=environment, cwd=tmp_path, text=True, capture_output=True, check=True
        )

    notes = []
    for source in (*tmp_path.glob("*.whl"), f"git+{ROOT.as_uri()}"):
        pip("install", "--target", installed, source)
        files = set(installed.rglob("*"))
        where = "from policy import lqr; from api.cli import research; print(lqr.__file__, research.__file__)"
        assert run(sys.executable, "-c", where).stdout.count(str(installed)) == 2
        command = run(installed / "bin" / "bookwalk", "calibrate", "books", "--json")
        assert Path(json.loads(command.stdout)["report"]).is_file()
        assert re.search("Fit every strategy.*Estimate", run(sys.executable, "backtest.py").stdout, re.DOTALL)
        assert set(installed.rglob("*")) == files, "nothing may be written in the install folder"
        notes.append(command.stderr)
        shutil.rmtree(installed)
    assert "Compiling kernels" in notes[0]


@pytest.mark.parametrize("name", ["lob", "impact", "policy"])
def test_a_users_file_that_hides_a_package_is_named(tmp_path, name):
    (tmp_path / f"{name}.py").touch()
    (tmp_path / "study.py").write_text("import bookwalk")
    ran = subprocess.run([sys.executable, tmp_path / "study.py"], text=True, capture_output=True)
    assert f"{name}.py hides Bookwalk's package" in ran.stderr
