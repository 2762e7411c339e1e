"""Measure whole processes, start-up included."""

import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

# A child inherits its parent's peak, so a small process stands in between.
_MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
unit = 1 if sys.platform == "darwin" else 1024
print(time.perf_counter() - began, used.ru_utime + used.ru_stime, used.ru_maxrss * unit)
"""

Command = list[str | Path]


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_bytes: float


def bookwalk(home: Path, *words: str | Path) -> Command:
    return [Path(sys.executable).with_name("bookwalk"), "--home", home, *words]


def measure(command: Command, **settings: str) -> Usage:
    # An installed package has its bytecode; a checkout may have been told not to write any.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | settings
    ran = subprocess.run(
        [sys.executable, "-c", _MEASURE, *command], capture_output=True, text=True, env=environment
    )
    if ran.returncode:
        raise SystemExit(ran.stderr)
    return Usage(*map(float, ran.stdout.split()))
