"""What routes are handed: the server's parts, and the parameters that many of them share."""

from dataclasses import dataclass
from typing import Annotated, Any

from anyio import CapacityLimiter
from fastapi import Depends, Header, Query, Request

from api.http.access import Access
from api.http.metrics import Metrics
from api.jobs.ledger import Ledger
from api.jobs.settings import Settings
from bookwalk.runs.catalog import Runs
from lob import Store


@dataclass(frozen=True)
class Parts:
    """`slow_lane` bounds the threads that read market data or large bodies, so quick requests never queue."""

    settings: Settings
    ledger: Ledger
    store: Store
    runs: Runs
    access: Access
    metrics: Metrics
    slow_lane: CapacityLimiter


@dataclass(frozen=True)
class Slice:
    limit: int
    offset: int
    request: Request

    def of(self, items: list[Any]) -> list[Any]:
        return items[self.offset : self.offset + self.limit]

    def place(self, total: int) -> dict[str, Any]:
        """The `total` and `next` of a page."""
        following = self.request.url.include_query_params(offset=self.offset + self.limit)
        more = self.offset + self.limit < total
        return {"total": total, "next": f"{following.path}?{following.query}" if more else None}


# These two are coroutines because FastAPI would send a plain function to a thread.
async def _parts(request: Request) -> Parts:
    parts: Parts = request.app.state.parts
    return parts


async def _slice(
    request: Request,
    limit: Annotated[int, Query(ge=1, le=1000, description="Items in a page.")] = 100,
    offset: Annotated[int, Query(ge=0, le=10**9, description="Items to skip.")] = 0,
) -> Slice:
    return Slice(limit, offset, request)


Service = Annotated[Parts, Depends(_parts)]
Paging = Annotated[Slice, Depends(_slice)]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        pattern=r"^[ -~]{1,200}$",
        description="Your own name for this request. Sent again, it answers with the first job.",
    ),
]
