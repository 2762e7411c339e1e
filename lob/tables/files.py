"""Open a user's Parquet file."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import pyarrow as pa
import pyarrow.parquet as pq

from lob.base.errors import InputError
from lob.base.sources import Source

PARQUET = b"PAR1"


@contextmanager
def open_parquet(source: Source) -> Iterator[pq.ParquetFile]:
    """Parquet is read from its end, so a file that is compressed again, or archived, is held in memory."""
    try:
        with ExitStack() as stack:
            file = stack.enter_context(source.path.open("rb"))
            if source.member is not None or file.read(len(PARQUET)) != PARQUET:
                stream = stack.enter_context(source.open())
                file = pa.BufferReader(b"".join(iter(lambda: stream.read(1 << 24), b"")))
            yield pq.ParquetFile(file, page_checksum_verification=True, pre_buffer=False)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(
            f"{source.name} is a Parquet file that is cut short or damaged ({error!s:.120}). "
            "Download it again."
        ) from None
