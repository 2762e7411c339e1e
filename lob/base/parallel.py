"""The one seam through which independent parts of a job run side by side."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import TypeVar

Part = TypeVar("Part")
Outcome = TypeVar("Outcome")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_parts(
    work: Callable[[Part], Outcome], parts: Sequence[Part], cluster: str | None = None
) -> Iterator[tuple[int, Outcome | Exception]]:
    """Yield each part's index with its outcome, or with the exception it raised, as the parts finish.

    `work` is a module-level function and the parts can be pickled, so that both can travel to a cluster.
    """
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
