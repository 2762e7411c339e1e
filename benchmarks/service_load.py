"""The service under load, on synthetic data: a real `bookwalk serve` with its default settings, on loopback.

Latency: one client asks for a job's status and for /decide in turn, with a short pause between requests.
Spells with the server idle alternate with spells in which a backtest keeps every core busy, and the p99s of
the pooled spells are compared. A busy spell counts only if the backtest is running at both of its ends.

Throughput: 20 clients at once each submit 10 small jobs, and poll each to its end. The jobs are all
different: a quarter are calibrations and a quarter evaluations, each of one day and with its report; the rest
are LQR problems. The peer is the same mix run as commands, as many at once as the server has slots.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import httpx
import numpy as np

from benchmarks.timing import report
from lob import Store, SyntheticMarket

CLIENTS, JOBS, SLOTS = 20, 200, 2
COMMANDS = 16
SPELLS, REQUESTS_PER_SPELL, PAUSE_SECONDS = 3, 500, 0.002
STATE = {"step": 2, "inventory": 1500, "bids": [[99.99, 300], [99.98, 500]], "asks": [[100.01, 200]]}
LONG_BACKTEST = {"symbols": ["SYNTH"], "grid": {"shares": list(range(1000, 3000, 10))}}
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("BOOKWALK_")}

Job = dict[str, Any]


def bookwalk(home: Path, *arguments: str) -> list[str]:
    return [sys.executable, "-m", "api", "--home", str(home), *arguments, "--json"]


@contextmanager
def serving(home: Path) -> Iterator[str]:
    command = bookwalk(home, "serve", "--port", "0")
    with subprocess.Popen(
        command, env=ENVIRONMENT, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as server:
        try:
            assert server.stdout
            yield json.loads(b"".join(iter(server.stdout.readline, b"}\n")) + b"}")["url"]
        finally:
            server.terminate()


def connect(url: str) -> httpx.Client:
    return httpx.Client(base_url=url, timeout=120, trust_env=False)


def follow(http: httpx.Client, job: Job, until_progress: bool = False) -> Job:
    while not job["finished_at"] and not (until_progress and job["progress"]):
        time.sleep(0.25)
        job = http.get(job["links"]["self"]).raise_for_status().json()
    return job


def submit(http: httpx.Client, route: str, spec: dict[str, Any]) -> Job:
    return dict(http.post(route, json=spec).raise_for_status().json())


def time_requests(http: httpx.Client, status: str, decide: str) -> list[tuple[float, float]]:
    def seconds(method: str, path: str, body: object = None) -> float:
        time.sleep(PAUSE_SECONDS)
        began = time.perf_counter()
        http.request(method, path, json=body).raise_for_status()
        return time.perf_counter() - began

    return [(seconds("GET", status), seconds("POST", decide, STATE)) for _ in range(REQUESTS_PER_SPELL)]


def latency(http: httpx.Client) -> None:
    training = follow(http, submit(http, "/v1/policies", {"symbol": "SYNTH", "iterations": 20}))
    decide = f"/v1/policies/{http.get(training['links']['result']).json()['policy_id']}/decide"
    time_requests(http, training["links"]["self"], decide)
    idle, busy = [], []
    for spell in range(SPELLS):
        idle += time_requests(http, training["links"]["self"], decide)
        job = follow(
            http, submit(http, "/v1/backtests", LONG_BACKTEST | {"seed": spell}), until_progress=True
        )
        busy += time_requests(http, job["links"]["self"], decide)
        # This is refused unless the backtest was still running.
        http.delete(job["links"]["self"]).raise_for_status()
        time.sleep(2)
    for column, name in enumerate(("status", "/decide")):
        quiet, loaded = (1000 * np.percentile(np.array(each)[:, column], [50, 99]) for each in (idle, busy))
        detail = f"{loaded[1]:.1f} against {quiet[1]:.1f} ms; medians {loaded[0]:.1f} and {quiet[0]:.1f} ms"
        report(f"p99 of {name} during a backtest ÷ idle", loaded[1] / quiet[1], "≤ 5", detail)


def small_job(number: int) -> tuple[str, dict[str, Any], list[str]]:
    """Its route, its body, and the same as a command."""
    day, on_day = {"symbol": "SYNTH", "to": "2024-01-08"}, ["SYNTH", "--to", "2024-01-08"]
    size = 100 + number
    if number % 4 == 0:
        return "/v1/calibrations", day | {"bin": size}, ["calibrate", *on_day, "--bin", str(size)]
    if number % 4 == 1:
        spec = day | {"strategy": "twap", "shares": size}
        return "/v1/evaluations", spec, ["evaluate", "twap", *on_day, "--shares", str(size)]
    command = ["lqr", "--stock", "AAPL", "--shares", str(size)]
    return "/v1/lqr", {"liquidation": {"stock": "AAPL", "shares": size}}, command


def throughput(url: str, home: Path) -> None:
    def client(first: int) -> list[Job]:
        with connect(url) as http:
            numbers = range(first, first + JOBS // CLIENTS)
            return [follow(http, submit(http, *small_job(number)[:2])) for number in numbers]

    def command(number: int) -> None:
        subprocess.run(
            bookwalk(home, *small_job(number)[2]), env=ENVIRONMENT, capture_output=True, check=True
        )

    began = time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as pool:
        jobs = [job for own in pool.map(client, range(0, JOBS, JOBS // CLIENTS)) for job in own]
    served = time.perf_counter() - began
    succeeded = sum(job["status"] == "succeeded" and job["attempts"] == 1 for job in jobs)
    report(
        f"Small jobs from {CLIENTS} clients that succeed, first try",
        succeeded,
        f"= {JOBS}",
        f"in {served:.0f} s",
    )

    began = time.perf_counter()
    with ThreadPoolExecutor(SLOTS) as pool:
        list(pool.map(command, range(COMMANDS)))
    each = (time.perf_counter() - began) / COMMANDS
    detail = f"{served / JOBS:.2f} s against {each:.2f} s"
    report("Time per small job, service ÷ a process each", served / JOBS / each, "none", detail)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        home = Path(folder, "home")
        SyntheticMarket().write_lobster(Path(folder, "market"), days=5)
        Store(home).ingest(Path(folder, "market"))
        with serving(home) as url, connect(url) as http:
            latency(http)
            throughput(url, home)


if __name__ == "__main__":
    main()
