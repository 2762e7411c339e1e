import json
import os
import subprocess
import sys

import pytest

import lob

CALLEE = "from lob.base.jit import kernel\nSTEP = {step}\n@kernel\ndef add(x):\n    return x + {add}\n"
CALLER = """
from callee import STEP, add
from lob.base.jit import kernel
@kernel
def run(x):
    return add(x) * STEP
print(run(1), sum(run.stats.cache_hits.values()))
"""


def run(folder, cache, **callee):
    (folder / "callee.py").write_text(CALLEE.format(**callee))
    (folder / "caller.py").write_text(CALLER)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.check_output([sys.executable, folder / "caller.py"], env=environment, text=True).split()


def test_a_kernel_is_cached_until_something_that_it_uses_changes(tmp_path):
    cache = tmp_path / "cache"
    assert run(tmp_path, cache, step=10, add=1) == ["20", "0"]
    assert run(tmp_path, cache, step=10, add=1) == ["20", "1"]
    assert run(tmp_path, cache, step=10, add=2) == ["30", "0"]


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    assert run(tmp_path, tmp_path / "file" / "cache", step=10, add=1) == ["20", "0"]
    assert not list(tmp_path.rglob("*.nbi"))


TOUR = """
import gc, json, sys
gc.disable()
import numba
if sys.argv[1] == "newer":
    numba.version_info = numba.version_info._replace(short=(9, 0))
import bookwalk
from lob.base.lanes import WIDTH
store = bookwalk.Store(sys.argv[3])
days = store.ingest(sys.argv[2]).days
fill = bookwalk.fill(bookwalk.FillSpec(symbol="SYNTH", at="2024-01-08T09:40:00", shares=900), store)
options = dict(window="09:31-09:36", steps=2, interval=10, iterations=1, samples=2, latency_ms=50)
study = bookwalk.backtest("SYNTH", store, strategies=["twap", "reservation"], **options)
costs = {name: each.means["cost"] for name, each in study.cases[0].strategies.items()}
again = bookwalk.SyntheticMarket(symbol="SYNTH2", events=300, levels=2).write_lobster(sys.argv[3] + "-files")
days += store.ingest(*again).days
print(json.dumps([WIDTH, [day.digest for day in days], fill.notional, costs]))
"""


@pytest.mark.parametrize(("mode", "settings"), [("plain", {"NUMBA_DISABLE_JIT": "1"}), ("newer", {})])
def test_without_numbas_private_parts_the_answers_are_the_same(tmp_path, mode, settings):
    market = lob.SyntheticMarket(events=1500, levels=3)
    market.write_lobster(tmp_path / "files")
    market.write_itch(tmp_path / "files")

    def tour(name, **changes):
        words = [sys.executable, "-W", "error", "-c", TOUR, name, tmp_path / "files", tmp_path / name]
        return json.loads(subprocess.check_output(words, env=os.environ | changes, timeout=380))

    # The usual tour checks its bounds and is optimised in full. Compiling that again would only take longer.
    settings = settings | {
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
        "NUMBA_BOUNDSCHECK": "0",
        "NUMBA_OPT": "1",
    }
    usual, other = tour("usual"), tour(mode, **settings)
    assert other[:3] == [1, *usual[1:3]]
    assert other[3] == pytest.approx(usual[3], rel=1e-9)
