"""Routes that answer at once: stored policies, their next order, and the fill of one order."""

import datetime as dt
import functools
import logging
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import anyio
import numpy as np
from fastapi import APIRouter, HTTPException

from api.http.answers import Deleted, Policies, StoredPolicy
from api.http.context import Paging, ServerState, Service, body, documented
from api.http.examples import EXAMPLES
from api.jobs.logs import log
from lob.base.errors import InputError
from lob.day import ADD, PRICE_SCALE, SECOND, Day, Events
from lob.fill_spec import FillSpec
from lob.sampling import sample_books, seconds_until
from lob.single_order import Fill, RestingFill, fill, rest
from lob.store.catalog import Catalog
from lob.store.rows import empty_book, rebuild
from lob.walker import build_ladder
from policy.replay.observation import ChildOrder
from policy.replay.signals import SIGNALS
from policy.spec import DecisionSpec, Order
from policy.strategies.learned_policy import (
    COLUMNS,
    FORMAT,
    FORMAT_VERSION,
    Policy,
    PolicyFile,
    UnknownPolicy,
    policy_ids,
    policy_path,
)

router = APIRouter(prefix="/v1", tags=["Policies and fills"])

_DAY = Day("SYNTH", dt.date(2024, 1, 8), 1, 2, 0, 2 * SECOND, (), PRICE_SCALE, "")


@router.get("/policies")
def list_policies(service: Service, paging: Paging) -> Policies:
    """Those that training and backtests have stored, in order of id."""
    ids, policies, warnings = policy_ids(service.settings.home), [], []
    for policy_id in paging.of(ids):
        try:
            policies.append(_describe(policy_id, _load(_path(service, policy_id))))
        except InputError as error:
            warnings.append(str(error))
    return Policies(policies=policies, warnings=warnings, **paging.position(len(ids)))


@router.get("/policies/{id}")
def get_policy(id: str, service: Service) -> PolicyFile:
    """The policy's file, which `bookwalk evaluate` and `policy.Policy.load` read."""
    return PolicyFile.parse(_load(_path(service, id)).to_dict())


@router.delete("/policies/{id}")
def delete_policy(id: str, service: Service) -> Deleted:
    _path(service, id).unlink(missing_ok=True)
    return Deleted(deleted=1)


@router.post("/policies/{id}/decide", openapi_extra=documented(DecisionSpec))
async def decide(id: str, spec: Annotated[DecisionSpec, body(DecisionSpec)], service: Service) -> ChildOrder:
    """The next orders: take `shares`, at `limit_price` or better, and rest `rest_shares` at `rest_price`."""
    lane = service.slow_lane if spec.history else None
    return await anyio.to_thread.run_sync(lambda: _load(_path(service, id)).next_order(spec), limiter=lane)


@router.post("/fills", openapi_extra=documented(FillSpec))
async def fill_order(spec: Annotated[FillSpec, body(FillSpec)], service: Service) -> Fill | RestingFill:
    """Walk a stored or a posted book with one market order or, with `rest`, follow one resting order."""
    lane = service.slow_lane if spec.symbol else None
    return await anyio.to_thread.run_sync(fill, spec, service.store, limiter=lane)


class _TwoQuotes(Catalog):
    """Stands in for a store, which may be empty when the server starts."""

    def read(self, day: Day, levels: int | None = None) -> Iterator[Events]:
        quotes = np.array([[0, ADD, 1, 100, 999_900, 1], [0, ADD, 2, 100, 1_000_100, -1]], np.int64)
        yield rebuild(quotes, empty_book(1))


def warm_kernels() -> None:
    """Load or compile the kernels behind /decide and /v1/fills, so that no request waits for them."""
    began = time.perf_counter()
    try:
        for kind in ("reservation", "hybrid"):
            for example in EXAMPLES[DecisionSpec].values():
                _any_policy(kind).next_order(DecisionSpec.parse(example))
        fill(FillSpec.parse(EXAMPLES[FillSpec]["A posted book"]))
        build_ladder(sample_books(_DAY, _TwoQuotes().read(_DAY), seconds_until(_DAY, 2)), "sell")
        rest(_TwoQuotes(), _DAY, SECOND, FillSpec.parse(EXAMPLES[FillSpec]["A resting order"]))
    except Exception as error:
        log("warming failed", logging.ERROR, error)
    else:
        log("kernels ready", seconds=round(time.perf_counter() - began, 2))


def _path(service: ServerState, policy_id: str) -> Path:
    try:
        return policy_path(service.settings.home, policy_id[:100])
    except UnknownPolicy as error:
        raise HTTPException(404, str(error)) from None


@functools.lru_cache(maxsize=256)
def _load(path: Path) -> Policy:
    """A policy's file is named after its content, so what was read once stays true."""
    return Policy.load(path)


def _describe(policy_id: str, policy: Policy) -> StoredPolicy:
    days = policy.to_dict()["trained_on"]
    return StoredPolicy(
        id=policy_id,
        kind=policy.kind,
        symbol=days[0]["symbol"],
        trained_from=days[0]["date"],
        trained_to=days[-1]["date"],
        levels=policy.levels,
        order=policy.order,
    )


def _any_policy(kind: str) -> Policy:
    seen = {"symbol": _DAY.symbol, "date": _DAY.date, "window": "10:00-15:30", "levels": 2, "digest": ""}
    return Policy(
        {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "product_version": "",
            "kind": kind,
            "order": {},
            "learning": {},
            "coefficients": dict.fromkeys(COLUMNS[kind], [1.0] * Order().steps),
            "typical_signals": dict.fromkeys(SIGNALS, 0.01),
            "trained_on": [seen],
        }
    )
