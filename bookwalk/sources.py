"""Turn sources, which are stored symbols or paths, into a spec on stored symbols."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from bookwalk.strength_files import with_strength
from lob.base.errors import InputError
from lob.base.options import Options
from lob.spellings import parse_symbol

if TYPE_CHECKING:
    from lob import Day, Ingested, Store

Spec = TypeVar("Spec", bound=Options)
Source: TypeAlias = str | os.PathLike[str]
Ingest = Callable[[list[str]], "Ingested"]
"""Stores these paths, and tells the user of any warnings and failures."""

_LOOKS_LIKE_A_PATH = re.compile(
    r"[/\\]|\.(csv|zip|gz|xz|7z|zst|dbn|itch|txt|toml|json|jsonl|parquet)$", re.IGNORECASE
)


def spec_for_source(
    spec: type[Spec], source: Source, options: Mapping[str, Any], store: "Store", ingest: Ingest
) -> Spec:
    """The spec of a command on one symbol. Its options are checked before anything is ingested."""
    options = with_strength(options)
    spec.parse({**options, "symbol": "CHECK"})
    symbols, selection = resolve_sources([source], store, ingest)
    if len(symbols) > 1:
        raise InputError(
            f"{source} holds {len(symbols)} symbols, now stored: {', '.join(symbols[:10])}"
            f"{' and more' * (len(symbols) > 10)}. Run the command again with one of them as SOURCE."
        )
    defaults = {
        key: value for key, value in selection.items() if key == "levels" or "to" in spec.model_fields
    }
    return spec.parse({**defaults, **options, "symbol": symbols[0]})


def spec_for_sources(
    spec: type[Spec], sources: Sequence[Source], options: Mapping[str, Any], store: "Store", ingest: Ingest
) -> Spec:
    """The same for a command on several symbols."""
    options = with_strength(options)
    spec.parse({**options, "symbols": ["CHECK"]})
    symbols, selection = resolve_sources(sources, store, ingest)
    return spec.parse({**selection, **options, "symbols": symbols})


def resolve_sources(
    sources: Sequence[Source], store: "Store", ingest: Ingest
) -> tuple[list[str], dict[str, Any]]:
    """The symbols, and the options that keep a run to the given files when the store holds more of them."""
    given: list[Day] = []
    paths = [source for source in sources if _is_path(source, store)]
    if paths:
        ingested = ingest([os.path.expanduser(path) for path in paths])  # noqa: PTH111
        if ingested.failures:
            names = ", ".join(sorted({day.symbol for day in ingested.days})[:10])
            raise InputError(
                f"Mend those files, or give the symbol ({names}) to go on with the days that were stored."
            )
        given = ingested.days
    symbols = [parse_symbol(str(source)) for source in sources if source not in paths]
    selection = {} if symbols else _narrowing(given, store)
    return list(dict.fromkeys([*symbols, *(day.symbol for day in given)])), selection


def _is_path(source: Source, store: "Store") -> bool:
    # pathlib raises on a name that is too long.
    if not isinstance(source, str) or os.path.exists(os.path.expanduser(source)):  # noqa: PTH110, PTH111
        return True
    return bool(_LOOKS_LIKE_A_PATH.search(source)) and all(
        day.symbol != source.upper() for day in store.days()
    )


def _narrowing(given: Sequence["Day"], store: "Store") -> dict[str, Any]:
    stored = [day for symbol in {day.symbol for day in given} for day in store.days(symbol)]
    selection: dict[str, Any] = {}
    if len(stored) > len(given):
        selection |= {"from": min(day.date for day in given), "to": max(day.date for day in given)}
        stored = [day for day in stored if selection["from"] <= day.date <= selection["to"]]
    depths = {(day.symbol, day.date): day.levels for day in stored}
    if any(depths[day.symbol, day.date] != day.levels for day in given):
        selection["levels"] = min(day.levels for day in given)
    return selection
