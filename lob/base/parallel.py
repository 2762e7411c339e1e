"""The one seam through which independent parts of a job run side by side: on threads, or on a cluster."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import TypeVar

Part = TypeVar("Part")
Outcome = TypeVar("Outcome")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_parts(
    work: Callable[[Part], Outcome],
    parts: Sequence[Part],
    cluster: str | None = None,
    shared: Path | None = None,
) -> Iterator[tuple[int, Outcome | Exception]]:
    """Yield each part's index with its outcome, or with the exception it raised, as the parts finish.

    `cluster` is a Dask scheduler's address. To travel there, `work` must be a module-level function and
    the parts must pickle. Its workers must see the folder `shared` at the same path.
    """
    if cluster:
        from lob.base.cluster import run_on_cluster

        yield from run_on_cluster(work, parts, cluster, shared)
        return
    pool = ThreadPoolExecutor(cores())
    try:
        futures = {pool.submit(work, part): index for index, part in enumerate(parts)}
        for future in as_completed(futures):
            index = futures.pop(future)
            try:
                yield index, future.result()
            except Exception as error:
                yield index, error
    finally:
        pool.shutdown(cancel_futures=True)
