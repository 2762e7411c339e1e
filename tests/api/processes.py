"""Real `bookwalk serve` and `bookwalk worker` processes on loopback, and patient ways to watch them."""

import json
import os
import secrets
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from http.client import HTTPConnection

import httpx
import psutil
import pytest
import sqlalchemy as sa

# A loaded machine may have to compile every kernel first.
PATIENCE = 300
LEASE = 120

QUICK_LQR = {"A": 1, "B": 0.2, "Q": 0.2, "R": 0.1, "x0_cov": 0.1, "steps": 5}
# Its steps are too small to arrive anywhere, so it computes and reports progress for many minutes.
ENDLESS_LQR = QUICK_LQR | {
    "steps": 1000,
    "A": 0.9,
    "method": "gradient",
    "step_size": 1e-7,
    "iterations": 50_000,
}


def until(condition, what="the condition"):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def is_dead(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def environment(home, **settings):
    """Nothing of the developer's own set-up, and children that a busy machine does not starve."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("BOOKWALK_")}
    settings = {"home": home, "niceness": 0, "heartbeat_seconds": 0.1, "lease_seconds": LEASE} | settings
    return kept | {
        f"BOOKWALK_{name.upper()}": str(value) for name, value in settings.items() if value is not None
    }


def command_line(home, *arguments, **settings):
    command = [sys.executable, "-m", "api", *map(str, arguments)]
    return subprocess.run(
        command, env=environment(home, **settings), capture_output=True, text=True, timeout=PATIENCE
    )


class Process:
    def __init__(self, home, *arguments, prefix=(), **settings):
        self.home, self.lines = home, []
        self.popen = subprocess.Popen(
            [*prefix, sys.executable, "-m", "api", *map(str, arguments), "--json"],
            env=environment(home, **settings),
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        )
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        with self.popen.stderr as stream:
            for line in stream:
                self.lines.append(line)

    def events(self, event, **facts):
        entries = [json.loads(line) for line in list(self.lines) if line.startswith("{")]
        return [entry for entry in entries if ({"event": event} | facts).items() <= entry.items()]

    def wait_for(self, event, **facts):
        def seen():
            assert self._reader.is_alive(), "".join(self.lines)
            return self.events(event, **facts)

        return until(seen, f"{event} {facts}")[-1]

    def child_of(self, job):
        return self.wait_for("attempt began", job=job["id"])["child"]

    def kill(self):
        self.popen.kill()
        self.popen.wait()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.kill()
        if error[0]:
            print("".join(self.lines[-60:]))


class Worker(Process):
    def __init__(self, home, slots=1, **settings):
        super().__init__(home, "worker", "--slots", slots, **settings)


class Server(Process):
    def __init__(self, home, slots=1, command=None, **settings):
        super().__init__(home, *(command or ("serve", "--slots", slots)), "--port", 0, **settings)
        try:
            self.url = self.wait_for("listening")["url"]
        except BaseException:
            self.kill()
            raise
        headers = {"Authorization": f"Bearer {settings['token']}"} if settings.get("token") else {}
        self.http = httpx.Client(base_url=self.url, headers=headers, timeout=PATIENCE, trust_env=False)

    def __exit__(self, *error):
        self.http.close()
        super().__exit__(*error)

    def get(self, path, **parameters):
        response = self.http.get(path, params=parameters or None)
        assert response.status_code == 200, response.text
        return response.json()

    def submit(self, path, spec=None, **request):
        response = self.http.post(path, json=spec, **request)
        assert response.status_code == 202, response.text
        return response.json()

    def upload(self, file, **parameters):
        return self.submit(
            "/v1/datasets", params={"filename": file.name, **parameters}, content=file.read_bytes()
        )

    def job(self, job):
        return self.get(f"/v1/jobs/{job['id']}")

    def watch(self, job, condition):
        def reached():
            now = self.job(job)
            assert condition(now) or not now["finished_at"], now
            return condition(now) and now

        return until(reached, f"job {job['title']}")

    def finished(self, job):
        return self.watch(job, lambda now: now["finished_at"])

    def result(self, job):
        return self.get(self.watch(job, lambda now: now["status"] == "succeeded")["links"]["result"])


def refusal(response, status):
    """The message of an answer that must have this status, and the one shape that errors have."""
    assert response.status_code == status, response.text
    (error,) = response.json().values()
    assert set(error) == {"code", "message"}
    return error["message"]


@contextmanager
def database(kind):
    """BOOKWALK_DATABASE_URL for an empty database: None for the workspace's own SQLite."""
    if kind == "sqlite":
        yield None
        return
    address = os.environ.get("BOOKWALK_TEST_POSTGRES_URL")
    if not address:
        pytest.skip("no PostgreSQL: source .ci/services.sh, or set BOOKWALK_TEST_POSTGRES_URL")
    url, name = sa.make_url(address), f"bookwalk_{secrets.token_hex(6)}"
    engine = sa.create_engine(url.set(drivername="postgresql+psycopg"), isolation_level="AUTOCOMMIT")
    with engine.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
        try:
            yield url.set(database=name).render_as_string(hide_password=False)
        finally:
            connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")
    engine.dispose()


@contextmanager
def half_sent(server, path, length, headers=None):
    """An open connection on which a POST has promised `length` bytes and sent none of them."""
    connection = HTTPConnection(server.url.removeprefix("http://"), timeout=PATIENCE)
    try:
        connection.putrequest("POST", path)
        for name, value in ({"Content-Length": length} | (headers or {})).items():
            connection.putheader(name, value)
        connection.endheaders()
        yield connection
    finally:
        connection.close()
