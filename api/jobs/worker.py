"""Take jobs from the queue and record how they end. These threads only wait: job processes do the work."""

import logging
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from sqlalchemy.exc import SQLAlchemyError

from api.jobs.database import refill_reserve
from api.jobs.folders import sweep_uploads, tidy
from api.jobs.job import Attempt
from api.jobs.logs import log
from api.jobs.process import JobEnding, JobProcess, JobProgress
from api.jobs.queue import JobQueue
from api.jobs.settings import Settings

_IDLE_SECONDS = 0.2
_SECONDS_BETWEEN_SWEEPS = 600
_SECONDS_AFTER_A_FAULT = 2


class Worker:
    """Runs `slots` jobs at once. `pulse` is a file to touch whenever the queue has answered."""

    def __init__(self, settings: Settings, queue: JobQueue, slots: int, pulse: Path | None = None) -> None:
        self._settings, self._queue, self._pulse = settings, queue, pulse
        self._stopping = threading.Event()
        self._next_sweep = 0.0
        self._slots = [_Slot(settings, queue, self._stopping) for _ in range(slots)]
        steps = [self._maintain, *(slot.step for slot in self._slots)]
        self._threads = [threading.Thread(target=self._repeat, args=(step,), daemon=True) for step in steps]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """Running jobs go back to the queue."""
        self._stopping.set()
        for thread in self._threads:
            thread.join()
        for slot in self._slots:
            slot.end_process()

    def _repeat(self, step: Callable[[], float]) -> None:
        """`step` returns the seconds to wait. No fault, such as a database restart, ends the worker."""
        pause = 0.0
        while not self._stopping.wait(pause):
            try:
                pause = step()
            except Exception as error:
                log("worker fault", logging.ERROR, error)
                pause = _SECONDS_AFTER_A_FAULT

    def _maintain(self) -> float:
        if lapsed := self._queue.recover():
            log("leases lapsed", logging.WARNING, jobs=lapsed)
        refill_reserve(self._queue.engine)
        if self._pulse:
            self._pulse.touch()
        if lapsed or time.monotonic() >= self._next_sweep:
            self._next_sweep = time.monotonic() + _SECONDS_BETWEEN_SWEEPS
            sweep_uploads(self._settings.home, self._queue)
        return 2 * self._settings.heartbeat_seconds


class _Slot:
    def __init__(self, settings: Settings, queue: JobQueue, stopping: threading.Event) -> None:
        self._settings, self._queue, self._stopping = settings, queue, stopping
        self._process: JobProcess | None = None

    def step(self) -> float:
        attempt = self._queue.claim()
        if attempt is None:
            return min(_IDLE_SECONDS, self._settings.heartbeat_seconds)
        try:
            self._record(self._run(attempt))
        except BaseException:
            self.end_process()
            raise
        job = self._queue.find(attempt.id)
        tidy(self._settings.home, attempt.id, job)
        published = bool(job and job.status == "succeeded" and job.claim == attempt.claim)
        log("attempt ended", job=attempt.id, status=job.status if job else "deleted", published=published)
        return 0.0

    def end_process(self) -> int | None:
        process, self._process = self._process, None
        return process.kill() if process else None

    def _run(self, attempt: Attempt) -> Callable[[], object]:
        """Watch the job to its end, and return the function that records that end in the queue."""
        settings, queue = self._settings, self._queue
        if not (self._process and self._process.is_alive()):
            self.end_process()
            self._process = JobProcess(settings)
        process, progress = self._process, JobProgress("Starting", 0.0)
        process.begin(attempt)
        log("attempt began", job=attempt.id, kind=attempt.kind, child=process.pid)
        began = renewed = time.monotonic()
        while True:
            try:
                message = process.receive(max(0.0, renewed + settings.heartbeat_seconds - time.monotonic()))
            except (EOFError, OSError):
                code = self.end_process()
                return partial(queue.retry, attempt, f"its process ended with code {code}")
            if isinstance(message, JobEnding):
                return self._change_for(attempt, message)
            progress = message or progress
            if self._stopping.is_set():
                self.end_process()
                return partial(queue.hand_back, attempt)
            if time.monotonic() - began > settings.job_seconds:
                self.end_process()
                limit = f"its time limit of {settings.job_seconds:g} s"
                advice = "Make it smaller, or raise BOOKWALK_JOB_SECONDS."
                return partial(queue.fail, attempt, f"The job was stopped at {limit}. {advice}")
            if time.monotonic() - renewed >= settings.heartbeat_seconds:
                if not self._still_held(attempt, progress):
                    self.end_process()
                    return lambda: None
                renewed = time.monotonic()

    def _change_for(self, attempt: Attempt, ending: JobEnding) -> Callable[[], object]:
        if not ending.reusable:
            self.end_process()
        if isinstance(ending.outcome, str):
            return partial(self._queue.fail, attempt, ending.outcome)
        return partial(self._queue.succeed, attempt, ending.outcome.outline, ending.outcome.shared_folder)

    def _still_held(self, attempt: Attempt, progress: JobProgress) -> bool:
        """While the database is away the job goes on: if it is lost meanwhile, its result will not count."""
        try:
            return self._queue.renew(attempt, progress.stage, progress.done)
        except SQLAlchemyError as error:
            log("heartbeat failed", logging.WARNING, job=attempt.id, cause=str(error).splitlines()[0])
            return True

    def _record(self, change: Callable[[], object]) -> None:
        """Keep trying for as long as a lease lasts. After that, the job is recovered like a dead worker's."""
        deadline = time.monotonic() + self._settings.lease_seconds
        while True:
            try:
                change()
                return
            except SQLAlchemyError as error:
                if time.monotonic() > deadline or self._stopping.wait(self._settings.heartbeat_seconds):
                    raise
                log("ledger write failed", logging.WARNING, cause=str(error).splitlines()[0])
