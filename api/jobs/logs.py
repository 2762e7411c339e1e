"""One JSON object a line on stderr, with no secret in it."""

import datetime as dt
import json
import logging
import re
from typing import Any
from urllib.parse import quote, unquote

from api.jobs.settings import Settings

_LOGGER = logging.getLogger("bookwalk.service")
_PASSWORD = re.compile(r"://[^:/]*:(.+)@|[?&]password=([^&]+)")


def log(event: str, level: int = logging.INFO, error: BaseException | None = None, **facts: Any) -> None:
    _LOGGER.log(level, event, exc_info=error, extra={"facts": facts})


def start_logging(settings: Settings) -> None:
    """Take over every library's logging, and Python's warnings."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines(_secrets(settings)))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    logging.getLogger("bookwalk").setLevel(logging.INFO)
    kernels = logging.getLogger("bookwalk.kernels")
    kernels.handlers, kernels.propagate = [], True


def _secrets(settings: Settings) -> list[str]:
    found = [settings.token.get_secret_value()] if settings.token else []
    if settings.database_url and (match := _PASSWORD.search(settings.database_url.get_secret_value())):
        found.append(unquote(match[1] or match[2]))
    return [spelling for secret in found for spelling in (secret, quote(secret, safe=""))]


class _JsonLines(logging.Formatter):
    def __init__(self, secrets: list[str]) -> None:
        super().__init__()
        self._secrets = secrets

    def format(self, record: logging.LogRecord) -> str:
        time = dt.datetime.fromtimestamp(record.created, dt.UTC).isoformat(timespec="milliseconds")
        facts = {"event": record.getMessage(), **getattr(record, "facts", {})}
        if record.exc_info:
            facts["traceback"] = self.formatException(record.exc_info)
        shown = {
            name: self._hide(value) if isinstance(value, str) else value for name, value in facts.items()
        }
        return json.dumps({"time": time, "level": record.levelname.lower(), "pid": record.process} | shown)

    def _hide(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "[hidden]")
        return text
