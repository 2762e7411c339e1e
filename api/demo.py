"""The generated data that the demo and an empty dashboard start from."""

import tempfile

from lob import Store
from lob.base.progress import Progress, portion, silent
from lob.synthetic.market import SyntheticMarket

DEMO_SYMBOL = "SYNTHDEMO"
DEMO_ORDER = {"shares": 400, "horizon": "10m", "urgency": "medium"}
"""Under a tenth of the generated market's volume, so that a replay can price it."""
_DAYS = 20


def load_demo_data(store: Store, progress: Progress = silent) -> str:
    """Write synthetic LOBSTER files, ingest them like any others, and return their symbol."""
    progress("Generating synthetic days", 0.0)
    with tempfile.TemporaryDirectory() as folder:
        SyntheticMarket.parse({"symbol": DEMO_SYMBOL}).write_lobster(folder, _DAYS)
        store.ingest(folder, progress=portion(progress, 0.4, 1.0))
    return DEMO_SYMBOL
