import os
from pathlib import Path

import pytest
from hypothesis import settings

# Compiled code has no bounds checks of its own. Checked kernels are cached apart from the others.
os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def samples():
    folder = os.environ.get("BOOKWALK_SAMPLES")
    if not folder:
        pytest.skip("set BOOKWALK_SAMPLES to the folder of real sample data")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def _private_workspace(tmp_path, monkeypatch):
    monkeypatch.setenv("BOOKWALK_HOME", str(tmp_path / "home"))
