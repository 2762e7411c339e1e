"""The job queue. Each change of a job's state is one conditional SQL statement, so workers need no locks."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any, get_args

import sqlalchemy as sa

from api.jobs.database import JOBS, clock, despite_full_disk, exclusive, open_database
from api.jobs.job import UNFINISHED, Attempt, JobKind, JobRecord, JobStatus, Submission, new_id
from api.jobs.settings import Settings
from api.jobs.space import require_space
from lob.base.errors import InputError

_JOB = [JOBS.c[field.name] for field in fields(JobRecord)]
_BY_ID = sa.select(*_JOB).where(JOBS.c.id == sa.bindparam("id"))
_COUNT = sa.select(sa.func.count()).select_from(JOBS)
_LONGEST_TEXT = 4000
_BATCH = 100


class QueueFull(InputError):
    pass


class KeyReused(InputError):
    pass


class JobQueue:
    def __init__(self, settings: Settings) -> None:
        self.engine = open_database(settings)
        self._settings = settings
        self._now = clock(self.engine)

    def submit(self, submission: Submission) -> JobRecord:
        """The new job, or the one that was made earlier under the same idempotency key."""
        with exclusive(self.engine) as connection:
            if earlier := _earlier(connection, submission):
                return earlier
            self._require_room(connection)
            given = {name: getattr(submission, name) for name in ("id", "kind", "spec", "idempotency_key")}
            insert = JOBS.insert().values(
                **given,
                title=_storable(submission.title),
                label=submission.spec.get("label"),
                fingerprint=submission.fingerprint,
                status="queued",
                progress=0,
                attempts=0,
                created_at=self._now,
            )
            return JobRecord(*connection.execute(insert.returning(*_JOB)).one())

    def earlier(self, submission: Submission) -> JobRecord | None:
        with self.engine.connect() as connection:
            return _earlier(connection, submission)

    def require_room(self, idempotency_key: str | None) -> None:
        """Refuse before a long upload what `submit` would refuse after it."""
        with self.engine.connect() as connection:
            if not (idempotency_key and connection.scalar(_COUNT.where(_keyed(idempotency_key)))):
                self._require_room(connection)

    def find(self, job_id: str) -> JobRecord | None:
        with self.engine.connect() as connection:
            row = connection.execute(_BY_ID, {"id": job_id}).first()
        return JobRecord(*row) if row else None

    def page(
        self,
        limit: int,
        offset: int = 0,
        status: JobStatus | None = None,
        kind: JobKind | None = None,
        *,
        runs: bool = True,
    ) -> tuple[list[JobRecord], int]:
        """Some jobs, newest first, and how many there are. `runs` includes those that stored a run."""
        wanted = [JOBS.c[name] == value for name, value in (("status", status), ("kind", kind)) if value]
        wanted += [] if runs else [JOBS.c.shared_folder.is_(None)]
        newest = sa.select(*_JOB).where(*wanted).order_by(JOBS.c.number.desc()).limit(limit).offset(offset)
        with self.engine.connect() as connection:
            jobs = [JobRecord(*row) for row in connection.execute(newest)]
            return jobs, connection.execute(_COUNT.where(*wanted)).scalar_one()

    def counts(self) -> dict[str, int]:
        with self.engine.connect() as connection:
            rows = connection.execute(sa.select(JOBS.c.status, sa.func.count()).group_by(JOBS.c.status))
            return dict.fromkeys(get_args(JobStatus), 0) | {row[0]: row[1] for row in rows}

    def cancel(self, job_id: str) -> None:
        """It takes effect at once. A worker that holds the job finds out at its next heartbeat."""
        unfinished = sa.and_(JOBS.c.id == job_id, JOBS.c.status.in_(UNFINISHED))
        self._change(unfinished, **self._ended("cancelled"))

    def finished(self, job_id: str = "", before: float = 0, shared_folder: str = "") -> list[JobRecord]:
        """The finished jobs that have this id, ended before this time, or made this stored run."""
        chosen = (
            (JOBS.c.id == job_id) | (JOBS.c.finished_at < before) | (JOBS.c.shared_folder == shared_folder)
        )
        with self.engine.connect() as connection:
            rows = connection.execute(sa.select(*_JOB).where(chosen, JOBS.c.status.not_in(UNFINISHED)))
            return [JobRecord(*row) for row in rows]

    def forget(self, jobs: Sequence[JobRecord]) -> int:
        """Remove finished jobs, a few at a time so that the journal stays small. Returns how many."""
        batches = (jobs[first : first + _BATCH] for first in range(0, len(jobs), _BATCH))
        deletes = (JOBS.delete().where(JOBS.c.id.in_([job.id for job in batch])) for batch in batches)
        return sum(self._write(delete.where(JOBS.c.status.not_in(UNFINISHED))) for delete in deletes)

    def sharing(self, folder: str) -> int:
        """How many jobs made this stored run."""
        with self.engine.connect() as connection:
            return connection.execute(_COUNT.where(JOBS.c.shared_folder == folder)).scalar_one()

    def claim(self) -> Attempt | None:
        """Take the oldest queued job."""
        return despite_full_disk(self.engine, self._claim)

    def _claim(self) -> Attempt | None:
        queued = JOBS.c.status == "queued"
        oldest = sa.select(JOBS.c.number).where(queued).order_by(JOBS.c.number).limit(1)
        with self.engine.begin() as connection:
            number = connection.scalar(oldest.with_for_update(skip_locked=True))
            if number is None:
                return None
            take = JOBS.update().where(JOBS.c.number == number, queued)
            take = take.values(
                status="running",
                stage="Starting",
                claim=new_id(),
                attempts=JOBS.c.attempts + 1,
                started_at=self._now,
                lease_ends=self._now + self._settings.lease_seconds,
            )
            row = connection.execute(take.returning(*(JOBS.c[f.name] for f in fields(Attempt)))).first()
        return Attempt(*row) if row else self._claim()

    def renew(self, attempt: Attempt, stage: str, done: float) -> bool:
        """Extend the lease. False means that the job was cancelled or given to another."""
        lease_ends = self._now + self._settings.lease_seconds
        return self._change(_held(attempt), stage=_storable(stage), progress=done, lease_ends=lease_ends) > 0

    def succeed(self, attempt: Attempt, outline: dict[str, Any], shared_folder: str | None) -> bool:
        """Publish the attempt's folder as the job's result. At most one attempt ever gets True."""
        result = {"progress": 1, "outline": outline, "shared_folder": shared_folder}
        return self._change(_held(attempt), **self._ended("succeeded"), **result) > 0

    def fail(self, attempt: Attempt, error: str) -> bool:
        return self._change(_held(attempt), **self._ended("failed"), error=_storable(error)) > 0

    def hand_back(self, attempt: Attempt) -> None:
        """For a worker that is told to stop. It is not the job's fault, so the attempt does not count."""
        self._requeue(_held(attempt), attempts=JOBS.c.attempts - 1)

    def retry(self, attempt: Attempt, cause: str) -> None:
        self._retry(_held(attempt), cause)

    def recover(self) -> int:
        """Deal with the jobs of workers that have gone silent, and return how many."""
        lapsed = sa.and_(JOBS.c.status == "running", JOBS.c.lease_ends < self._now)
        with self.engine.connect() as connection:
            found = connection.scalar(_COUNT.where(lapsed))
        return self._retry(lapsed, "its worker stopped answering") if found else 0

    def _retry(self, which: sa.ColumnElement[bool], cause: str) -> int:
        spent = JOBS.c.attempts >= self._settings.attempts
        error = (
            f"The job was given up at attempt {self._settings.attempts}: {cause}. It may need more memory "
            "than there is. Look in the worker's log, and submit a smaller job."
        )
        failed = self._change(which & spent, **self._ended("failed"), error=error)
        return failed + self._requeue(which & ~spent)

    def _requeue(self, which: sa.ColumnElement[bool], **more: Any) -> int:
        return self._change(
            which, status="queued", stage=None, progress=0, claim=None, started_at=None, **more
        )

    def _ended(self, status: JobStatus) -> dict[str, Any]:
        return {"status": status, "stage": None, "finished_at": self._now}

    def _change(self, which: sa.ColumnElement[bool], **values: Any) -> int:
        return self._write(JOBS.update().where(which).values(**values))

    def _write(self, statement: sa.Update | sa.Delete) -> int:
        def write() -> int:
            with self.engine.begin() as connection:
                return connection.execute(statement).rowcount

        return despite_full_disk(self.engine, write)

    def _require_room(self, connection: sa.Connection) -> None:
        require_space(self._settings.home)
        most = self._settings.max_queue
        if connection.execute(_COUNT.where(JOBS.c.status == "queued")).scalar_one() >= most:
            raise QueueFull(
                f"The queue is full: its limit is {most:,} (BOOKWALK_MAX_QUEUE). "
                "Try again when some jobs have finished, or cancel some."
            )


def _held(attempt: Attempt) -> sa.ColumnElement[bool]:
    return sa.and_(JOBS.c.id == attempt.id, JOBS.c.claim == attempt.claim, JOBS.c.status == "running")


def _keyed(idempotency_key: str) -> sa.ColumnElement[bool]:
    return JOBS.c.idempotency_key == idempotency_key


def _earlier(connection: sa.Connection, submission: Submission) -> JobRecord | None:
    key = submission.idempotency_key
    row = connection.execute(sa.select(JOBS.c.fingerprint, *_JOB).where(_keyed(key))).first() if key else None
    if row and row.fingerprint != submission.fingerprint:
        raise KeyReused(f"This Idempotency-Key made job {row.id}, from another request. Use a new key.")
    return JobRecord(*row[1:]) if row else None


def _storable(text: str) -> str:
    """PostgreSQL refuses a NUL, and both databases half of a surrogate pair. File names can hold either."""
    return text[:_LONGEST_TEXT].replace("\0", "?").encode(errors="replace").decode()
