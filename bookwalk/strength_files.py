"""Turn what `fit-impact` found, as a file or an object, into the `market_impact` that a spec takes.

A spec opens no file, since it may come over HTTP. So the command line and Python come through here first.
"""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from lob.base.documents import parse_json, read_text, refuse_newer
from lob.base.errors import InputError
from lob.models.market_impact import Strength, parse_market_impact

FORMAT, FORMAT_VERSION = "bookwalk-impact-fit", 1

_MAKE_ONE = "Make one with `bookwalk fit-impact ORDERS --out FILE`."


def with_strength(options: Mapping[str, Any], folder: Path = Path()) -> dict[str, Any]:
    """The options, with a `Strength` in place of a fit, its JSON or its path, counted from `folder`."""
    value = options.get("market_impact")
    if isinstance(fitted := getattr(value, "market_impact", None), Strength):
        value = fitted
    elif isinstance(value, str) and value.lstrip().startswith("{"):
        value = parse_json(value, "market_impact")
    elif isinstance(value, str | os.PathLike) and _names_a_file(value, folder):
        value = _read_strength(folder / os.path.expanduser(value))  # noqa: PTH111
    if isinstance(value, Mapping) and "format" in value:
        value = _strength_in(dict(value), "market_impact")
    return dict(options) if value is None else {**options, "market_impact": value}


def _names_a_file(value: str | os.PathLike[str], folder: Path) -> bool:
    """A misspelt word, or a number out of range, gets the spec's own error."""
    if not isinstance(value, str):
        return True
    with suppress(InputError):
        parse_market_impact(value)
        return False
    # pathlib raises on a name that is too long.
    exists = os.path.isfile(folder / value)  # noqa: PTH113
    return exists or os.sep in value or Path(value).suffix[1:2].isalpha()


def _read_strength(path: Path) -> Strength:
    try:
        text = read_text(path)
    except InputError as error:
        raise InputError(f"market_impact: {error} {_MAKE_ONE}") from None
    return _strength_in(parse_json(text, str(path)) if text.lstrip().startswith("{") else {}, str(path))


def _strength_in(document: dict[str, Any], origin: str) -> Strength:
    if document.get("format") != FORMAT:
        raise InputError(f"{origin} is not a fit of market impact. {_MAKE_ONE}")
    # A stored run's result.json has the version of its own format there.
    if not str(document.get("report")).startswith("results/"):
        refuse_newer(document, FORMAT_VERSION, origin)
    if not isinstance(strength := document.get("market_impact"), dict):
        raise InputError(f"{origin} has lost its `market_impact`. {_MAKE_ONE}")
    return Strength.parse(strength, f"{origin}, market_impact")
