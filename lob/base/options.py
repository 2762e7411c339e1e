"""The base of every spec: validated once, whichever door it came through."""

import difflib
import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from lob.base.errors import InputError

MAX_LABEL = 80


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
    def parse(cls, values: Mapping[str, Any], origin: str = "") -> Self:
        """Build the spec, or raise an `InputError` that names each bad option.

        Args:
            values: The options, by name.
            origin: Where they came from, such as a file's name, for the error.
        """
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            known = [field.alias or name for name, field in cls.model_fields.items()]
            faults = " ".join(describe_fault(fault, known) for fault in error.errors())
            raise InputError(f"{origin}: {faults}" if origin else faults) from None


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


def describe_fault(fault: Mapping[str, Any], known: list[str]) -> str:
    """One of pydantic's findings as a sentence. `known` holds the keys to suggest."""
    key = ".".join(str(part) for part in fault["loc"])
    if fault["type"] == "extra_forbidden":
        close = difflib.get_close_matches(str(fault["loc"][-1]).lower(), known, n=1)
        advice = f"Did you mean {close[0]!r}?" if close else f"The keys are: {', '.join(known)}."
        return f"Unknown key {key!r}. {advice}"
    if fault["type"] == "missing":
        return f"{key} is missing: add it."
    message = str(fault["msg"]).removeprefix("Value error, ").rstrip(".")
    sentence = message if message.endswith("?") else f"{message}."
    if not key:
        return sentence
    if fault["type"] == "value_error":
        return f"{key}: {sentence}"
    return f"{key}: {message[0].lower()}{message[1:]}, not {fault['input']!r:.60}."
