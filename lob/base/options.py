"""The base of every spec: validated once, whichever door it came through."""

import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, GetCoreSchemaHandler, ValidationError
from pydantic_core import CoreSchema

from lob.base.errors import InputError
from lob.base.faults import describe_faults

MAX_KEYS = 1000
MAX_TEXT = 10_000
MAX_ENTRIES = 20_000
MAX_LABEL = 80
_DEEPEST_TABLE = 4


class Options(BaseModel):
    """Immutable options. An unknown key is an error, since a misspelt one would change a result silently."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        validate_by_name=True,
        serialize_by_alias=True,
        defer_build=True,
    )

    @classmethod
    def __get_pydantic_core_schema__(
        cls, source: type[BaseModel], handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        schema = handler(source)
        _stop_at_first_fault(schema)
        return schema

    @classmethod
    def parse(cls, values: Mapping[str, Any], origin: str = "") -> Self:
        """Build the spec, or raise an `InputError` that names each bad option.

        Args:
            values: The options, by name.
            origin: Where they came from, such as a file's name, for the error.
        """
        try:
            _require_modest(values, "The spec")
            return cls.model_validate(values)
        except ValidationError as error:
            found = error.errors(include_url=False)
            unknown = next((fault["loc"] for fault in found if fault["type"] == "extra_forbidden"), ())
            faults = describe_faults(found, _keys_beside(cls, unknown))
        except InputError as error:
            faults = str(error)
        raise InputError(f"{origin}: {faults}" if origin else faults)


def parse_label(value: object) -> str | None:
    """One line of text. A blank one is no label."""
    if value is None:
        return None
    if not isinstance(value, str | int | float) or isinstance(value, bool):
        raise InputError("Give the label as text.")
    label = " ".join(str(value).split())
    if len(label) > MAX_LABEL:
        raise InputError(f"This label has {len(label):,} characters. Keep it to {MAX_LABEL}.")
    if any(unicodedata.category(char) in ("Cc", "Cs") for char in label):
        raise InputError(f"{label!r} holds a control character or bytes that are not text. Take them out.")
    return label or None


class Labelled(Options):
    """For the spec of a whole job. Keep `label` out of whatever names a policy, a checkpoint or a cache."""

    label: Annotated[str | None, BeforeValidator(parse_label)] = Field(
        None, description="A name to find the run by. It changes no figure."
    )


def given(options: Options, kind: type[Options] | None = None) -> dict[str, Any]:
    """The options that were set, of those that `kind` has. The others' defaults may depend on the market."""
    fields = (kind or type(options)).model_fields
    return {
        field.alias or name: getattr(options, name)
        for name, field in fields.items()
        if name in options.model_fields_set
    }


def _keys_beside(model: type[BaseModel], place: tuple[int | str, ...]) -> list[str]:
    """The keys that are known where an unknown one stands, which may be in an inner table such as a grid."""
    for key in place[:-1]:
        inner = model.model_fields[key].annotation if key in model.model_fields else None
        kinds = (kind for kind in (inner, *get_args(inner)) if isinstance(kind, type))
        model = next((kind for kind in kinds if issubclass(kind, BaseModel)), model)
    return [field.alias or name for name, field in model.model_fields.items()]


def _require_modest(value: object, name: str, depth: int = 0) -> None:
    """Refuse at once what would take minutes to find fault with. Lists stop at their first fault anyway."""
    for kind, most, parts in (
        (Mapping, MAX_KEYS, "keys"),
        (list, MAX_ENTRIES, "entries"),
        (str, MAX_TEXT, "characters"),
    ):
        if isinstance(value, kind) and len(value) > most:
            raise InputError(f"{name} has {len(value):,} {parts}. Give at most {most:,}.")
    if isinstance(value, Mapping) and depth < _DEEPEST_TABLE:
        for key, inner in value.items():
            _require_modest(inner, f"{name}.{key!s:.80}" if depth else f"{key!s:.80}", depth + 1)


def _stop_at_first_fault(schema: Any) -> None:
    """In every list, since one bad entry often means that all are bad."""
    if isinstance(schema, dict) and schema.get("type") in ("list", "tuple"):
        schema["fail_fast"] = True
    for inner in schema.values() if isinstance(schema, dict) else schema:
        if isinstance(inner, dict | list):
            _stop_at_first_fault(inner)
