import os
import subprocess
import sys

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
