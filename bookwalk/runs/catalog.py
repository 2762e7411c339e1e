"""List, find, label and delete the runs in a workspace."""

import os
import re
import shutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from bookwalk.runs.files import RESULT, RUN_ID, read_result, run_folder
from bookwalk.runs.kinds import RunKind
from bookwalk.runs.summary import RunSummary, summarise
from lob.base.errors import InputError
from lob.base.files import write_text
from lob.base.options import parse_label

# A label that was given afterwards. It has its own file, since running the same again rewrites the result.
_LABEL = "label.txt"
_SHORTEST_ID = 4


class UnknownRun(InputError):
    pass


class RunCatalog:
    """Its only state is the workspace's folder, so it sees every run, whatever made it."""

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
    ) -> tuple[list[RunSummary], int, list[str]]:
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

    def read(self, run_id: str) -> RunSummary:
        folder = run_folder(self.home, run_id)
        try:
            stat = (folder / RESULT).stat()
            run = summarise(self.home, run_id, stat.st_mtime_ns, stat.st_size)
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

    def _read_each(self, ids: Iterable[str]) -> tuple[list[RunSummary], list[str]]:
        runs, warnings = [], []
        for run_id in ids:
            try:
                runs.append(self.read(run_id))
            except UnknownRun:
                continue
            except (InputError, OSError) as error:
                warnings.append(str(error))
        return runs, warnings


def _matches(run: RunSummary, search: str) -> bool:
    changed = (f"{key}={value}" for key, value in run.changed.items())
    text = " ".join([run.label or "", run.kind, *run.symbols, run.order, *changed]).casefold()
    words = search.casefold().split()
    return all(word in text or (len(word) >= _SHORTEST_ID and run.id.startswith(word)) for word in words)
