"""A workspace on a real disk of 24 MB, which only the test's own processes can see."""

import errno
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from tests.api.processes import ENDLESS_LQR, PATIENCE, QUICK_LQR, Server, refusal, until


@pytest.fixture
def small_disk(tmp_path):
    """The words that run a command where `tmp_path` is the small disk, and that disk as seen from here."""
    if not (shutil.which("unshare") and shutil.which("nsenter")):
        pytest.skip("needs Linux's unshare and nsenter")
    script = 'mount -t tmpfs -o size=24m tmpfs "$0" && echo $$ && exec cat'
    command = ["timeout", str(PATIENCE), "unshare", "--map-root-user", "--mount", "sh", "-c"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, script, tmp_path], **pipes) as holder:
        if not (pid := holder.stdout.readline().strip()):
            pytest.skip("this system does not let users mount a disk of their own")
        enter = (
            "nsenter",
            "--target",
            pid,
            "--user",
            "--mount",
            "--preserve-credentials",
            f"--wd={Path.cwd()}",
        )
        yield enter, Path(f"/proc/{pid}/root{tmp_path}")


def fill_up(disk):
    with pytest.raises(OSError) as refused, (disk / "other").open("ab", buffering=0) as file:
        while True:
            file.write(bytes(4096))
    assert refused.value.errno == errno.ENOSPC


def test_a_full_disk_is_reported_ends_its_jobs_and_can_be_emptied(small_disk, tmp_path, synthetic_zip):
    enter, disk = small_disk
    with Server(tmp_path, prefix=enter) as server:
        ingest, old = server.upload(synthetic_zip), server.submit("/v1/lqr", QUICK_LQR)
        server.result(old)
        running, behind = (
            server.submit("/v1/lqr", ENDLESS_LQR),
            server.submit("/v1/lqr", QUICK_LQR | {"steps": 2000}),
        )
        server.watch(running, lambda job: job["progress"] > 0)
        fill_up(disk)

        assert "disk is full" in refusal(server.http.get("/healthz"), 507)
        assert "disk is full" in refusal(server.http.post("/v1/lqr", json=QUICK_LQR), 507)
        assert "disk is full" in refusal(server.http.post("/v1/datasets?filename=a.zip", content=b"1"), 507)
        assert "disk is full" in server.http.get("/").text
        fill_up(disk)
        assert server.http.delete(running["links"]["self"]).json()["status"] == "cancelled"
        assert "disk is full" in until(
            lambda: fill_up(disk) or server.job(behind)["error"], "the job to fail"
        )
        fill_up(disk)
        assert server.http.delete(old["links"]["self"], params={"purge": True}).status_code == 200

    # A restart must work too, even without the journal's files, which a clean stop removes.
    with suppress(FileNotFoundError):
        (disk / "jobs.sqlite-shm").unlink()
    fill_up(disk)
    with Server(tmp_path, slots=0, prefix=enter) as server:
        assert server.job(ingest)["status"] == "succeeded"
        fill_up(disk)
        assert server.http.delete("/v1/jobs?before=2999-01-01").json() == {"deleted": 3}
        fill_up(disk)
        assert server.http.delete("/v1/datasets?symbol=SYNTH").json() == {"deleted": 3}
        (disk / "other").unlink()
        assert server.get("/healthz") == {"status": "ok"}
        assert server.submit("/v1/lqr", QUICK_LQR)["status"] == "queued"
        until(lambda: (disk / ".reserve").stat().st_size == 4 << 20, "the reserve to be refilled")
