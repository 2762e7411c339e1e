"""Take jobs from the ledger and see them through. The threads here only wait and write: children compute."""

import logging
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from sqlalchemy.exc import SQLAlchemyError

from api.jobs.child import Child, Ended, Reached
from api.jobs.database import refill_reserve
from api.jobs.folders import sweep_uploads, tidy
from api.jobs.job import Attempt
from api.jobs.ledger import Ledger
from api.jobs.logs import log
from api.jobs.settings import Settings

_IDLE_SECONDS = 0.2
_SECONDS_BETWEEN_SWEEPS = 600
_SECONDS_AFTER_A_FAULT = 2


class Worker:
    """Runs `slots` jobs at once. `pulse` is a file to touch whenever the ledger has answered."""

    def __init__(self, settings: Settings, ledger: Ledger, slots: int, pulse: Path | None = None) -> None:
        self._settings, self._ledger, self._pulse = settings, ledger, pulse
        self._stopping = threading.Event()
        self._next_sweep = 0.0
        self._slots = [_Slot(settings, ledger, self._stopping) for _ in range(slots)]
        steps = [self._keep_house, *(slot.step for slot in self._slots)]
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
            slot.end_child()

    def _repeat(self, step: Callable[[], float]) -> None:
        """`step` returns the seconds to rest. No fault, such as a database restart, ends the worker."""
        rest = 0.0
        while not self._stopping.wait(rest):
            try:
                rest = step()
            except Exception as error:
                log("worker fault", logging.ERROR, error)
                rest = _SECONDS_AFTER_A_FAULT

    def _keep_house(self) -> float:
        if lapsed := self._ledger.recover():
            log("leases lapsed", logging.WARNING, jobs=lapsed)
        refill_reserve(self._ledger.engine)
        if self._pulse:
            self._pulse.touch()
        if lapsed or time.monotonic() >= self._next_sweep:
            self._next_sweep = time.monotonic() + _SECONDS_BETWEEN_SWEEPS
            sweep_uploads(self._settings.home, self._ledger)
        return 2 * self._settings.heartbeat_seconds


class _Slot:
    def __init__(self, settings: Settings, ledger: Ledger, stopping: threading.Event) -> None:
        self._settings, self._ledger, self._stopping = settings, ledger, stopping
        self._child: Child | None = None

    def step(self) -> float:
        attempt = self._ledger.claim()
        if attempt is None:
            return min(_IDLE_SECONDS, self._settings.heartbeat_seconds)
        try:
            self._record(self._run(attempt))
        except BaseException:
            self.end_child()
            raise
        job = self._ledger.find(attempt.id)
        tidy(self._settings.home, attempt.id, job)
        published = bool(job and job.status == "succeeded" and job.claim == attempt.claim)
        log("attempt ended", job=attempt.id, status=job.status if job else "deleted", published=published)
        return 0.0

    def end_child(self) -> int | None:
        child, self._child = self._child, None
        return child.kill() if child else None

    def _run(self, attempt: Attempt) -> Callable[[], object]:
        """Watch the job to its end, and return the change that the ledger is owed."""
        settings, ledger = self._settings, self._ledger
        if not (self._child and self._child.process.is_alive()):
            self.end_child()
            self._child = Child(settings)
        child, reached = self._child, Reached("Starting", 0.0)
        child.begin(attempt)
        log("attempt began", job=attempt.id, kind=attempt.kind, child=child.process.pid)
        began = renewed = time.monotonic()
        while True:
            try:
                message = child.receive(max(0.0, renewed + settings.heartbeat_seconds - time.monotonic()))
            except (EOFError, OSError):
                code = self.end_child()
                return partial(ledger.retry, attempt, f"its process ended with code {code}")
            if isinstance(message, Ended):
                return self._ending(attempt, message)
            reached = message or reached
            if self._stopping.is_set():
                self.end_child()
                return partial(ledger.hand_back, attempt)
            if time.monotonic() - began > settings.job_seconds:
                self.end_child()
                limit = f"its time limit of {settings.job_seconds:g} s"
                advice = "Make it smaller, or raise BOOKWALK_JOB_SECONDS."
                return partial(ledger.fail, attempt, f"The job was stopped at {limit}. {advice}")
            if time.monotonic() - renewed >= settings.heartbeat_seconds:
                if not self._still_held(attempt, reached):
                    self.end_child()
                    return lambda: None
                renewed = time.monotonic()

    def _ending(self, attempt: Attempt, ended: Ended) -> Callable[[], object]:
        if not ended.reusable:
            self.end_child()
        if isinstance(ended.outcome, str):
            return partial(self._ledger.fail, attempt, ended.outcome)
        return partial(self._ledger.succeed, attempt, ended.outcome.outline, ended.outcome.shared_folder)

    def _still_held(self, attempt: Attempt, reached: Reached) -> bool:
        """While the database is away the job goes on: if it is lost meanwhile, its result will not count."""
        try:
            return self._ledger.renew(attempt, reached.stage, reached.done)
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
