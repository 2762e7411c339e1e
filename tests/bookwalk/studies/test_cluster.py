"""A real Dask cluster on loopback."""

import os
import signal
import socket
import sys
import time
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

import bookwalk
import impact
import lob
from api.tasks import execute_each
from lob.base import cluster as seam
from lob.base.parallel import run_parts
from lob.base.progress import silent

ON_LOOPBACK = {
    "host": "127.0.0.1",
    "scheduler_port": 0,
    "dashboard_address": "127.0.0.1:0",
    "threads_per_worker": 1,
}
STUDY = bookwalk.BacktestSpec(
    symbols=["SYNTHA", "SYNTHB"],
    strategies=["linear", "reservation"],
    iterations=10,
    samples=40,
    window="10:00-12:00",
    folds=2,
    grid={"side": ["sell", "buy"]},
)


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(n_workers=2, **ON_LOOPBACK) as running:
        yield running


def test_a_study_on_a_cluster_that_loses_a_worker_equals_a_local_one(cluster, tmp_path, monkeypatch):
    for seed, symbol in enumerate(STUDY.symbols):
        lob.SyntheticMarket(symbol=symbol, events=3000, levels=5, seed=seed).write_lobster(
            tmp_path / "files", 4
        )
    monkeypatch.chdir(tmp_path)
    here, there, address = lob.Store("here"), lob.Store("there"), cluster.scheduler_address
    assert there.ingest("files", cluster=address).days == here.ingest("files").days

    with Client(cluster, set_as_default=False) as client:
        doomed = [*client.run(os.getpid).values()][:1]

    def kill_a_worker(stage, done):
        if 0 < done < 1 and doomed:
            os.kill(doomed.pop(), signal.SIGKILL)

    remote, local = (
        bookwalk.run(STUDY, there, cluster=address, progress=kill_a_worker),
        bookwalk.run(STUDY, here),
    )
    assert not doomed
    assert len(remote.cases) == 4
    assert remote.to_dict() == local.to_dict()
    assert remote.episodes().equals(local.episodes())

    specs = [impact.CalibrationSpec(symbol=symbol) for symbol in ("SYNTHA", "NOPE")]
    (document,), (failure,) = execute_each(specs, there, address, silent)
    assert failure.startswith("NOPE: ")
    assert [document] == execute_each(specs[:1], there, None, silent)[0]


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_a_worker_that_cannot_see_the_workspace_is_named(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # The same path, which each process resolves to a folder of its own.
    with pytest.raises(lob.InputError, match=r"worker .* cannot see"):
        list(run_parts(abs, [1], cluster.scheduler_address, Path("/proc/self/cwd")))


def test_a_cluster_that_is_missing_or_empty_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(seam, "CONNECT_SECONDS", 1)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{unused.getsockname()[1]}", "nonsense://127.0.0.1"):
            with pytest.raises(lob.InputError, match="No Dask scheduler answers"):
                list(run_parts(abs, [1], address))
    monkeypatch.setattr(seam, "CONNECT_SECONDS", 3)
    with LocalCluster(n_workers=0, **ON_LOOPBACK) as empty, pytest.raises(lob.InputError, match="no workers"):
        list(run_parts(abs, [1], empty.scheduler_address))


@pytest.mark.timeout(90)
@pytest.mark.parametrize(
    ("lose", "message"), [(lambda c: c.scale(0), "lost all its workers"), (lambda c: c.close(), "was lost")]
)
def test_a_cluster_that_goes_away_does_not_hang_the_run(monkeypatch, lose, message):
    monkeypatch.setattr(seam, "WORKERLESS_SECONDS", 2)
    with LocalCluster(n_workers=1, processes=False, protocol="tcp://", **ON_LOOPBACK) as small:
        outcomes = run_parts(time.sleep, [0.2] * 500, small.scheduler_address)
        next(outcomes)
        # More parts finish meanwhile. Once their worker goes, Dask makes them pending again.
        time.sleep(1)
        lose(small)
        time.sleep(3)
        with pytest.raises(lob.InputError, match=message):
            list(outcomes)
