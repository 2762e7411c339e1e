"""Progress reports from a long job to its caller."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Takes what is being done and the share of the whole job that is finished, 0 to 1."""


def silent(stage: str, done: float) -> None:
    """Report to nobody."""


def portion(progress: Progress, start: float, end: float) -> Progress:
    """Map a step's own 0 to 1 onto its part of the whole job."""
    return lambda stage, done: progress(stage, start + (end - start) * done)
