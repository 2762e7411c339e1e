"""Keep a reproduction in the workspace, beside the other results."""

import hashlib
import json
import shlex
from pathlib import Path
from typing import Any

from backtest.reproduce.page import reproduction_report
from backtest.reproduce.reproduction import Reproduction
from backtest.reproduce.spec import ReproductionSpec
from lob.base.files import write_text


def keep(reproduction: Reproduction, home: Path) -> dict[str, Any]:
    """Write the page and the JSON, and return the JSON, whose `report` names the page."""
    document = reproduction.to_dict()
    name = hashlib.sha256(json.dumps(document, allow_nan=False).encode()).hexdigest()[:16]
    report = home / "results" / name / "report.html"
    write_text(report, reproduction_report(reproduction, _command(reproduction.spec)))
    document["report"] = str(report)
    write_text(report.with_name("result.json"), json.dumps(document, indent=1) + "\n")
    return document


def _command(spec: ReproductionSpec) -> str:
    changed = spec.model_dump(mode="json", exclude_defaults=True, exclude={"symbols"})
    options = [word for key, value in changed.items() for word in (f"--{key}", str(value))]
    guard = ["--"] if any(symbol.startswith("-") for symbol in spec.symbols) else []
    return shlex.join(["bookwalk", "reproduce", *options, *guard, *spec.symbols])
