import numpy as np
import pytest

import bookwalk
from tests.impact.desks import as_table, desk


@pytest.fixture(scope="session")
def orders():
    """Large enough for a clear fit, of a strength of 0.9. Tests must leave the table as it is."""
    return as_table(desk(np.random.default_rng(0), 0.9, 30, 12, day_to_day=0.05, longest=60, noise=0.5))


@pytest.fixture(scope="session")
def fit(orders):
    return bookwalk.fit_impact(orders)
