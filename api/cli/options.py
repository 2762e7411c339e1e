"""The arguments and options that commands share. Most are made from a spec, so the two cannot differ."""

import inspect
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from pydantic.fields import FieldInfo

from api.cli.output import fail, progress_bar, warn
from bookwalk.sources import Ingest
from lob.base.options import Options, annotation_parts
from lob.spec import FileOptions, Selection
from policy.spec import Learning, OrderOptions

if TYPE_CHECKING:
    from lob import Ingested, Store

Command = Callable[..., None]

JsonOption = Annotated[
    bool, typer.Option("--json", help="Print one JSON document, and nothing else, on stdout.")
]
ClusterOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler whose workers share the workspace.")
]

_PANELS: dict[str, type[Options]] = {
    "Data": Selection,
    "Order": OrderOptions,
    "Training": Learning,
    "Reading a file": FileOptions,
}
_METAVARS = {
    "from": "DATE",
    "to": "DATE",
    "window": "HH:MM-HH:MM",
    "at": "MOMENT",
    "start": "HH:MM",
    "until": "HH:MM|close",
    "value": "MONEY",
    "price": "PRICE",
    "limit": "BPS|PRICE",
    "max_cost": "BPS",
    "max_participation": "PERCENT",
    "already": "SIZE",
    "rest": "PRICE",
    "for": "DURATION",
    "timezone": "ZONE",
    "shares": "SIZE",
    "urgency": "LEVEL",
    "fee": "FEE",
    "maker_fee": "FEE",
    "market_impact": "default|none|Y|FILE",
    "adv": "SIZE",
    "volatility": "PERCENT",
    "label": "TEXT",
    **dict.fromkeys(("interval", "stride", "horizon"), "DURATION"),
    "columns": "MAP.toml",
}

SourceArgument = Annotated[
    str, typer.Argument(metavar="SOURCE", help="A stored symbol, or a path to ingest first.")
]


def spec_options(spec: type[Options], skip: Collection[str] = ()) -> Callable[[Command], Command]:
    """Add an option for each field. The command's `options` gets those that were typed, for `spec.parse`.

    A command with a parameter `reading` also takes the FileOptions, and gets those there.
    """

    def decorate(command: Command) -> Command:
        taken = inspect.signature(command).parameters
        fields = {name: field for name, field in spec.model_fields.items() if name not in skip}
        of_files = [name for name in FileOptions.model_fields if "reading" in taken and name not in fields]
        fields |= {name: FileOptions.model_fields[name] for name in of_files}

        def run(**arguments: Any) -> None:
            typed = {name: value for name in fields if (value := arguments.pop(name)) not in (None, False)}
            options = {fields[name].alias or name: _value(fields[name], text) for name, text in typed.items()}
            if "reading" in taken:
                arguments["reading"] = {name: options.pop(name) for name in of_files if name in options}
            command(**arguments, options=options)

        own = [each for each in taken.values() if each.name not in ("options", "reading")]
        parameters = [*own, *(_parameter(name, field) for name, field in fields.items())]
        run.__dict__["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        run.__name__, run.__doc__ = command.__name__, command.__doc__
        return run

    return decorate


def split_commas(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]


def open_store(context: typer.Context) -> "Store":
    from lob import Store

    return Store(context.obj)


def ingesting(store: "Store", reading: dict[str, Any], cluster: str | None = None) -> Ingest:
    """Ingest with a progress bar. `reading` holds what the user said of the files, as in `FileOptions`."""

    def ingest(paths: list[str]) -> "Ingested":
        with progress_bar() as progress:
            ingested = store.ingest(*paths, cluster=cluster, progress=progress, **reading)
        warn(ingested.warnings)
        for failure in ingested.failures:
            fail(failure)
        return ingested

    return ingest


def _value(field: FieldInfo, typed: Any) -> Any:
    return split_commas(typed) if list in annotation_parts(field.annotation) else typed


def _parameter(name: str, field: FieldInfo) -> inspect.Parameter:
    key = field.alias or name
    is_flag = field.annotation is bool
    has_default = (
        field.default is not None
        and not field.is_required()
        and not field.default_factory
        and "Default" not in str(field.description)
    )
    option = typer.Option(
        f"--{key.replace('_', '-')}",
        help=f"{field.description} Default: {field.default}."
        if has_default and not is_flag
        else field.description,
        metavar=None if is_flag else _METAVARS.get(key) or _metavar(field),
        show_default=False,
        rich_help_panel=_panel(name),
    )
    annotation = Annotated[bool, option] if is_flag else Annotated[str | None, option]
    default = False if is_flag else None
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _panel(name: str) -> str | None:
    name = "interval" if name in ("horizon_", "start", "until", "value", "max_cost", "take_only") else name
    return next((title for title, base in _PANELS.items() if name in base.model_fields), None)


def _metavar(field: FieldInfo) -> str:
    kinds = list(annotation_parts(field.annotation))
    if Literal in kinds:
        return "|".join(kind for kind in kinds if isinstance(kind, str))
    return "A,B" if list in kinds else "N" if int in kinds else "X" if float in kinds else "NAME"
