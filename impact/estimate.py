"""A number with its uncertainty."""

from dataclasses import asdict, dataclass

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    """A value and its 95% interval.

    Attributes:
        value: The point estimate.
        low: The interval's lower end, or None where the data is too short to give one.
        high: Its upper end, or None.
    """

    value: float
    low: float | None
    high: float | None

    def to_dict(self) -> dict[str, float | None]:
        """The attributes, as plain JSON."""
        return asdict(self)

    def __format__(self, style: str) -> str:
        style = style or ".4g"
        if self.low is None or self.high is None:
            return f"{self.value:{style}} (no interval)"
        return f"{self.value:{style}} ({self.low:{style}} to {self.high:{style}})"
