"""Run parts on a Dask cluster, and fail clearly where Dask would wait for ever."""

import queue
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from lob.base.errors import InputError
from lob.base.version import VERSION

CONNECT_SECONDS = 5
# For one answer from the scheduler or a worker, such as a part's outcome.
ANSWER_SECONDS = 120
# Long enough for a worker that died to be restarted.
WORKERLESS_SECONDS = 60

_RESUME = "Run the command again once it is back: a study resumes from its finished parts."


def run_on_cluster(
    work: Callable[[Any], Any], parts: Sequence[Any], address: str, shared: Path | None
) -> Iterator[tuple[int, Any]]:
    """Dask reruns the parts of a worker that dies, and gives up on a part that kills several."""
    with _connect(address) as client:
        _check_workers(client, address, shared)
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        waiting = {}
        for index, part in enumerate(parts):
            future = client.submit(work, part, pure=False)
            waiting[future.key] = index
            future.add_done_callback(finished.put)
        last_seen = time.monotonic()
        while waiting:
            with suppress(queue.Empty, _Withdrawn):
                future = finished.get(timeout=1)
                outcome = _fetch(future, finished.put, address)
                last_seen = time.monotonic()
                yield waiting.pop(future.key), outcome
                future.release()
                continue
            if _count_workers(client, address):
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > WORKERLESS_SECONDS:
                raise InputError(f"The cluster at {address} has lost all its workers. {_RESUME}")


class _Withdrawn(Exception):
    """A part finished, but its worker went before the outcome was fetched. Dask will run it again."""


def _fetch(future: Any, when_done: Callable[[Any], None], address: str) -> Any:
    """A finished part's outcome, or the exception that it raised."""
    if future.status in ("finished", "error"):
        try:
            return future.result(timeout=ANSWER_SECONDS)
        except Exception as error:
            if future.status == "error":
                return error
            if future.status == "finished":
                raise _lost(address) from None
    if future.cancelled():
        raise _lost(address)
    future.add_done_callback(when_done)
    raise _Withdrawn


@contextmanager
def _connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A cluster needs Dask. In Bookwalk\'s folder, run: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        raise InputError(
            f"No Dask scheduler answers at {address!r:.100}. Start one with `dask scheduler` and give its "
            "address, as tcp://host:8786; or leave the cluster out to use this machine's cores."
        ) from None
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close(timeout=CONNECT_SECONDS)


def _check_workers(client: Any, address: str, shared: Path | None) -> None:
    deadline = time.monotonic() + CONNECT_SECONDS
    while not _count_workers(client, address):
        if time.monotonic() > deadline:
            raise InputError(f"The cluster has no workers. Start some with `dask worker {address}`.")
        time.sleep(0.1)
    if shared:
        shared.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=shared, prefix=".cluster-") as marker:

        def inspect(path: str) -> tuple[str | None, bool]:
            # Being local, it travels by value, and so runs on a worker that lacks Bookwalk.
            from importlib.metadata import distributions

            version = next((found.version for found in distributions(name="bookwalk")), None)
            return version, Path(path).exists()

        try:
            asking = {"on_error": "ignore", "callback_timeout": ANSWER_SECONDS}
            answers = client.run(inspect, marker.name, **asking)
        except OSError:
            raise _lost(address) from None
    for worker, (version, sees_marker) in answers.items():
        if version != VERSION:
            raise InputError(
                f"The worker {worker} has Bookwalk {version or 'missing'}. Install {VERSION} there."
            )
        if shared and not sees_marker:
            raise InputError(f"The worker {worker} cannot see {shared}. Mount it there, at the same path.")


def _count_workers(client: Any, address: str) -> int:
    if client.status != "running":
        raise _lost(address)
    try:
        return len(client.nthreads(callback_timeout=ANSWER_SECONDS))
    except OSError:
        raise _lost(address) from None


def _lost(address: str) -> InputError:
    return InputError(f"The connection to the cluster at {address} was lost. {_RESUME}")
