"""Kill, freeze and starve real processes, on both databases: no job is lost, and no partial result served."""

import resource
import signal
from contextlib import contextmanager

import psutil
import pytest
from filelock import FileLock

from api.jobs.database import JOBS, open_database
from api.jobs.settings import Settings
from tests.api.processes import (
    ENDLESS_LQR,
    LEASE,
    PATIENCE,
    QUICK_LQR,
    Server,
    Worker,
    database,
    half_sent,
    is_dead,
    refusal,
    until,
)

KINDS = [
    pytest.param(kind, marks=pytest.mark.xdist_group(f"faults-{kind}")) for kind in ("sqlite", "postgres")
]
needs_prlimit = pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")


@pytest.fixture(scope="module", params=KINDS)
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def url(kind):
    with database(kind) as url:
        yield url


@pytest.fixture(scope="module")
def server(url, tmp_path_factory):
    """It runs no job itself: each test starts the workers that it harms."""
    with Server(tmp_path_factory.mktemp("faults"), slots=0, database_url=url) as server:
        yield server


@pytest.fixture(autouse=True)
def _leave_no_job(server):
    yield
    for job in server.get("/v1/jobs")["jobs"]:
        server.http.delete(job["links"]["self"], params={"purge": True})


@pytest.fixture
def worker(server, url):
    return lambda **settings: Worker(server.home, database_url=url, **settings)


@pytest.fixture(scope="module")
def engine(server, url):
    engine = open_database(Settings(home=server.home, database_url=url))
    yield engine
    engine.dispose()


def store_held(home):
    """An ingest waits for the store's lock, so it is sure to be in mid-job for as long as this is held."""
    (home / "days").mkdir(parents=True, exist_ok=True)
    return FileLock(home / "days" / ".lock")


@contextmanager
def small_files(pid, size):
    """The system fails the process's writes past this size, as a full disk would."""
    before = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        if not is_dead(pid):
            resource.prlimit(pid, resource.RLIMIT_FSIZE, before)


def computing(job):
    return job["status"] == "running" and job["progress"] > 0


def has_no_result(server, job):
    return "no result" in refusal(server.http.get(f"/v1/jobs/{job['id']}/result"), 409)


def test_a_killed_servers_jobs_are_finished_after_a_restart(kind, tmp_path, synthetic_zip):
    with database(kind) as url:
        with store_held(tmp_path), Server(tmp_path, database_url=url, lease_seconds=2, attempts=50) as first:
            running = first.upload(synthetic_zip)
            child = first.child_of(running)
            queued = first.submit("/v1/lqr", QUICK_LQR)
            first.kill()
            until(lambda: is_dead(child), "the orphan to end")
        with Server(tmp_path, database_url=url, attempts=50) as second:
            assert len(second.result(running)["days"]) == second.get("/v1/datasets")["total"] == 3
            assert second.job(running)["attempts"] >= 2
            assert second.result(queued)["converged"]
            second.wait_for("attempt ended", job=running["id"], published=True)
            assert len(list((tmp_path / "jobs" / running["id"]).iterdir())) == 1
            assert not any((tmp_path / "uploads").iterdir())


def test_a_killed_workers_job_goes_to_another_and_can_be_cancelled_there(server, worker):
    job = server.submit("/v1/lqr", ENDLESS_LQR)
    with worker(lease_seconds=3) as doomed:
        assert "gradient" in server.watch(job, computing)["stage"]
        orphan = doomed.child_of(job)
    until(lambda: is_dead(orphan), "the orphan to end")
    attempts = server.job(job)["attempts"]
    assert has_no_result(server, job)
    with worker() as heir:
        server.watch(job, lambda now: now["attempts"] == attempts + 1 and computing(now))
        behind, after = server.submit("/v1/lqr", ENDLESS_LQR), server.submit("/v1/lqr", QUICK_LQR)
        for cancelled in (behind, job, job):
            assert server.http.delete(cancelled["links"]["self"]).json()["status"] == "cancelled"
        assert server.result(after)["converged"]
        assert is_dead(heir.child_of(job))
        assert server.job(behind)["attempts"] == 0
        assert has_no_result(server, job)


def test_two_workers_race_for_jobs_and_each_runs_once(server, worker):
    with worker() as one, worker() as other:
        for each in (one, other):
            each.wait_for("working")
        jobs = [server.submit("/v1/lqr", QUICK_LQR | {"steps": steps}) for steps in range(1, 31)]
        assert [len(server.result(job)["gains"]) for job in jobs] == list(range(1, 31))
        began = [entry["job"] for each in (one, other) for entry in each.events("attempt began")]
        assert sorted(began) == sorted(job["id"] for job in jobs)


def test_a_frozen_worker_that_wakes_does_not_publish_again(server, worker, engine, synthetic_zip):
    with worker() as frozen:
        # A first job starts the child, so that the second is in its hands before the worker is frozen.
        server.result(server.upload(synthetic_zip))
        with store_held(server.home):
            job = server.upload(synthetic_zip)
            child = frozen.child_of(job)
            until(lambda: _has_beaten(engine, job), "a heartbeat")
            _freeze_between_writes(frozen, engine)
        until(lambda: list((server.home / "jobs" / job["id"]).glob("*/result.json")), "the stale result")
        with engine.begin() as connection:
            connection.execute(JOBS.update().values(lease_ends=0))
        server.watch(job, lambda now: now["status"] == "queued")
        assert has_no_result(server, job)
        with worker() as heir:
            result, finished = server.result(job), server.job(job)
            heir.wait_for("attempt ended", job=job["id"], published=True)
        frozen.popen.send_signal(signal.SIGCONT)
        assert not frozen.wait_for("attempt ended", job=job["id"])["published"]
        assert (server.result(job), server.job(job)) == (result, finished)
    until(lambda: is_dead(child))


def test_a_job_that_keeps_killing_its_process_is_given_up(server, worker):
    job = server.submit("/v1/lqr", ENDLESS_LQR)
    with worker(attempts=2) as running:
        for attempt in (1, 2):
            began = until(lambda count=attempt: running.events("attempt began", job=job["id"])[count - 1 :])
            psutil.Process(began[0]["child"]).kill()
        assert "attempt 2: its process ended with code -9" in server.finished(job)["error"]
        assert has_no_result(server, job)


def test_a_stopped_worker_hands_its_job_back_and_a_long_job_meets_the_time_limit(server, worker):
    job = server.submit("/v1/lqr", ENDLESS_LQR)
    with worker() as stopped:
        child = stopped.child_of(job)
        stopped.popen.terminate()
        assert stopped.popen.wait(PATIENCE) == 0
    assert is_dead(child)
    assert (server.job(job)["status"], server.job(job)["attempts"]) == ("queued", 0)
    with worker(job_seconds=0.3) as strict:
        assert "time limit of 0.3 s" in server.finished(job)["error"]
        assert is_dead(strict.child_of(job))


def test_a_client_that_drops_in_mid_upload_leaves_nothing(server, synthetic_zip):
    uploads = server.home / "uploads"
    with half_sent(server, "/v1/datasets?filename=cut.zip", 50 << 20, {"Idempotency-Key": "cut"}) as client:
        client.send(bytes(3 << 20))
        until(lambda: any(path.stat().st_size for path in uploads.glob("*/cut.zip")), "bytes on the disk")
    until(lambda: not any(uploads.iterdir()), "the half file to go")
    assert server.get("/v1/jobs")["total"] == 0
    again = {"params": {"filename": "cut.zip"}, "headers": {"Idempotency-Key": "cut"}}
    assert server.submit("/v1/datasets", content=synthetic_zip.read_bytes(), **again)["status"] == "queued"


@needs_prlimit
def test_an_upload_that_cannot_be_written_is_refused_whole(server):
    # Its first start also writes the kernels' cache.
    server.wait_for("kernels ready")
    with small_files(server.popen.pid, 1 << 20):
        response = server.http.post("/v1/datasets?filename=big.itch", content=bytes(3 << 20))
    assert "cannot be read or written" in refusal(response, 507)
    assert server.get("/v1/jobs")["total"] == 0
    assert not any((server.home / "uploads").iterdir())


@needs_prlimit
def test_writes_that_fail_lose_no_job_and_publish_no_part_of_one(server, worker, engine):
    with worker() as running:
        first = server.submit("/v1/lqr", QUICK_LQR)
        server.result(first)
        with small_files(running.child_of(first), 2000):
            cut = server.submit("/v1/lqr", QUICK_LQR | {"steps": 500})
            assert "could not be read or written" in server.finished(cut)["error"]
        assert has_no_result(server, cut)
        until(lambda: not (server.home / "jobs" / cut["id"]).exists(), "the half result to go")

        with _database_refuses(engine, "INSERT", "queued"):
            assert "database" in refusal(server.http.post("/v1/lqr", json=QUICK_LQR), 503)
        assert server.get("/v1/jobs")["total"] == 2
        with _database_refuses(engine, "UPDATE", "succeeded"):
            held = server.submit("/v1/lqr", QUICK_LQR)
            running.wait_for("ledger write failed")
            assert has_no_result(server, held)
        assert server.result(held) == server.result(first)
        assert server.job(held)["attempts"] == 1


def _has_beaten(engine, job):
    with engine.connect() as connection:
        row = connection.execute(JOBS.select().where(JOBS.c.id == job["id"])).one()
    return row.lease_ends > row.started_at + LEASE + 0.05


def _freeze_between_writes(worker, engine):
    """Frozen inside a write it would hold the database's lock, so the test holds that lock meanwhile."""
    with engine.begin() as connection:
        connection.execute(JOBS.update().values(attempts=JOBS.c.attempts))
        worker.popen.send_signal(signal.SIGSTOP)
        until(lambda: psutil.Process(worker.popen.pid).status() == psutil.STATUS_STOPPED)


@contextmanager
def _database_refuses(engine, statement, status):
    rows = f"FOR EACH ROW WHEN (NEW.status = '{status}')"
    trigger = f"CREATE TRIGGER refuse BEFORE {statement} ON bookwalk_jobs {rows}"
    if engine.name == "postgresql":
        function = "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN RAISE 'full'; END$$"
        create, drop = [function, f"{trigger} EXECUTE FUNCTION refuse()"], "DROP FUNCTION refuse CASCADE"
    else:
        create, drop = [f"{trigger} BEGIN SELECT RAISE(ABORT, 'full'); END"], "DROP TRIGGER refuse"
    with engine.begin() as connection:
        for line in create:
            connection.exec_driver_sql(line)
    try:
        yield
    finally:
        with engine.begin() as connection:
            connection.exec_driver_sql(drop)
