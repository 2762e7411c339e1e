"""The paper's parameter sets. They live in data/, and a wheel carries them beside this module."""

from pathlib import Path

from lob.base.documents import read_json
from lob.base.errors import InputError
from policy.lqr.problem import Problem


def paper_file(name: str) -> Path:
    here = Path(__file__).parent
    packaged = here / "data" / name
    return packaged if packaged.exists() else here.parents[1] / "data" / name


def paper_problem(name: str) -> Problem:
    """The problem "4d" of section 5.3, or "1d" of appendix B."""
    return Problem(**read_json(paper_file(f"lqr-{name}.json")))


def paper_stock(symbol: str) -> dict[str, float]:
    """beta, gamma and sigma from Table 3."""
    stocks: dict[str, dict[str, float]] = read_json(paper_file("paper-stocks.json"))
    try:
        return stocks[symbol.strip().upper()]
    except KeyError:
        raise InputError(
            f"The paper has no stock {symbol!r:.40}. Choose from {', '.join(stocks)}, "
            "or give a calibration, or beta, gamma and sigma."
        ) from None
