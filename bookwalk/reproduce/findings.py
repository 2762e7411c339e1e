"""What an experiment yields: claims with their verdicts, and the data of its figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lob.base.arrays import Floats

Verdict = Literal["agrees", "disagrees", "not comparable"]


@dataclass(frozen=True)
class Claim:
    """A claim of the paper's, in our words, and what we measured. `value` is the figure that decides it."""

    key: str
    claim: str
    measured: str
    value: float | None
    verdict: Verdict


def judge(key: str, claim: str, measured: str, value: float | None, *, holds: bool | np.bool_) -> Claim:
    known = value is not None and np.isfinite(value)
    return Claim(
        key, claim, measured, float(value or 0) if known else None, "agrees" if holds else "disagrees"
    )


@dataclass(frozen=True)
class Curve:
    """A line, and the band around it if it has one."""

    label: str
    x: Floats
    y: Floats
    band: tuple[Floats, Floats] | None = None
    dashed: bool = False


@dataclass(frozen=True)
class Plot:
    """`level` is a height to mark with a rule."""

    title: str
    caption: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    log_x: bool = False
    log_y: bool = False
    level: float | None = None
    surface: tuple[Floats, Floats, Floats] | None = None
    """x, y and heights (x, y), to shade behind the curves."""


@dataclass(frozen=True)
class Experiment:
    title: str
    setup: str
    findings: Sequence[Claim]
    plots: Sequence[Plot]
