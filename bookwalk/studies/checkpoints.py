"""Keep each finished part of a study on disk, so that an interrupted study resumes from them."""

import hashlib
import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from bookwalk.studies.parts import Outcome, Part
from bookwalk.studies.replaying import run_part
from lob.base.files import atomic_path
from lob.base.version import VERSION

FORMAT_VERSION = 3


def checkpoint_path(part: Part) -> Path:
    """Named after all that the outcome depends on, so a changed option, day or release never finds it."""
    inputs = [[period.to_dict() for period in periods] for periods in (part.split.train, part.split.test)]
    options = part.options.model_dump(mode="json", exclude_unset=True)
    identity = [FORMAT_VERSION, VERSION, options, part.strategies, part.optional, inputs]
    return part.store.home / "parts" / f"{hashlib.sha256(json.dumps(identity).encode()).hexdigest()}.parquet"


def run_and_keep(part: Part) -> Outcome:
    outcome = run_part(part)
    with atomic_path(checkpoint_path(part)) as draft:
        table = pa.table(outcome.columns, metadata={"facts": json.dumps(outcome.facts)})
        pq.write_table(table, draft, use_dictionary=False, write_page_checksum=True)
    return outcome


def resume(part: Part) -> Outcome | None:
    """The part's kept outcome. A missing or damaged one only means that the part runs again."""
    try:
        with pq.ParquetFile(checkpoint_path(part), page_checksum_verification=True) as file:
            table = file.read()
        facts = json.loads(table.schema.metadata[b"facts"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return Outcome({name: table[name].to_numpy() for name in table.column_names}, facts)
