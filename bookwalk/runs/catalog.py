"""List, find, label and delete the runs in a workspace."""

import datetime as dt
import functools
import hashlib
import os
import re
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from bookwalk.repeat_command import command_for
from bookwalk.runs.files import RESULT, RUN_ID, damaged, read_result, run_folder
from bookwalk.runs.findings import cases_of, finding_of, instrument_of
from bookwalk.runs.kinds import SPECS, RunKind, kind_of
from bookwalk.runs.options import changed_options, describe_log, describe_order, non_default, used_options
from bookwalk.runs.run import Run
from lob.base.errors import InputError
from lob.base.files import write_text
from lob.base.options import parse_label

# A label that was given afterwards. It lies apart, since running the same again rewrites the result.
_LABEL = "label.txt"
_SHORTEST_ID = 4
_MOST_NOTES = 10


class UnknownRun(InputError):
    pass


class Runs:
    """Its only state is the workspace's folder, so it sees runs from every door and every release."""

    def __init__(self, home: Path) -> None:
        self.home = home

    def times(self) -> dict[str, float]:
        """When each run was stored, by id and newest first. No result is read."""
        times = {}
        with suppress(FileNotFoundError):
            for name in os.listdir(self.home / "results"):  # noqa: PTH208
                with suppress(FileNotFoundError, NotADirectoryError):
                    if re.fullmatch(RUN_ID, name):
                        times[name] = (run_folder(self.home, name) / RESULT).stat().st_mtime
        return dict(sorted(times.items(), key=lambda item: (-item[1], item[0])))

    def page(
        self, limit: int, offset: int = 0, search: str = "", kind: RunKind | None = None
    ) -> tuple[list[Run], int, list[str]]:
        """Some runs, how many there are in all, and a warning for each that cannot be read.

        Each word of `search` must occur in a run's label, symbols, kind, order, changed options or id.
        """
        ids = list(self.times())
        if not (search.strip() or kind):
            runs, warnings = self._read_each(ids[offset : offset + limit])
            return runs, len(ids), warnings
        runs, warnings = self._read_each(ids)
        runs = [run for run in runs if kind in (None, run.kind) and _matches(run, search)]
        return runs[offset : offset + limit], len(runs), warnings

    def find(self, name: str) -> str:
        """The id of the one run that has this label, or else whose id starts so."""
        ids = list(self.times())
        if name in ids:
            return name
        wanted = " ".join(name.split()).casefold()
        found = [run.id for run in self._read_each(ids)[0] if (run.label or "").casefold() == wanted != ""]
        found = found or [each for each in ids if len(wanted) >= _SHORTEST_ID and each.startswith(wanted)]
        if not found:
            raise UnknownRun(
                f"No stored run has the id or the label {name!r:.100}. `bookwalk runs` lists them."
            )
        if len(found) > 1:
            listed = ", ".join(each[:8] for each in found[:10])
            raise InputError(f"{name!r} fits {len(found):,} runs, newest first: {listed}. Give one's id.")
        return found[0]

    def read(self, run_id: str) -> Run:
        folder = run_folder(self.home, run_id)
        try:
            stat = (folder / RESULT).stat()
            run = _summarise(self.home, run_id, stat.st_mtime_ns, stat.st_size)
            files = sorted(path.name for path in folder.iterdir() if not path.name.startswith("."))
            if _LABEL not in files:
                return replace(run, files=files)
            label = (folder / _LABEL).read_text("utf-8", "replace").strip() or None
        except FileNotFoundError:
            raise UnknownRun(f"Run {run_id} has been deleted.") from None
        files.remove(_LABEL)
        return replace(run, files=files, label=label, spec=run.spec | {"label": label})

    def document(self, run_id: str) -> dict[str, Any]:
        """What the run printed with --json."""
        document = read_result(run_folder(self.home, run_id) / RESULT, self.home)
        return document | {"run_id": run_id, "label": self.read(run_id).label}

    def policy_file(self, run_id: str) -> Path | None:
        path = Path(self.document(run_id).get("policy") or "")
        return path if path.is_relative_to(self.home) and path.is_file() else None

    def relabel(self, run_id: str, label: str | None) -> None:
        write_text(run_folder(self.home, run_id) / _LABEL, parse_label(label) or "")

    def delete(self, run_id: str) -> None:
        """Its policies stay, since programs may trade by them."""
        with suppress(FileNotFoundError):
            shutil.rmtree(run_folder(self.home, run_id))

    def _read_each(self, ids: Iterable[str]) -> tuple[list[Run], list[str]]:
        runs, warnings = [], []
        for run_id in ids:
            try:
                runs.append(self.read(run_id))
            except UnknownRun:
                continue
            except (InputError, OSError) as error:
                warnings.append(str(error))
        return runs, warnings


def _matches(run: Run, search: str) -> bool:
    changed = (f"{key}={value}" for key, value in run.changed.items())
    text = " ".join([run.label or "", run.kind, *run.symbols, run.order, *changed]).casefold()
    words = search.casefold().split()
    return all(word in text or (len(word) >= _SHORTEST_ID and run.id.startswith(word)) for word in words)


@functools.lru_cache(maxsize=4096)
def _summarise(home: Path, run_id: str, changed_ns: int, size: int) -> Run:
    """The file's time and size are arguments so that a rewritten result is read again."""
    path = run_folder(home, run_id) / RESULT
    document = read_result(path, home)
    try:
        return _run(run_id, dt.datetime.fromtimestamp(changed_ns // 10**9, dt.UTC), document)
    except (LookupError, TypeError, ValueError, AttributeError):
        raise damaged(path) from None


def _run(run_id: str, made_at: dt.datetime, document: Mapping[str, Any]) -> Run:
    kind, spec, cases = kind_of(document), document["spec"], cases_of(document)
    inputs = [period for case in cases for period in case.get("inputs", ())]
    instruments = {replace(instrument_of(case), symbol="") for case in cases}
    instrument = instruments.pop() if len(instruments) == 1 else None
    own = kind == "evaluation" and not (spec["strategy"] or spec["schedule"])
    return Run(
        id=run_id,
        kind=kind,
        label=spec.get("label"),
        made_at=made_at,
        symbols=[spec["symbol"]]
        if "symbol" in spec
        else list(document.get("instruments") or spec["symbols"]),
        synthetic=any(case.get("synthetic") for case in cases),
        order=describe_log(document) if kind == "analysis" else describe_order(spec, instrument),
        data=_describe_days(sorted({period["date"] for period in inputs})),
        digest=hashlib.sha256(repr(sorted({period["digest"] for period in inputs})).encode()).hexdigest()[:8],
        options=used_options(kind, spec, cases[0].get("order", {}) if len(cases) == 1 else {}),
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
