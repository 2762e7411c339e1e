"""What to calibrate."""

from pydantic import Field

from lob.base.options import Labelled
from lob.spec import Selection, Side, Symbol


class CalibrationSpec(Labelled, Selection):
    """Estimate price impact, volatility, the book's cost of trading and its resilience for one symbol."""

    symbol: Symbol = Field(description="A stored symbol.")
    bin: int = Field(60, ge=1, le=3600, description="Seconds in each bin of the price-impact regression.")
    side: Side = Field("sell", description="The side traded: sell walks the bids, buy walks the asks.")
    hidden: bool = Field(False, description="Count hidden executions in the market-order flow imbalance.")
