"""Read a stored result into its brief form."""

import datetime as dt
import functools
import hashlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bookwalk.repeat_command import command_for
from bookwalk.runs.files import RESULT, damaged, read_result, run_folder
from bookwalk.runs.findings import cases_of, finding_of, instrument_of
from bookwalk.runs.kinds import SPECS, RunKind, kind_of
from bookwalk.runs.options import changed_options, describe_log, describe_order, non_default, used_options
from bookwalk.runs.run import RunSummary

_MOST_NOTES = 10


@functools.lru_cache(maxsize=4096)
def summarise(home: Path, run_id: str, changed_ns: int, size: int) -> RunSummary:
    """The file's time and size are arguments so that a rewritten result is read again."""
    path = run_folder(home, run_id) / RESULT
    document = read_result(path, home)
    try:
        return _run(run_id, dt.datetime.fromtimestamp(changed_ns // 10**9, dt.UTC), document)
    except (LookupError, TypeError, ValueError, AttributeError):
        raise damaged(path) from None


def _run(run_id: str, made_at: dt.datetime, document: Mapping[str, Any]) -> RunSummary:
    kind, spec, cases = kind_of(document), document["spec"], cases_of(document)
    inputs = [period for case in cases for period in case.get("inputs", ())]
    instruments = {replace(instrument_of(case), symbol="") for case in cases}
    instrument = instruments.pop() if len(instruments) == 1 else None
    order = cases[0].get("order", {}) if len(cases) == 1 else {}
    own = kind == "evaluation" and not (spec["strategy"] or spec["schedule"])
    return RunSummary(
        id=run_id,
        kind=kind,
        label=spec.get("label"),
        made_at=made_at,
        symbols=[spec["symbol"]]
        if "symbol" in spec
        else list(document.get("instruments") or spec["symbols"]),
        synthetic=any(case.get("synthetic") for case in cases),
        order=describe_log(document) if kind == "analysis" else describe_order(spec, order, instrument),
        data=_describe_days(sorted({period["date"] for period in inputs})),
        digest=hashlib.sha256(repr(sorted({period["digest"] for period in inputs})).encode()).hexdigest()[:8],
        options=used_options(kind, spec, order),
        changed=changed_options(kind, spec),
        finding=finding_of(kind, document),
        warnings=first_notes(list(dict.fromkeys(note for case in cases for note in case["warnings"]))),
        failures=first_notes(document.get("failures", [])),
        files=[],
        has_policy=bool(document.get("policy")),
        spec=spec,
        repeatable=not own and kind not in ("analysis", "reproduction"),
        command=document.get("command") or _older_command(kind, spec, own),
    )


def first_notes(notes: list[str]) -> list[str]:
    """The first few warnings or failures, as text that any database takes."""
    rest = [f"And {len(notes) - _MOST_NOTES:,} more, in the result."] * (len(notes) > _MOST_NOTES)
    return [note[:1000].encode(errors="replace").decode() for note in notes[:_MOST_NOTES]] + rest


def _describe_days(dates: list[str]) -> str:
    return f"{len(dates):,} days, {dates[0]} to {dates[-1]}" if len(dates) > 1 else "".join(dates)


def _older_command(kind: RunKind, spec: Mapping[str, Any], own: bool) -> str:
    """The first release kept the command in the report alone."""
    return command_for(SPECS[kind].parse(non_default(kind, spec)), "STRATEGY.py" * own)
