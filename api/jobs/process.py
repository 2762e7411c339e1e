"""The spawned process that jobs run in.

It takes one job after another, so the seconds that imports cost are paid once. It holds one job at a time and
never touches the queue, so killing it stops that job and harms nothing else.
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
from api.jobs.work import JobOutput, perform
from lob.base.errors import InputError, explain

_SECONDS_BETWEEN_REPORTS = 0.05
_MOST_BYTES_KEPT = 1 << 30


@dataclass(frozen=True)
class JobProgress:
    stage: str
    done: float


@dataclass(frozen=True)
class JobEnding:
    """`outcome` is a failure's message, or else the result. A process that is not `reusable` is replaced."""

    outcome: JobOutput | str
    reusable: bool


class JobProcess:
    """The worker's end of the process."""

    def __init__(self, settings: Settings) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, settings), name="bookwalk job")
        self._process.start()
        theirs.close()
        if hasattr(os, "setpriority") and self._process.pid:
            # Set from here, it also covers its imports.
            niceness = os.getpriority(os.PRIO_PROCESS, 0) + settings.niceness
            os.setpriority(os.PRIO_PROCESS, self._process.pid, min(niceness, 19))

    @property
    def pid(self) -> int | None:
        return self._process.pid

    def is_alive(self) -> bool:
        return self._process.is_alive()

    def begin(self, attempt: Attempt) -> None:
        # A large spec fills the pipe until the process has started, and heartbeats must not wait for that.
        threading.Thread(target=self._send, args=(attempt,), daemon=True).start()

    def receive(self, seconds: float) -> JobProgress | JobEnding | None:
        """None if nothing came in time. Raises EOFError or OSError if the process has died."""
        message: JobProgress | JobEnding | None = self._pipe.recv() if self._pipe.poll(seconds) else None
        return message

    def kill(self) -> int | None:
        """Returns the exit code."""
        self._process.kill()
        self._process.join()
        self._pipe.close()
        return self._process.exitcode

    def _send(self, attempt: Attempt) -> None:
        try:
            self._pipe.send(attempt)
        except OSError:
            return  # `receive` reports the death


class _Reporter(logging.Handler):
    """Sends progress to the worker. Jobs report it from many threads and very often, so most is dropped."""

    def __init__(self, pipe: Connection) -> None:
        super().__init__()
        self._pipe, self._lock = pipe, threading.Lock()
        self._stage, self._done, self._due = "", 0.0, 0.0

    def __call__(self, stage: str, done: float) -> None:
        with self._lock:
            self._done = min(1.0, max(0.0, float(done)))
            if stage != self._stage or time.monotonic() >= self._due:
                self._stage, self._due = stage, time.monotonic() + _SECONDS_BETWEEN_REPORTS
                self._pipe.send(JobProgress(stage, self._done))

    def emit(self, record: logging.LogRecord) -> None:
        """Show Numba's notice of compiling as the stage, since it explains why a first job stands still."""
        self(record.getMessage(), self._done)

    def end(self, ending: JobEnding) -> None:
        with self._lock:
            self._stage, self._done = "", 0.0
            self._pipe.send(ending)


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


def _attempt(attempt: Attempt, settings: Settings, reporter: _Reporter) -> JobEnding:
    try:
        return JobEnding(perform(attempt, settings, reporter), _used_little_memory())
    except InputError as error:
        return JobEnding(str(error), _used_little_memory())
    except MemoryError:
        return JobEnding("Out of memory. Use fewer levels or days, or a longer stride.", False)
    except Exception as error:
        log("job raised", logging.ERROR, error, job=attempt.id)
        if is_full(error):
            return JobEnding(f"The workspace's disk is full. {ADVICE} Then submit the job again.", False)
        if isinstance(error, OSError):
            advice = "Check the workspace's free space and permissions, and submit the job again."
            return JobEnding(
                f"A file could not be read or written: {error.strerror or error}. {advice}", False
            )
        return JobEnding(
            f"{explain(error)}. This is a fault in Bookwalk: the worker's log has the details.", False
        )


def _used_little_memory() -> bool:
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
