"""A request of each kind, for the interactive docs. They all run on the demo data."""

from typing import Any

from api.demo import DEMO_ORDER, DEMO_SYMBOL
from api.jobs.user_files import ImportSpec, PostedAnalysis, PostedBasket, PostedImpactFit
from bookwalk.planning.spec import PlanSpec
from bookwalk.studies.spec import BacktestSpec, EvaluationSpec
from impact.spec import CalibrationSpec
from lob.base.options import Labelled, Options
from lob.fill_spec import FillSpec
from policy.lqr.spec import LqrSpec
from policy.spec import DecisionSpec, TrainingSpec

_BOOK = {"bids": [[99.99, 300], [99.98, 500]], "asks": [[100.01, 200], [100.02, 400]]}

EXAMPLES: dict[type[Options], dict[str, dict[str, Any]]] = {
    ImportSpec: {"A folder": {"path": "lobster/2012", "levels": 5}},
    PlanSpec: {
        "An order": {"symbol": DEMO_SYMBOL, **DEMO_ORDER},
        "At the open, by volume": {
            "symbol": DEMO_SYMBOL,
            "side": "buy",
            "shares": "0.2%",
            "horizon": "30m",
            "start": "09:30",
            "label": "Rebalance",
        },
    },
    CalibrationSpec: {"One-minute bins": {"symbol": DEMO_SYMBOL, "bin": 60}},
    TrainingSpec: {
        "On the first days": {"symbol": DEMO_SYMBOL, "policy": "reservation", "to": "2024-01-19"},
    },
    EvaluationSpec: {
        "A strategy": {"symbol": DEMO_SYMBOL, "strategy": "twap", "shares": 2000},
        "Your own schedule": {"symbol": DEMO_SYMBOL, "schedule": [5, 3, 1, 1], "against": "twap"},
    },
    BacktestSpec: {
        "Every strategy": {"symbols": [DEMO_SYMBOL], "side": "sell", "shares": 2000},
        "A grid": {"symbols": [DEMO_SYMBOL], "strategies": ["twap"], "grid": {"shares": [500, 2000]}},
        "Resting in the book": {
            "symbols": [DEMO_SYMBOL],
            **DEMO_ORDER,
            "strategies": ["post_and_cross", "hybrid"],
            "own_impact": "tracked",
            "fee": 0.003,
            "maker_fee": -0.002,
        },
    },
    PostedAnalysis: {
        "One order's fills": {
            "timezone": "America/New_York",
            "fills": [
                {
                    "order_id": "A1",
                    "symbol": DEMO_SYMBOL,
                    "side": "sell",
                    "time": f"2024-01-08 {time}",
                    "shares": 100,
                    "price": 99.98,
                }
                for time in ("09:30:05", "09:30:20")
            ],
        },
    },
    PostedBasket: {
        "A list of one": {
            "horizon": "30m",
            "trades": [{"symbol": DEMO_SYMBOL, "side": "sell", "value": "50k"}],
        },
    },
    PostedImpactFit: {
        "Two orders": {
            "adv": "2m",
            "volatility": "2%",
            "day_hours": 6.5,
            "orders": [
                {
                    "side": side,
                    "shares": 40_000,
                    "start": f"{date} 10:00:00",
                    "end": f"{date} 11:00:00",
                    "arrival_mid": 100.0,
                    "average_price": price,
                    "half_spread": 0.01,
                }
                for side, date, price in (("sell", "2024-01-08", 99.85), ("buy", "2024-01-09", 100.08))
            ],
        },
    },
    LqrSpec: {
        "Matrices": {"A": 1, "B": 0.2, "Q": 0.2, "R": 0.1, "x0_cov": 0.1, "steps": 5, "method": "natural"},
        "A liquidation": {"liquidation": {"stock": "AAPL", "shares": 500}},
    },
    Labelled: {"A label": {"label": "Rebalance, first try"}},
    FillSpec: {
        "A posted book": {**_BOOK, "side": "sell", "shares": 400},
        "A stored book": {"symbol": DEMO_SYMBOL, "at": "2024-01-08T10:00:00", "shares": 300},
        "A resting order": {
            "symbol": DEMO_SYMBOL,
            "at": "2024-01-08T10:00:00",
            "shares": 100,
            "rest": "best",
            "for": "5m",
        },
    },
    DecisionSpec: {
        "The first decision": {"step": 0, "inventory": 2000, **_BOOK},
        "With the recent past, and our own order": {
            "step": 1,
            "inventory": 1700,
            **_BOOK,
            "history": {
                "books": [{"ago": 60, **_BOOK}],
                "trades": [{"ago": 12.5, "price": 100.01, "shares": 100, "side": "buy"}],
            },
            "resting": {"price": 100.01, "shares": 200, "ahead": 100},
        },
    },
}
