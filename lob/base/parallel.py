"""The one seam through which work runs side by side: on threads, on a cluster, or ahead of its reader."""

import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from itertools import pairwise
from pathlib import Path
from typing import TypeVar

Part = TypeVar("Part")
Outcome = TypeVar("Outcome")

Item = TypeVar("Item")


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


def each_in_order(work: Callable[[Part], Outcome], parts: Sequence[Part]) -> list[Outcome]:
    """Every part's outcome, or the first error. As in `run_in_shares`, only the main thread gets helpers."""
    if len(parts) < 2 or threading.current_thread() is not threading.main_thread():
        return [work(part) for part in parts]
    pool = ThreadPoolExecutor(cores())
    try:
        return list(pool.map(work, parts))
    finally:
        pool.shutdown(cancel_futures=True)


def run_in_shares(work: Callable[[int, int], None], count: int, most_threads: int) -> None:
    """Spread a short burst of kernel work over the cores, as calls work(first, last) that cover range(count).

    Only the main thread gets helpers: any other is running one of several parts, which fill the cores.
    """
    threads = min(cores(), most_threads)
    if threads < 2 or threading.current_thread() is not threading.main_thread():
        work(0, count)
        return
    own, *others = pairwise(count * thread // threads for thread in range(threads + 1))
    helping = [_helpers(os.getpid()).submit(work, *share) for share in others]
    work(*own)
    for helper, share in zip(helping, others, strict=True):
        # A helper that has not woken by now would only be waited for.
        if helper.cancel():
            work(*share)
        else:
            helper.result()


@functools.cache
def _helpers(process: int) -> ThreadPoolExecutor:
    """One pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(max(cores() - 1, 1))


def in_background(items: Generator[Item, None, None], ahead: int = 2) -> Generator[Item, None, None]:
    """The same items, none of which may be None, and the same error if there is one.

    At most `ahead` items are made beyond the one that the caller has.
    """
    reader = ThreadPoolExecutor(1)
    try:
        pending = deque(reader.submit(next, items, None) for _ in range(ahead))
        while (item := pending.popleft().result()) is not None:
            pending.append(reader.submit(next, items, None))
            yield item
    finally:
        reader.shutdown(cancel_futures=True)
        items.close()
