"""Maps that the command line reads from a file. A request holds them, and never names a server's path."""

from typing import Any

from lob.base.documents import parse_json, parse_toml
from lob.base.errors import InputError


def inline_map(value: Any) -> Any:
    """A map, or its text in JSON or TOML, as a query or a form must send it."""
    if not isinstance(value, str):
        return value
    if value.lstrip().startswith("{"):
        return parse_json(value, "the map")
    if value.strip() and "=" not in value:
        raise InputError(
            'Send the map itself, not a file\'s name: as {"time": "ts"}, or as the line time = "ts".'
        )
    return parse_toml(value.replace("\r\n", "\n"), "the map")
