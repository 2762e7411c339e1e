"""The spawned process that jobs run in.

It takes one job after another, so the seconds that imports cost are paid once. It holds one job at a time and
never touches the ledger, so killing it stops that job and harms nothing else.
"""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from dataclasses import dataclass
from multiprocessing.connection import Connection

from api.jobs.job import Attempt
from api.jobs.logs import log, start_logging
from api.jobs.settings import Settings
from api.jobs.space import ADVICE, is_full
from api.jobs.work import Done, perform
from lob.base.errors import InputError, explain

_SECONDS_BETWEEN_REPORTS = 0.05
_MOST_BYTES_KEPT = 1 << 30


@dataclass(frozen=True)
class Reached:
    stage: str
    done: float


@dataclass(frozen=True)
class Ended:
    """`outcome` is a failure's message, or else the result. A child that is not `reusable` is replaced."""

    outcome: Done | str
    reusable: bool


class Child:
    """The worker's end of the process."""

    def __init__(self, settings: Settings) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs, settings), name="bookwalk job")
        self.process.start()
        theirs.close()
        if hasattr(os, "setpriority") and self.process.pid:
            # Set from here, it also covers the child's imports.
            niceness = os.getpriority(os.PRIO_PROCESS, 0) + settings.niceness
            os.setpriority(os.PRIO_PROCESS, self.process.pid, min(niceness, 19))

    def begin(self, attempt: Attempt) -> None:
        # A large spec fills the pipe until the child has started, and heartbeats must not wait for that.
        threading.Thread(target=self._send, args=(attempt,), daemon=True).start()

    def receive(self, seconds: float) -> Reached | Ended | None:
        """None if nothing came in time. Raises EOFError or OSError if the process has died."""
        message: Reached | Ended | None = self._pipe.recv() if self._pipe.poll(seconds) else None
        return message

    def kill(self) -> int | None:
        """Returns the exit code."""
        self.process.kill()
        self.process.join()
        self._pipe.close()
        return self.process.exitcode

    def _send(self, attempt: Attempt) -> None:
        try:
            self._pipe.send(attempt)
        except OSError:
            return  # `receive` reports the death


class _Reporter(logging.Handler):
    """Work reports from many threads, and far more often than anyone looks."""

    def __init__(self, pipe: Connection) -> None:
        super().__init__()
        self._pipe, self._lock = pipe, threading.Lock()
        self._stage, self._done, self._due = "", 0.0, 0.0

    def __call__(self, stage: str, done: float) -> None:
        with self._lock:
            self._done = min(1.0, max(0.0, float(done)))
            if stage != self._stage or time.monotonic() >= self._due:
                self._stage, self._due = stage, time.monotonic() + _SECONDS_BETWEEN_REPORTS
                self._pipe.send(Reached(stage, self._done))

    def emit(self, record: logging.LogRecord) -> None:
        """The compiler's notice explains why a first job stands still."""
        self(record.getMessage(), self._done)

    def end(self, ended: Ended) -> None:
        with self._lock:
            self._stage, self._done = "", 0.0
            self._pipe.send(ended)


def _serve(pipe: Connection, settings: Settings) -> None:
    # Ctrl-C and service managers signal the whole group, and the worker decides what becomes of the job.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    start_logging(settings)
    reporter = _Reporter(pipe)
    logging.getLogger("bookwalk.kernels").addHandler(reporter)
    try:
        while True:
            reporter.end(_attempt(pipe.recv(), settings, reporter))
    except (EOFError, OSError):
        os._exit(0)


def _attempt(attempt: Attempt, settings: Settings, reporter: _Reporter) -> Ended:
    try:
        return Ended(perform(attempt, settings, reporter), _is_lean())
    except InputError as error:
        return Ended(str(error), _is_lean())
    except MemoryError:
        return Ended("Out of memory. Use fewer levels or days, or a longer stride.", False)
    except Exception as error:
        log("job raised", logging.ERROR, error, job=attempt.id)
        if is_full(error):
            return Ended(f"The workspace's disk is full. {ADVICE} Then submit the job again.", False)
        if isinstance(error, OSError):
            advice = "Check the workspace's free space and permissions, and submit the job again."
            return Ended(f"A file could not be read or written: {error.strerror or error}. {advice}", False)
        return Ended(
            f"{explain(error)}. This is a fault in Bookwalk: the worker's log has the details.", False
        )


def _is_lean() -> bool:
    """Memory that a large job took goes back to the system only with the process."""
    if sys.platform == "win32":
        return True
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit < _MOST_BYTES_KEPT


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
