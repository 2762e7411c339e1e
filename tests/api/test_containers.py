"""With no Docker engine to hand: the files' structure, and their commands as plain processes."""

import re
import subprocess
import sys
import tomllib
from contextlib import contextmanager
from pathlib import Path

import yaml

from api.jobs.settings import Settings, variable
from tests.api.processes import PATIENCE, QUICK_LQR, Process, Server, database, until

ROOT = Path(__file__).parents[2]
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
SERVICES = COMPOSE["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
DOT_ENV = {"BOOKWALK_TOKEN": "correct-horse-battery", "POSTGRES_PASSWORD": "unused"}


def settings_of(service):
    """Its variables, filled in as Compose would, under the names of our settings."""
    return {
        name.removeprefix("BOOKWALK_").lower(): re.sub(
            r"\$\{(\w+):[-?].*?\}", lambda m: DOT_ENV.get(m[1], ""), value
        )
        for name, value in service.get("environment", {}).items()
    }


def is_healthy(service, ours, theirs):
    form, *words = (word.replace(ours, theirs) for word in service["healthcheck"]["test"])
    command = ["sh", "-c", *words] if form == "CMD-SHELL" else [sys.executable, *words[1:]]
    return subprocess.run(command, capture_output=True, env={"PATH": "/usr/bin:/bin"}).returncode == 0


def test_the_image_gets_all_that_the_wheel_needs_and_runs_without_root():
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    copied = {
        word for line in re.findall(r"^COPY (?!--)(.+) \S+$", DOCKERFILE, re.M) for word in line.split()
    }
    let_in = [line[1:] for line in (ROOT / ".dockerignore").read_text().splitlines() if line.startswith("!")]
    for needed in (
        "pyproject.toml",
        "README.md",
        "constraints.txt",
        *wheel["packages"],
        *wheel["force-include"],
    ):
        assert Path(needed).parts[0] in copied and any(Path(needed).match(pattern) for pattern in let_in), (
            needed
        )
    assert all((ROOT / name).exists() for name in copied)
    assert re.findall(r"^USER (\S+)", DOCKERFILE, re.M) == ["10001"]
    owned = re.search(r"install -d -o bookwalk .* -m 700 (.+)", DOCKERFILE)[1].split()
    for name in ("BOOKWALK_HOME", "NUMBA_CACHE_DIR"):
        assert re.search(rf"{name}=(/\w+)", DOCKERFILE)[1] in owned


def test_the_services_fit_together():
    assert {name for name, each in SERVICES.items() if "profiles" not in each} == {
        "api",
        "worker",
        "postgres",
    }
    for name, service in SERVICES.items():
        assert service["healthcheck"]["test"], name
        assert set(service.get("depends_on", ())) <= set(SERVICES)
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        named = {volume.split(":")[0] for volume in service["volumes"] if not volume.startswith(".")}
        assert named <= set(COMPOSE["volumes"])
        if "build" in service:
            assert "workspace:/workspace" in service["volumes"]
            assert set(service.get("environment", ())) <= set(map(variable, Settings.model_fields))


def test_the_api_and_the_worker_run_as_compose_starts_them(tmp_path):
    api, worker, pulse = SERVICES["api"], SERVICES["worker"], str(tmp_path / "pulse")
    # Only the places differ from the containers': the address, the database and the folders.
    serve = [word.replace("0.0.0.0", "127.0.0.1") for word in api["command"][1:]]
    work = [word.replace("/tmp/pulse", pulse) for word in worker["command"][1:]]
    assert not is_healthy(worker, "/tmp/pulse", pulse)
    with database("postgres") as url:
        here = {"database_url": url, "import_dir": tmp_path}
        with (
            Process(tmp_path, *work, **settings_of(worker) | here),
            Server(tmp_path, command=serve, **settings_of(api) | here) as server,
        ):
            assert server.result(server.submit("/v1/lqr", QUICK_LQR, headers={"Host": "api:8000"}))[
                "converged"
            ]
            assert not server.events("attempt began")
            assert is_healthy(api, "http://127.0.0.1:8000", server.url)
            until(lambda: is_healthy(worker, "/tmp/pulse", pulse), "the worker's pulse")


@contextmanager
def dask(service, *more, address=""):
    """The service's command, held to loopback and to free ports."""
    words = [word.replace("tcp://scheduler:8786", address) for word in SERVICES[service]["command"]]
    here = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", *more]
    with subprocess.Popen([sys.executable, "-m", *words, *here]) as process:
        try:
            yield
        finally:
            process.kill()


def test_jobs_run_on_the_cluster_profile(tmp_path, synthetic_zip):
    from distributed import Client

    announcement = tmp_path / "scheduler.json"
    with (
        dask("scheduler", "--port", "0", "--scheduler-file", announcement),
        Client(scheduler_file=announcement, timeout=PATIENCE, set_as_default=False) as client,
        dask("dask-worker", "--no-nanny", address=client.scheduler.address),
        Server(tmp_path / "home", cluster=client.scheduler.address) as server,
    ):
        client.wait_for_workers(1, timeout=PATIENCE)
        scheduler = client.scheduler_info()
        (worker,) = scheduler["workers"].values()
        for service, port, node in (("scheduler", "8787", scheduler), ("dask-worker", "8790", worker)):
            assert is_healthy(SERVICES[service], port, str(node["services"]["dashboard"]))

        def tasks_done():
            return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

        assert len(server.result(server.upload(synthetic_zip))["days"]) == 3
        after_ingest = tasks_done()
        spec = {"symbols": ["SYNTH"], "strategies": ["twap"], "stride": 600}
        assert server.result(server.submit("/v1/backtests", spec))["results"]
        assert tasks_done() > after_ingest >= 3
