"""Decompress a file on a thread of its own, a few chunks ahead of whoever reads them."""

from collections import deque
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from lob.base.arrays import Bytes
from lob.formats.common.sources import Stream
from lob.formats.itch.messages import LONGEST_RECORD

CHUNK_BYTES = 2 << 20
_AHEAD = 16

HEADROOM = LONGEST_RECORD
"""Free bytes before each chunk's data, for the record that the chunk before it left unfinished."""


def read_ahead(stream: Stream) -> Generator[tuple[Bytes, float], None, None]:
    """Each chunk, and the share of the file read with it. A chunk is reused once the next is asked for."""

    def fill(buffer: Bytes) -> tuple[Bytes, int, float]:
        return buffer, stream.readinto(buffer[HEADROOM:]), stream.done

    reader = ThreadPoolExecutor(1)
    try:
        pending = deque(
            reader.submit(fill, np.empty(HEADROOM + CHUNK_BYTES, np.uint8)) for _ in range(_AHEAD)
        )
        while True:
            buffer, filled, done = pending.popleft().result()
            if not filled:
                return
            yield buffer[: HEADROOM + filled], done
            pending.append(reader.submit(fill, buffer))
    finally:
        reader.shutdown(cancel_futures=True)
