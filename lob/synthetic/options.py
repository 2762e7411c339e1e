"""What a synthetic market is like."""

import datetime as dt

from pydantic import Field, field_validator

from lob.base.options import Options
from lob.spec import MAX_LEVELS, Date, Symbol


class MarketOptions(Options):
    """A made-up stock whose mid is a martingale with a known gamma and sigma. A seed fixes every event."""

    symbol: Symbol = Field("SYNTH", description="Starts with SYNTH, which labels the data as synthetic.")
    gamma: float = Field(3e-5, ge=0, description="Permanent impact, in dollars per share.")
    sigma: float = Field(0.03, ge=0.005, description="Other moves of the mid, in dollars per √(60 s).")
    price: float = Field(100.0, gt=0, le=100_000, description="Each day's opening price, in dollars.")
    events: int = Field(20_000, ge=100, description="About so many events a day, within the levels shown.")
    levels: int = Field(10, ge=1, le=MAX_LEVELS, description="Book levels on each side.")
    seed: int = Field(0, ge=0, description="Fixes every event.")
    steady: bool = Field(False, description="Keep the spread, gaps and sizes fixed: only the mid moves.")
    start: Date = Field(dt.date(2024, 1, 8), description="The first day, or the Monday after it.")

    @field_validator("symbol")
    @classmethod
    def _labelled_synthetic(cls, symbol: str) -> str:
        from lob.day import SYNTHETIC_PREFIX

        if not (symbol.startswith(SYNTHETIC_PREFIX) and symbol.isascii() and symbol.isalnum()):
            raise ValueError(f"start it with {SYNTHETIC_PREFIX} and use letters and digits, as in SYNTHA")
        return symbol
