"""Latency: every order, and every cancel, reaches the book one fixed delay after the decision that sent it.

A decision sees the book of its own moment. Its order meets the book as it is after the delay, and a resting
order can still fill while its cancel is on the way. Specs import this module, so it imports nothing heavy.
"""

from typing import Annotated

from pydantic import Field

Latency = Annotated[float, Field(ge=0, le=60_000)]
"""In milliseconds."""

STRESS_LATENCY = 50.0
"""What a strategy that rests is also judged under: a good connection that is not colocated."""

TRIED_LATENCIES = (0.0, STRESS_LATENCY, 500.0)
"""Those at which a backtest shows its savings."""


def order_delay(latency_ms: float) -> int:
    """Nanoseconds from a decision to its order's arrival."""
    return round(latency_ms * 1_000_000)


def require_shorter_than_interval(latency_ms: float, interval: int) -> None:
    if latency_ms >= 1000 * interval:
        raise ValueError(
            f"latency_ms ({latency_ms:g}) must be shorter than the interval ({interval} s), "
            "so that each fill is known before the next decision"
        )
