"""Say what is wrong with an option in our own words. pydantic's speak of inputs, literals and tuples."""

import difflib
import json
from collections.abc import Mapping, Sequence
from typing import Any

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
    return f"{key}: {_objection(fault)}" if key else _objection(fault)


def _objection(fault: Mapping[str, Any]) -> str:
    kind, context, value = fault["type"], fault.get("ctx", {}), fault.get("input")
    if kind == "value_error":
        message = str(fault["msg"]).removeprefix("Value error, ").rstrip(".")
        return message if message.endswith("?") else f"{message}."
    if kind in _BOUNDS:
        name, size, bound = _BOUNDS[kind]
        return f"{_shown(value)} is too {size}. Give {bound} {_shown(context[name])}."
    if kind.endswith(("too_short", "too_long")):
        length, bound, name = ("long", "most", "max") if "long" in kind else ("short", "least", "min")
        limit = context[f"{name}_length"]
        one, many = ("character", "characters") if kind.startswith("string") else ("entry", "entries")
        return f"it is too {length}. Give at {bound} {limit:,} {one if limit == 1 else many}."
    if kind in ("literal_error", "enum"):
        choices = context["expected"].replace("'", "")
        return f"{_shown(value)} is not one of the choices. Give {choices}."
    wanted = next((words for start, words in _WANTED.items() if kind.startswith(start)), None)
    return f"{_shown(value)} cannot be used. {f'Give {wanted}' if wanted else 'Check it against the help'}."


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


def _shown(value: object) -> str:
    """As the user would write it, and short."""
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    if isinstance(value, int | float):
        return f"{value:,}".removesuffix(".0") if not abs(value) > 1e19 else "this number"
    if isinstance(value, str):
        return repr(value if len(value) <= 60 else f"{value[:60]}…")
    return "a table" if isinstance(value, Mapping) else f"a {type(value).__name__}"
