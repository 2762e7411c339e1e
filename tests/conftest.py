import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

# Compiled code has no bounds checks of its own. Checked kernels are cached apart from the others.
os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")

# The compiler and the collected tests make many lasting objects, which the collector would keep visiting.
gc.set_threshold(50_000)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

# They take longest, so they go first and no core waits for them at the end.
LONGEST = (
    "test_jit",
    "test_packaging",
    "test_releases",
    "test_cluster",
    "test_docs",
    "test_browser",
    "test_faults",
    "test_schema",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests share one process, which then builds their fixtures once."""
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(str(item.path.relative_to(item.config.rootpath))))
    items.sort(key=lambda item: (*LONGEST, item.path.stem).index(item.path.stem))


@pytest.fixture(scope="session")
def samples():
    folder = os.environ.get("BOOKWALK_SAMPLES")
    if not folder:
        pytest.skip("set BOOKWALK_SAMPLES to the folder of real sample data")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def _private_workspace(tmp_path, monkeypatch):
    monkeypatch.setenv("BOOKWALK_HOME", str(tmp_path / "home"))


@pytest.fixture(scope="session")
def synthetic_store(tmp_path_factory):
    """Five synthetic days of SYNTH. Tests must leave its days as they are."""
    import lob

    folder = tmp_path_factory.mktemp("synthetic")
    lob.SyntheticMarket(events=6000, levels=5).write_lobster(folder / "files", days=5)
    store = lob.Store(folder / "home")
    store.ingest(folder / "files")
    return store


@pytest.fixture(scope="session")
def real_store(samples, tmp_path_factory):
    """AMZN at 5 levels, AAPL at 1, YHOO and INTC."""
    import lob

    store = lob.Store(tmp_path_factory.mktemp("real"))
    zips = (f"lobster/LOBSTER_SampleFile_{name}.zip" for name in ("AMZN_2012-06-21_5", "AAPL_2012-06-21_1"))
    store.ingest(samples / "lobster-2003", *(samples / name for name in zips))
    return store
