"""Turn the SOURCE arguments into stored symbols, ingesting those that are paths."""

import os
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from api.cli.output import fail, progress_bar, warn
from lob.base.errors import InputError
from lob.base.options import Options
from lob.spec import parse_symbol

if TYPE_CHECKING:
    from lob.day import Day
    from lob.store import Store

Spec = TypeVar("Spec", bound=Options)

Source = Annotated[str, typer.Argument(metavar="SOURCE", help="A stored symbol, or a path to ingest first.")]

_LOOKS_LIKE_A_PATH = re.compile(r"[/\\]|\.(csv|zip|gz|7z|zst|dbn|itch|txt|toml)$", re.IGNORECASE)


def open_store(context: typer.Context) -> "Store":
    from lob.store import Store

    return Store(context.obj)


def spec_for_source(spec: type[Spec], source: str, options: dict[str, Any], store: "Store") -> Spec:
    """The spec of a command on one symbol. Its options are checked before anything is ingested."""
    spec.parse(options | {"symbol": "CHECK"})
    symbols, selection = resolve_sources([source], store)
    if len(symbols) > 1:
        raise InputError(
            f"{source} holds {len(symbols)} symbols, now stored: {', '.join(symbols[:10])}"
            f"{' and more' * (len(symbols) > 10)}. Run the command again with one of them as SOURCE."
        )
    defaults = {
        key: value for key, value in selection.items() if key == "levels" or "to" in spec.model_fields
    }
    return spec.parse(defaults | options | {"symbol": symbols[0]})


def resolve_sources(
    sources: Sequence[str], store: "Store", cluster: str | None = None
) -> tuple[list[str], dict[str, Any]]:
    """The symbols, and the options that keep a run to the given files when the store holds more of them."""
    given: list[Day] = []
    paths = [source for source in sources if _is_path(source, store)]
    if paths:
        with progress_bar() as progress:
            ingested = store.ingest(*map(os.path.expanduser, paths), cluster=cluster, progress=progress)
        warn(ingested.warnings)
        if ingested.failures:
            for failure in ingested.failures:
                fail(failure)
            names = ", ".join(sorted({day.symbol for day in ingested.days})[:10])
            raise InputError(
                f"Mend those files, or give the symbol ({names}) to go on with the days that were stored."
            )
        given = ingested.days
    symbols = [parse_symbol(source) for source in sources if source not in paths]
    selection = {} if symbols else _narrowing(given, store)
    return list(dict.fromkeys([*symbols, *(day.symbol for day in given)])), selection


def _is_path(source: str, store: "Store") -> bool:
    if os.path.exists(os.path.expanduser(source)):  # noqa: PTH110, PTH111 (Path raises on a long name)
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
