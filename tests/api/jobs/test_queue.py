"""The queue's promises, on both databases."""

import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from api.jobs.database import JOBS
from api.jobs.job import Submission
from api.jobs.queue import JobQueue, KeyReused, QueueFull
from api.jobs.settings import Settings
from lob.base.errors import InputError
from tests.api.processes import database


@pytest.fixture(params=["sqlite", "postgres"])
def open_queue(request, tmp_path):
    opened = []
    with database(request.param) as url:

        def open_one(**settings):
            opened.append(
                JobQueue(Settings(home=tmp_path / "a 100% odd? folder", database_url=url, **settings))
            )
            return opened[-1]

        yield open_one
        for queue in opened:
            queue.engine.dispose()


def lqr(key=None, **spec):
    return Submission("lqr", "Solve", spec, key)


def at_once(count, action):
    barrier = threading.Barrier(count)

    def one(number):
        barrier.wait()
        try:
            return action(number)
        except InputError as error:
            return error

    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(one, range(count)))


def lapse(queue):
    with queue.engine.begin() as connection:
        connection.execute(JOBS.update().values(lease_ends=JOBS.c.lease_ends - 3600))


def test_the_migrations_make_the_table_that_the_code_uses(open_queue):
    with open_queue().engine.connect() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": "bookwalk_version"})
        assert compare_metadata(context, JOBS.metadata) == []


def test_jobs_outlive_a_restart_and_a_newer_table_is_refused(open_queue):
    job = open_queue().submit(lqr(steps=3))
    queue = open_queue()
    assert queue.find(job.id) == job
    assert queue.claim().spec == {"steps": 3}
    with queue.engine.begin() as connection:
        connection.exec_driver_sql("UPDATE bookwalk_version SET version_num = '9999'")
    with pytest.raises(InputError, match="newer Bookwalk"):
        open_queue()


def test_racing_workers_take_each_job_once(open_queue):
    ledgers = [open_queue() for _ in range(4)]
    for jobs in (1, 1, 1, 40):
        ids = [ledgers[0].submit(lqr()).id for _ in range(jobs)]
        taken = at_once(4, lambda number: [attempt.id for attempt in iter(ledgers[number].claim, None)])
        assert sorted(job for own in taken for job in own) == sorted(ids)
        assert all(own == sorted(own, key=ids.index) for own in taken), "the oldest goes first"


def test_racing_submissions_with_one_key_make_one_job(open_queue):
    queue = open_queue()
    assert len({job.id for job in at_once(8, lambda _: queue.submit(lqr("key", steps=1)))}) == 1
    with pytest.raises(KeyReused):
        queue.submit(lqr("key", steps=2))
    assert queue.counts()["queued"] == 1


def test_racing_submissions_cannot_overfill_the_queue(open_queue):
    queue = open_queue(max_queue=3)
    answers = at_once(8, lambda _: queue.submit(lqr()))
    assert sum(isinstance(answer, QueueFull) for answer in answers) == 5


def test_a_worker_that_lost_its_lease_can_change_nothing(open_queue):
    queue = open_queue(lease_seconds=600)
    job = queue.submit(lqr())
    stale = queue.claim()
    assert queue.recover() == 0
    lapse(queue)
    assert queue.recover() == 1
    fresh = queue.claim()
    assert not queue.renew(stale, "Late", 0.5)
    assert not queue.succeed(stale, {"summary": "stale"}, None)
    assert not queue.fail(stale, "stale")
    assert queue.succeed(fresh, {"summary": "fresh"}, None)
    assert not queue.succeed(fresh, {"summary": "twice"}, None)
    found = queue.find(job.id)
    assert (found.claim, found.outline, found.attempts) == (fresh.claim, {"summary": "fresh"}, 2)


def test_attempts_are_bounded_but_an_orderly_stop_is_not_one(open_queue):
    queue = open_queue(attempts=2)
    job = queue.submit(lqr())
    for _ in range(3):
        queue.hand_back(queue.claim())
    for status in ("queued", "failed"):
        queue.claim()
        lapse(queue)
        queue.recover()
        assert queue.find(job.id).status == status
    assert "stopped answering" in queue.find(job.id).error
    assert queue.claim() is None


def test_cancelling_beats_a_result_that_comes_later_but_not_one_that_came(open_queue):
    queue = open_queue()
    first, second = queue.submit(lqr()), queue.submit(lqr())
    late, early = queue.claim(), queue.claim()
    assert queue.succeed(early, {}, None)
    for job in (first, second):
        queue.cancel(job.id)
    assert not queue.succeed(late, {}, None)
    assert [queue.find(job.id).status for job in (first, second)] == ["cancelled", "succeeded"]


def test_only_finished_jobs_are_forgotten_and_any_error_can_be_stored(open_queue):
    queue = open_queue()
    failed, waiting = queue.submit(lqr()), queue.submit(lqr())
    queue.fail(queue.claim(), "a\0b\udc80'; --")
    assert queue.find(failed.id).error == "a?b?'; --"
    assert queue.finished(waiting.id) == queue.finished(before=failed.created_at - 60) == []
    assert [job.id for job in queue.finished(before=4e9)] == [failed.id]
    assert queue.forget([failed, waiting]) == 1
    assert queue.find(waiting.id) and not queue.find(failed.id)


def test_an_sqlite_that_is_too_old_is_refused_at_the_start(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.34.1")
    with pytest.raises(InputError, match=r"SQLite 3\.35 or later, and this Python has 3\.34\.1.*PostgreSQL"):
        JobQueue(Settings(home=tmp_path))


def test_a_database_that_would_take_no_job_is_refused_at_the_start(tmp_path):
    JobQueue(Settings(home=tmp_path)).engine.dispose()
    read_only = f"sqlite:///file:{tmp_path}/jobs.sqlite?mode=ro&uri=true"
    with pytest.raises(InputError, match="readonly"):
        JobQueue(Settings(home=tmp_path, database_url=read_only))
