"""A stored run in brief, as lists and comparisons show it."""

import datetime as dt
import functools
import hashlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bookwalk.formatting import Document
from bookwalk.runs.files import RESULT, damaged, read_result, run_folder
from bookwalk.runs.findings import Finding, cases_of, finding_of, instrument_of
from bookwalk.runs.kinds import COMMANDS, RunKind, command_for
from bookwalk.runs.options import (
    changed_options,
    describe_order,
    describe_own_orders,
    non_default,
    used_options,
)
from lob.spellings import name_some

_MOST_NOTES = 10


@dataclass(frozen=True)
class RunSummary:
    """`order` and `data` are in words. `options` holds every option as it was used, and `changed` those
    outside the order that differ from their defaults. `digest` identifies the data's content. `files` lists
    what the run's folder holds. `repeatable` tells whether `spec` alone is enough to run it again.
    """

    id: str
    kind: RunKind
    label: str | None
    made_at: dt.datetime
    symbols: list[str]
    synthetic: bool
    order: str
    data: str
    digest: str
    options: dict[str, str]
    changed: dict[str, str]
    finding: Finding
    warnings: list[str]
    failures: list[str]
    files: list[str]
    has_policy: bool
    spec: dict[str, Any]
    repeatable: bool
    command: str

    @property
    def short_id(self) -> str:
        return self.id[:8]

    @property
    def subject(self) -> str:
        """As "AMZN: sell 2,000 shares in 10 min"."""
        return ": ".join(filter(None, (name_some(self.symbols), self.order))) or "The paper's experiments"


@functools.lru_cache(maxsize=4096)
def summarise(home: Path, run_id: str, changed_ns: int, size: int) -> RunSummary:
    """The file's time and size are arguments so that a rewritten result is read again."""
    path = run_folder(home, run_id) / RESULT
    document = read_result(path, home)
    try:
        return _summary(run_id, dt.datetime.fromtimestamp(changed_ns // 10**9, dt.UTC), document)
    except (LookupError, TypeError, ValueError, AttributeError):
        raise damaged(path) from None


def first_notes(notes: list[str]) -> list[str]:
    """The first few warnings or failures, as text that any database takes."""
    rest = [f"And {len(notes) - _MOST_NOTES:,} more, in the result."] * (len(notes) > _MOST_NOTES)
    return [note[:1000].encode(errors="replace").decode() for note in notes[:_MOST_NOTES]] + rest


def _summary(run_id: str, made_at: dt.datetime, document: Document) -> RunSummary:
    kind, spec, cases = document["run_kind"], document["spec"], cases_of(document)
    inputs = [period for case in cases for period in case.get("inputs", ())]
    instruments = {replace(instrument_of(case), symbol="") for case in cases}
    instrument = instruments.pop() if len(instruments) == 1 else None
    order = cases[0].get("order", {}) if len(cases) == 1 else {}
    python_strategy = kind == "evaluation" and not (spec["strategy"] or spec["schedule"])
    own_orders = kind in ("analysis", "impact_fit", "basket")
    return RunSummary(
        id=run_id,
        kind=kind,
        label=spec.get("label"),
        made_at=made_at,
        symbols=[spec["symbol"]]
        if "symbol" in spec
        else list(document.get("instruments") or document.get("symbols", spec.get("symbols"))),
        synthetic=any(case.get("synthetic") for case in cases),
        order=describe_own_orders(kind, document) if own_orders else describe_order(spec, order, instrument),
        data=_describe_days(document.get("dates") or sorted({period["date"] for period in inputs})),
        digest=hashlib.sha256(repr(sorted({period["digest"] for period in inputs})).encode()).hexdigest()[:8],
        options=used_options(kind, spec, cases),
        changed=changed_options(kind, spec),
        finding=finding_of(kind, document),
        warnings=first_notes(list(dict.fromkeys(note for case in cases for note in case["warnings"]))),
        failures=first_notes(document.get("failures", [])),
        files=[],
        has_policy=bool(document.get("policy")),
        spec=spec,
        repeatable=not (python_strategy or own_orders or kind == "reproduction"),
        command=document.get("command") or _older_command(kind, spec),
    )


def _describe_days(dates: list[str]) -> str:
    return f"{len(dates):,} days, {dates[0]} to {dates[-1]}" if len(dates) > 1 else "".join(dates)


def _older_command(kind: RunKind, spec: Document) -> str:
    """The first release kept the command in the report alone."""
    return command_for(COMMANDS[kind].spec.parse(non_default(kind, spec)))
