"""Routes that answer at once: stored policies, their next order, and the fill of one market order."""

import functools
from pathlib import Path
from typing import Annotated

import anyio
from fastapi import APIRouter, HTTPException

from api.http.answers import Deleted, Policies, StoredPolicy
from api.http.bodies import body, documented
from api.http.context import Paging, Parts, Service
from lob.base.errors import InputError
from lob.fill_spec import FillSpec
from lob.single_order import Fill, RestingFill, fill
from policy.replay.observation import ChildOrder
from policy.spec import DecisionSpec
from policy.strategies.learned_policy import Policy, PolicyFile, UnknownPolicy, policy_ids, policy_path

router = APIRouter(prefix="/v1", tags=["Policies and fills"])


@router.get("/policies")
def list_policies(service: Service, paging: Paging) -> Policies:
    """Those that training and backtests have stored, in order of id."""
    ids, policies, warnings = policy_ids(service.settings.home), [], []
    for policy_id in paging.of(ids):
        try:
            policies.append(_describe(policy_id, _load(_path(service, policy_id))))
        except InputError as error:
            warnings.append(str(error))
    return Policies(policies=policies, warnings=warnings, **paging.place(len(ids)))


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


def _path(service: Parts, policy_id: str) -> Path:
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
