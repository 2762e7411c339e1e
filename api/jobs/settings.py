"""How a server or a worker is set up. Each field is the variable BOOKWALK_ plus its name in capitals."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Self

from pydantic import ByteSize, Field, SecretStr, ValidationError, model_validator

from lob.base.errors import InputError
from lob.base.files import workspace
from lob.base.options import Options, describe_faults


class Settings(Options):
    home: Path
    database_url: SecretStr | None = None
    cluster: str | None = None
    token: SecretStr | None = None
    allowed_hosts: str = ""
    import_dir: Path | None = None

    max_upload: ByteSize = Field(ByteSize(32 << 30), ge=1)
    max_queue: int = Field(1000, ge=1)
    max_parts: int = Field(10_000, ge=1)
    max_episodes: int = Field(50_000_000, ge=1)
    max_trades: int = Field(1_000_000_000, ge=1)
    max_training: int = Field(500_000_000, ge=1)
    max_lqr: int = Field(10_000_000_000, ge=1)

    job_seconds: float = Field(6 * 3600, gt=0)
    attempts: int = Field(3, ge=1, le=100)
    lease_seconds: float = Field(20, gt=0)
    heartbeat_seconds: float = Field(0.5, ge=0.01)
    niceness: int = Field(10, ge=0, le=19)

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.lease_seconds < 3 * self.heartbeat_seconds:
            raise ValueError("Make BOOKWALK_LEASE_SECONDS at least three times BOOKWALK_HEARTBEAT_SECONDS")
        if self.import_dir and not self.import_dir.expanduser().is_dir():
            raise ValueError(f"BOOKWALK_IMPORT_DIR ({self.import_dir}) is not a folder. Check the path")
        token = self.token.get_secret_value() if self.token else ""
        if not (token.isascii() and token.isprintable()):
            raise ValueError("BOOKWALK_TOKEN travels in a header, so keep it to printable ASCII")
        return self

    @classmethod
    def read(cls, home: Path | None = None, environment: Mapping[str, str] = os.environ) -> Self:
        """An empty variable counts as not set, as Compose leaves many that way."""
        given = {name: environment.get(variable(name), "").strip() for name in cls.model_fields}
        values = {name: text for name, text in given.items() if text}
        try:
            return cls.model_validate(values | {"home": workspace(home or values.get("home"))})
        except ValidationError as error:
            faults = [
                {**fault, "loc": [variable(str(key)) for key in fault["loc"]]} for fault in error.errors()
            ]
            raise InputError(describe_faults(faults, [])) from None


def variable(name: str) -> str:
    return f"BOOKWALK_{name.upper()}"
