"""The one page that every report fills in. All text is escaped; only a drawn chart goes in as markup."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Any, ClassVar

import jinja2
from markupsafe import Markup

from bookwalk.formatting import typeset
from bookwalk.tables.model import Cell, Table
from lob.base.version import VERSION

_MOST_INPUTS = 400


@dataclass(frozen=True)
class Chart:
    """Made by `charts.draw`. Two stand side by side unless they are `wide`. Phones show `narrow_svg`."""

    kind: ClassVar[str] = "chart"
    title: str
    caption: str
    svg: Markup
    wide: bool
    narrow_svg: Markup | None = None


@dataclass(frozen=True)
class Section:
    """A `folded` section opens on a click."""

    title: str
    lead: str
    blocks: Sequence[Table | Chart]
    folded: bool = False


def render_page(
    *,
    kind: str,
    title: str,
    subtitle: str,
    verdict: Sequence[str],
    sections: Sequence[Section],
    command: str,
    headlines: Sequence[tuple[str, Cell]] = (),
    warnings: Sequence[str] = (),
    assumptions: Sequence[str] = (),
    record: Sequence[Table] = (),
    synthetic: bool = False,
) -> str:
    """A whole HTML document, the same for the same arguments.

    `verdict` is the paragraphs to read first. `record` holds the options and inputs, shown under `command`.
    """
    return _template().render(
        kind=kind,
        title=title,
        subtitle=subtitle,
        verdict=verdict,
        sections=[section for section in sections if section.blocks or section.lead],
        command=command,
        headlines=headlines,
        warnings=list(dict.fromkeys(warnings)),
        assumptions=assumptions,
        record=record,
        synthetic=synthetic,
        version=VERSION,
    )


def record_tables(options: Mapping[str, Any], inputs: Sequence[Mapping[str, Any]]) -> list[Table]:
    """`options` is a spec's JSON form, and each of `inputs` a period's."""
    settings = [[name, _option_text(value)] for name, value in options.items() if value is not None]
    keys = ("symbol", "date", "window", "levels", "digest")
    days = list(dict.fromkeys(tuple(str(period[key]) for key in keys) for period in inputs))
    rest = f"The first {_MOST_INPUTS} of {len(days):,}; the JSON result lists all. " * (
        len(days) > _MOST_INPUTS
    )
    return [
        Table("Every option", ["Option", "Value"], settings, labels=2, folded=True),
        Table(
            "The data that was read",
            ["Symbol", "Date", "Window", "Levels", "Digest"],
            days[:_MOST_INPUTS],
            f"{rest}A day's digest changes if its content does.",
            labels=5,
            folded=True,
        ),
    ]


@functools.cache
def _template() -> jinja2.Template:
    folder = resources.files(__package__)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["typeset"] = typeset
    style = Markup((folder / "page.css").read_text("utf-8"))
    return environment.from_string((folder / "page.html").read_text("utf-8"), {"style": style})


def _option_text(value: object) -> str:
    if isinstance(value, Mapping):
        return (
            "; ".join(
                f"{key} = {_option_text(each)}" for key, each in value.items() if each not in (None, [])
            )
            or "none"
        )
    if isinstance(value, list | tuple):
        return ", ".join(_option_text(each) for each in value) or "none"
    return str(value).lower() if isinstance(value, bool) else str(value)
