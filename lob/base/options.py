"""The base of every spec: validated once, whether it came from flags, TOML, HTTP or Python.

What is wrong with an option is said in our own words, since pydantic's speak of inputs, literals and tuples.
"""

import difflib
import json
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Self, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, GetCoreSchemaHandler, ValidationError
from pydantic_core import CoreSchema

from lob.base.errors import InputError

MAX_KEYS = 1000
MAX_TEXT = 10_000
MAX_ENTRIES = 20_000
MAX_LABEL = 80
_DEEPEST_TABLE = 4

_MOST_FAULTS = 5
_KEYS_ARE = "The keys are:"
_WHOLE, _NUMBER, _LIST = "a whole number", "a number", "a list, in square brackets"
_KEYED = "a table of keys and values, in braces"
# By the start of pydantic's name for the fault.
_WANTED = {
    "int_parsing_size": "a smaller number",
    "int": _WHOLE,
    "float": _NUMBER,
    "decimal": _NUMBER,
    "finite_number": "a finite number",
    "bool": "true or false",
    "string_unicode": "text in UTF-8",
    "string_pattern": "text of the form that the docs describe",
    "string": "text",
    "path": "a path, as text",
    "date": "a date, as 2012-06-21",
    "list": _LIST,
    "tuple": _LIST,
    "set": _LIST,
    "dict": _KEYED,
    "model": _KEYED,
    "dataclass": _KEYED,
    "byte_size": "a size in bytes, as 500MB or 32GiB",
}
_BOUNDS = {
    "greater_than": ("gt", "small", "more than"),
    "greater_than_equal": ("ge", "small", "at least"),
    "less_than": ("lt", "large", "less than"),
    "less_than_equal": ("le", "large", "at most"),
}
# pydantic adds the member of a union to a fault's place, as "int" or "dict[str,any]".
_UNION_MEMBERS = ("int", "float", "str", "bool", "none", "[key]")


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
            _refuse_oversized(values, "The spec")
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


def describe_faults(faults: Sequence[Mapping[str, Any]], known: list[str]) -> str:
    """The first few of pydantic's findings, and one for each option."""
    by_key: dict[str, Mapping[str, Any]] = {}
    for fault in faults:
        key = _key(fault)
        # Of a union's members, the one that was meant objects to more than the type.
        if key not in by_key or by_key[key]["type"].endswith("_type") or "float" in fault["loc"]:
            by_key[key] = fault
    said: list[str] = []
    for fault in list(by_key.values())[:_MOST_FAULTS]:
        sentence = describe_fault(fault, known)
        listed = any(_KEYS_ARE in earlier for earlier in said)
        said.append(sentence.partition(f" {_KEYS_ARE}")[0] if listed else sentence)
    rest = len(by_key) - len(said)
    return " ".join(said + [f"And {rest:,} more."] * (rest > 0))


def describe_fault(fault: Mapping[str, Any], known: list[str]) -> str:
    """One of pydantic's findings as a sentence or two. `known` holds the keys to suggest."""
    key, kind = _key(fault), fault["type"]
    if kind in ("extra_forbidden", "unexpected_keyword_argument"):
        close = difflib.get_close_matches(str(fault["loc"][-1])[:80].lower(), known, n=1)
        advice = f"{_KEYS_ARE} {', '.join(known)}." if known else "Take it out."
        return f"Unknown key {key!r}. {f'Did you mean {close[0]!r}?' if close else advice}"
    if kind.startswith("missing"):
        return f"{key} is missing: add it."
    return f"{key}: {_complaint(fault)}" if key else _complaint(fault)


def _complaint(fault: Mapping[str, Any]) -> str:
    kind, context, value = fault["type"], fault.get("ctx", {}), fault.get("input")
    if kind == "value_error":
        message = str(fault["msg"]).removeprefix("Value error, ").rstrip(".")
        return message if message.endswith("?") else f"{message}."
    if kind in _BOUNDS:
        name, size, bound = _BOUNDS[kind]
        return f"{_as_written(value)} is too {size}. Give {bound} {_as_written(context[name])}."
    if kind.endswith(("too_short", "too_long")):
        length, bound, name = ("long", "most", "max") if "long" in kind else ("short", "least", "min")
        limit = context[f"{name}_length"]
        one, many = ("character", "characters") if kind.startswith("string") else ("entry", "entries")
        return f"it is too {length}. Give at {bound} {limit:,} {one if limit == 1 else many}."
    if kind in ("literal_error", "enum"):
        choices = context["expected"].replace("'", "")
        return f"{_as_written(value)} is not one of the choices. Give {choices}."
    wanted = next((words for start, words in _WANTED.items() if kind.startswith(start)), None)
    return (
        f"{_as_written(value)} cannot be used. {f'Give {wanted}' if wanted else 'Check it against the help'}."
    )


def _key(fault: Mapping[str, Any]) -> str:
    """As grid.shares[2]."""
    first, *rest = fault["loc"] or [""]
    key = str(first)[:80]
    for place, part in enumerate(rest, 1):
        if isinstance(part, int):
            key += f"[{part}]"
        elif (place == len(rest) and fault["type"] == "extra_forbidden") or not (
            part in _UNION_MEMBERS or "[" in part or part.startswith("constrained-")
        ):
            key += f".{part[:80]}"
    return key


def _as_written(value: object) -> str:
    """As the user would write it, and short."""
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    if isinstance(value, int | float):
        return f"{value:,}".removesuffix(".0") if not abs(value) > 1e19 else "this number"
    if isinstance(value, str):
        return repr(value if len(value) <= 60 else f"{value[:60]}…")
    return "a table" if isinstance(value, Mapping) else f"a {type(value).__name__}"


def _keys_beside(model: type[BaseModel], place: tuple[int | str, ...]) -> list[str]:
    """The keys that are known where an unknown one stands, which may be in an inner table such as a grid."""
    for key in place[:-1]:
        inner = model.model_fields[key].annotation if key in model.model_fields else None
        kinds = (kind for kind in (inner, *get_args(inner)) if isinstance(kind, type))
        model = next((kind for kind in kinds if issubclass(kind, BaseModel)), model)
    return [field.alias or name for name, field in model.model_fields.items()]


def _refuse_oversized(value: object, name: str, depth: int = 0) -> None:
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
            _refuse_oversized(inner, f"{name}.{key!s:.80}" if depth else f"{key!s:.80}", depth + 1)


def _stop_at_first_fault(schema: Any) -> None:
    """In every list, since one bad entry often means that all are bad."""
    if isinstance(schema, dict) and schema.get("type") in ("list", "tuple"):
        schema["fail_fast"] = True
    for inner in schema.values() if isinstance(schema, dict) else schema:
        if isinstance(inner, dict | list):
            _stop_at_first_fault(inner)


def annotation_parts(annotation: Any) -> Iterator[Any]:
    """Every type and literal that an annotation is built from."""
    yield get_origin(annotation) or annotation
    for inner in get_args(annotation):
        yield from annotation_parts(inner)
