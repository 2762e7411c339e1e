"""The one page that every report fills in. All text is escaped; only a drawn chart goes in as markup."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from typing import ClassVar

import jinja2
from markupsafe import Markup

from lob.base.version import VERSION


@dataclass(frozen=True)
class Cell:
    """A figure with a quieter note, such as its interval. `tone` is "good", "bad" or empty."""

    text: str
    note: str = ""
    tone: str = ""


@dataclass(frozen=True)
class Table:
    """The first `labels` columns hold words and the rest numbers. A `folded` table opens on a click."""

    kind: ClassVar[str] = "table"
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    caption: str = ""
    labels: int = 1
    folded: bool = False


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


@functools.cache
def _template() -> jinja2.Template:
    folder = resources.files(__package__)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    style = Markup((folder / "page.css").read_text("utf-8"))
    return environment.from_string((folder / "page.html").read_text("utf-8"), {"style": style})
