"""Run parts on a Dask cluster, and fail clearly where Dask would wait for ever."""

import queue
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from lob.base.errors import InputError
from lob.base.version import VERSION

CONNECT_SECONDS = 5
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
            try:
                future = finished.get(timeout=1)
            except queue.Empty:
                if _count_workers(client, address):
                    last_seen = time.monotonic()
                elif time.monotonic() - last_seen > WORKERLESS_SECONDS:
                    raise InputError(
                        f"The cluster at {address} has lost all its workers. {_RESUME}"
                    ) from None
                continue
            if future.cancelled():
                raise _lost(address)
            try:
                outcome = future.result()
            except Exception as error:
                outcome = error
            yield waiting.pop(future.key), outcome
            future.release()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A cluster needs Dask. In Bookwalk\'s folder, run: pip install ".[cluster]"'
        ) from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        raise InputError(
            f"No Dask scheduler answers at {address!r:.100}. Start one with `dask scheduler` and give its "
            "address, as tcp://host:8786; or leave the cluster out to use this machine's cores."
        ) from None


def _check_workers(client: Any, address: str, shared: Path | None) -> None:
    try:
        client.wait_for_workers(1, timeout=CONNECT_SECONDS)
    except TimeoutError:
        raise InputError(f"The cluster has no workers. Start some with `dask worker {address}`.") from None
    if shared:
        shared.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=shared, prefix=".cluster-") as marker:

        def inspect(path: str) -> tuple[str | None, bool]:
            # Being local, it travels by value, and so runs on a worker that lacks Bookwalk.
            from importlib.metadata import distributions

            return next((found.version for found in distributions(name="bookwalk")), None), Path(
                path
            ).exists()

        answers = client.run(inspect, marker.name, on_error="ignore")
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
        return len(client.nthreads(callback_timeout=WORKERLESS_SECONDS))
    except OSError:
        raise _lost(address) from None


def _lost(address: str) -> InputError:
    return InputError(f"The connection to the cluster at {address} was lost. {_RESUME}")
