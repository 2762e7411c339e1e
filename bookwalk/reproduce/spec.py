"""Which books the reproduction uses, and how many scenarios it runs."""

from pydantic import Field

from lob.base.options import Labelled
from lob.spec import Selection, Symbol, Window


class ReproductionSpec(Labelled, Selection):
    """Run the paper's experiments, and Table 2's protocol on the symbols given (by default at 5 levels)."""

    symbols: list[Symbol] = Field(default_factory=list, max_length=100, description="Stored symbols.")
    window: Window = Field("10:00-12:00", description="Hours of each day, in the market's time.")
    scenarios: int = Field(50, ge=1, le=1000, description="Runs of each sampled method. The paper has 50.")
    seed: int = Field(0, ge=0, lt=2**63, description="Seed for every experiment.")
