"""A server with a token and tight limits, and one with neither."""

import json
import re
import socket
import time

import httpx
import pytest
from starlette.exceptions import HTTPException
from starlette.requests import Request

from api.http.access import COOKIE, SESSION_SECONDS, Access
from api.jobs.queue import JobQueue
from api.jobs.settings import Settings, variable
from api.server.listening import listen
from lob.base.errors import InputError
from tests.api.processes import QUICK_LQR, Server, half_sent, refusal

pytestmark = pytest.mark.xdist_group("service")

TOKEN = "correct-horse-battery"
BEARER = {"Authorization": f"Bearer {TOKEN}"}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    settings = {
        "token": TOKEN,
        "max_upload": "1MB",
        "max_queue": 2,
        "allowed_hosts": "desk.example, Other.example",
    }
    with Server(tmp_path_factory.mktemp("guarded"), slots=0, **settings) as server:
        yield server


@pytest.fixture
def stranger(guarded):
    with httpx.Client(base_url=guarded.url, trust_env=False, timeout=guarded.http.timeout) as client:
        yield client


def test_every_route_but_health_and_sign_in_needs_the_token(guarded, stranger):
    document = guarded.get("/openapi.json")
    assert document["security"] == [{"token": []}]
    routes = [(method, path) for path, methods in document["paths"].items() for method in methods]
    pages = ["/", "/docs", "/openapi.json", "/dashboard/jobs", "/static-offline-docs/favicon.png", "/nothing"]
    for method, path in [*routes, *(("get", page) for page in pages)]:
        for headers in ({}, {"Authorization": "Bearer wrong"}, {"Authorization": b"Bearer \xe9"}):
            status = stranger.request(method, path, headers=headers).status_code
            assert status == (200 if path == "/healthz" else 401), path
    assert stranger.get("/sign-in").status_code == 200


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("/v1/datasets?filename=a.zip", {}, 401),
        ("/v1/datasets?filename=a.zip", BEARER, 413),
        ("/v1/uploads?filename=a.zip", BEARER, 413),
        ("/v1/backtests", BEARER, 413),
        ("/sign-in", {}, 413),
    ],
)
def test_the_refusal_comes_before_any_of_the_body(guarded, path, headers, status):
    with half_sent(guarded, path, 9 << 20, headers) as client:
        assert client.getresponse().status == status
    assert not list(guarded.home.glob("uploads/*"))


def test_a_body_with_no_stated_length_is_cut_off_at_the_limit(guarded):
    response = guarded.http.post("/v1/datasets?filename=a.zip", content=(bytes(100_000) for _ in range(11)))
    assert "BOOKWALK_MAX_UPLOAD" in refusal(response, 413)
    assert not list(guarded.home.glob("uploads/*"))


def test_a_full_queue_refuses_new_jobs_but_not_repeated_ones(guarded):
    key = {"Idempotency-Key": "kept"}
    jobs = [guarded.submit("/v1/lqr", QUICK_LQR, headers=key), guarded.submit("/v1/demo")]
    response = guarded.http.post("/v1/lqr", json=QUICK_LQR)
    assert "BOOKWALK_MAX_QUEUE" in refusal(response, 429) and response.headers["Retry-After"]
    with half_sent(guarded, "/v1/datasets?filename=a.zip", 1000, BEARER) as client:
        assert client.getresponse().status == 429
    assert guarded.submit("/v1/lqr", QUICK_LQR, headers=key)["id"] == jobs[0]["id"]
    for job in jobs:
        guarded.http.delete(job["links"]["self"])
    guarded.http.delete(guarded.submit("/v1/lqr", QUICK_LQR)["links"]["self"])


def test_nothing_is_imported_without_an_import_folder(guarded):
    assert "no import folder" in refusal(guarded.http.post("/v1/imports", json={"path": "."}), 403)


def test_a_browser_signs_in_once_and_out_again(stranger):
    page = stranger.get("/", headers={"Accept": "text/html"})
    assert page.status_code == 401 and 'action="/sign-in"' in page.text
    assert "not this server" in stranger.post("/sign-in", data={"token": "wrong"}).text
    cookie = stranger.post("/sign-in", data={"token": TOKEN}).headers["set-cookie"]
    assert TOKEN not in cookie and "HttpOnly" in cookie and "SameSite=lax" in cookie
    assert stranger.get("/v1/jobs").status_code == 200
    assert stranger.post("/v1/demo", headers={"Origin": "http://site.example"}).status_code == 403
    stranger.post("/sign-out")
    assert stranger.get("/v1/jobs").status_code == 401


def test_a_session_ends_with_time_or_with_its_token_and_cannot_be_stretched(tmp_path, monkeypatch):
    def admits(token, cookie):
        headers = [(b"host", b"localhost"), (b"cookie", f"{COOKIE}={cookie}".encode())]
        request = Request({"type": "http", "method": "GET", "path": "/", "headers": headers})
        try:
            Access(Settings(home=tmp_path, token=token), "localhost").check(request)
        except HTTPException:
            return False
        return True

    cookie = Access(Settings(home=tmp_path, token=TOKEN), "localhost").new_session()
    assert admits(TOKEN, cookie)
    assert not admits("another", cookie) and not admits(TOKEN, f"9{cookie}")
    later = time.time() + SESSION_SECONDS + 1
    monkeypatch.setattr(time, "time", lambda: later)
    assert not admits(TOKEN, cookie)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:1"}, 200),
        ({"Host": "[::1]:1"}, 200),
        ({"Host": "site.example"}, 400),
        ({"Host": "localhost.site.example"}, 400),
        ({"Host": "site.example", "Origin": "http://site.example"}, 400),
        ({"Host": "192.0.2.1"}, 400),
        ({"Host": "localhost:1", "Origin": "http://localhost:1"}, 200),
        ({"Host": "localhost:1", "Origin": "http://localhost:2"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"}, 403),
        ({"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "iframe"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 200),
    ],
)
def test_other_sites_cannot_use_a_server_that_has_no_token(shared_server, headers, status):
    response = shared_server.http.get("/v1/jobs", headers=headers)
    assert response.status_code == status
    assert "frame-ancestors 'none'" in response.headers["Content-Security-Policy"]


def test_a_server_with_a_token_answers_to_addresses_and_listed_names(guarded):
    hosts = {"other.example:8000": 200, "192.0.2.1:8000": 200, "site.example": 400}
    assert {host: guarded.http.get("/v1/jobs", headers={"Host": host}).status_code for host in hosts} == hosts


def test_logs_are_json_and_hold_no_token(guarded):
    guarded.http.get(f"/v1/jobs/{TOKEN}", params={"token": TOKEN})
    assert guarded.wait_for("request", path="/v1/jobs/[hidden]")["status"] == 404
    assert all(json.loads(line)["event"] and TOKEN not in line for line in list(guarded.lines))


def test_another_address_is_refused_without_a_token_before_any_socket_is_made(tmp_path, monkeypatch):
    monkeypatch.setattr(socket, "socket", None)
    for host in ("0.0.0.0", "::", "192.0.2.1"):
        with pytest.raises(InputError, match="BOOKWALK_TOKEN"):
            listen(Settings.read(tmp_path, {"BOOKWALK_TOKEN": " "}), host, 0)


def test_a_port_in_use_is_explained(tmp_path, guarded):
    with pytest.raises(InputError, match="--port"):
        listen(Settings(home=tmp_path), "127.0.0.1", httpx.URL(guarded.url).port)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("max_queue", "lots"),
        ("max_upload", "0"),
        ("lease_seconds", "1"),
        ("import_dir", "/no/such"),
        ("token", "é"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, name, value):
    with pytest.raises(InputError, match=variable(name)):
        Settings.read(tmp_path, {variable(name): value})


@pytest.mark.parametrize(
    "url", ["hunter2", "mysql://me:hunter2@/jobs", "postgresql://me:hunter2@/jobs?host={}"]
)
def test_a_bad_database_is_explained_without_its_password(tmp_path, url):
    with pytest.raises(InputError, match="BOOKWALK_DATABASE_URL") as caught:
        JobQueue(Settings(home=tmp_path, database_url=url.format(tmp_path)))
    assert "hunter2" not in str(caught.value)


def test_the_manual_gives_every_setting_with_its_default(tmp_path, pytestconfig):
    page = (pytestconfig.rootpath / "docs" / "service.md").read_text()
    stated = dict(re.findall(r"^\| `(BOOKWALK_\w+)` \| (.*?) \|", page, re.MULTILINE))
    assert set(stated) == set(map(variable, Settings.model_fields))
    numbers = {name: value for name, value in stated.items() if value[0].isdigit()}
    assert Settings.read(tmp_path, numbers).model_dump() == Settings.read(tmp_path, {}).model_dump()
