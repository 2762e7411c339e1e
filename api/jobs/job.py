"""A job as it is submitted, as it is stored, and as a worker holds it."""

import hashlib
import json
import secrets
from dataclasses import dataclass, field
from typing import Any, Literal

JobKind = Literal[
    "ingest",
    "demo",
    "calibration",
    "training",
    "evaluation",
    "backtest",
    "lqr",
    "plan",
    "analysis",
    "impact_fit",
    "basket",
]
JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]

ID = "[0-9a-f]{24}"
UNFINISHED = ("queued", "running")


def new_id() -> str:
    return secrets.token_hex(12)


@dataclass(frozen=True)
class Submission:
    """`spec` holds only the options that were given. `content` identifies an uploaded file."""

    kind: JobKind
    title: str
    spec: dict[str, Any]
    idempotency_key: str | None = None
    content: str = ""
    id: str = field(default_factory=new_id)

    @property
    def fingerprint(self) -> str:
        asked = json.dumps([self.kind, self.spec, self.content], sort_keys=True)
        return hashlib.sha256(asked.encode()).hexdigest()


@dataclass(frozen=True)
class JobRecord:
    """Times are in seconds since 1970.

    `claim` names the attempt that holds the job, or that published its result. `shared_folder` is the id of
    the stored run that it made, which equal jobs share. `outline` is the result in brief, for lists.
    """

    id: str
    kind: JobKind
    title: str
    label: str | None
    status: JobStatus
    progress: float
    stage: str | None
    error: str | None
    attempts: int
    claim: str | None
    created_at: float
    started_at: float | None
    finished_at: float | None
    shared_folder: str | None
    outline: dict[str, Any] | None

    @property
    def finished(self) -> bool:
        return self.status not in UNFINISHED


@dataclass(frozen=True)
class Attempt:
    """One worker's try at a job. Once the job has been claimed again, nothing that it reports counts."""

    id: str
    claim: str
    kind: JobKind
    spec: dict[str, Any]
