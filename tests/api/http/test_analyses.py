"""A log of fills is measured, and nothing of it but the measures stays on the server."""

import csv
import io
import json
import os
import time

import numpy as np
import pytest

import bookwalk
from api.http.answers import AnalysisResult, ImpactFitResult
from api.jobs.folders import LOG, sweep_uploads
from api.jobs.queue import JobQueue
from api.jobs.settings import Settings
from tests.api.processes import ENDLESS_LQR, refusal, until
from tests.impact.desks import as_table, desk

pytestmark = pytest.mark.xdist_group("service")

ACCOUNT = "U7654321"
ZONE = {"timezone": "America/New_York"}


@pytest.fixture(scope="module")
def quotes(shared_server):
    def best(side):
        moment = {"symbol": "SYNTH", "at": "2024-01-08T11:00:00", "shares": 1, "side": side}
        return shared_server.http.post("/v1/fills", json=moment).json()["best_price"]

    return best("sell"), best("buy")


@pytest.fixture
def rows(quotes):
    fill = {"Account": ACCOUNT, "Time": "2024-01-08 11:00:00.000", "Symbol": "SYNTH", "Side": "SELL"}
    return [fill | {"Qty": 40, "Got": quotes[0], "Fee": 0.5}]


def as_csv(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0])
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()


def traces(server):
    files = [path for path in server.home.rglob("*") if path.is_file()]
    held = [path for path in files if ACCOUNT in path.name or ACCOUNT.encode() in path.read_bytes()]
    return held + [line for line in server.lines if ACCOUNT in line]


def test_rows_and_a_file_give_the_same_costs_and_leave_no_account_number(shared_server, rows, quotes):
    server, key = shared_server, {"Idempotency-Key": "fills"}
    body = ZONE | {"fills": rows, "columns": {"price": "Got"}, "label": "January"}
    posted = server.submit("/v1/analyses", body, headers=key)
    query = ZONE | {"filename": f"{ACCOUNT}.csv", "columns": 'price = "Got"', "symbols": "synth,"}
    sent = server.submit("/v1/analyses", params=query, content=as_csv(rows))
    first, second = server.result(posted), server.result(sent)
    (order,) = AnalysisResult(**first).orders
    assert order.shortfall == pytest.approx(40 * (quotes[1] - quotes[0]) / 2 + 0.5)
    assert second["orders"] == first["orders"]
    assert server.submit("/v1/analyses", body, headers=key)["id"] == posted["id"]
    server.wait_for("attempt ended", job=sent["id"])
    assert traces(server) == []

    run = server.get(f"/v1/runs/{server.job(posted)['run_id']}")
    assert (run["label"], run["order"], run["symbols"]) == ("January", "1 order of your own", ["SYNTH"])
    assert run["finding"]["headline"].startswith(f"${order.shortfall:.2f}")
    assert "bookwalk analyse FILLS" in refusal(server.http.post(f"{run['links']['self']}/repeat"), 422)


def test_the_verdict_starts_with_the_brokers(shared_server, rows):
    fills = [rows[0] | {"Broker": name, "OrderID": name, "Fee": fee} for name, fee in (("A", 0), ("B", 9))]
    body = ZONE | {"fills": fills, "columns": {"price": "Got"}, "by": ["Broker"]}
    found = shared_server.result(shared_server.submit("/v1/analyses", body))
    (pair,) = found["summary"][0]["by"][-1]["differences"]
    assert (pair["group"], pair["finding"]) == ("B", "no estimate")
    assert pair["raw_bps"]["value"] == pytest.approx(1e4 * 9 / found["orders"][0]["value"])
    assert found["verdict"][0].startswith("By Broker: it cannot be said which is cheaper")


def test_a_list_gives_a_basket_and_its_slices(shared_server):
    server, options = shared_server, {"steps": 2, "window": "10:00-11:00"}
    trades = [{"Ticker": "SYNTH", "Qty": -20}, {"Ticker": "<b>X", "Qty": 5}]
    job = server.submit("/v1/baskets", {"trades": trades, **options})
    found = server.result(job)
    assert [(name["side"], name["shares"]) for name in found["names"]] == [("sell", 20)]
    assert "Leaves out: 1 of 2 names" in server.job(job)["summary"]
    assert server.http.get(f"/v1/jobs/{job['id']}/schedule").text.splitlines()[-1].endswith(",20")
    assert "&lt;B&gt;X" in server.http.get(f"/v1/jobs/{job['id']}/report").text
    assert "1 name in 2 min" in server.http.get("/").text
    assert "until" in refusal(server.http.post("/v1/baskets", json={"trades": trades, "until": "noon"}), 422)


def test_orders_give_a_fit_that_another_job_takes(shared_server, rows):
    server, table = shared_server, as_table(desk(np.random.default_rng(0), 0.9, 8, 10, noise=0.3))
    text = table.assign(account=ACCOUNT).drop(columns="adv").to_csv(index=False)
    sent = server.submit("/v1/impact-fits", params={"filename": "orders.csv", "adv": "2m"}, content=text)
    posted = server.submit("/v1/impact-fits", {"orders": table.astype(str).to_dict("records")})
    fit = ImpactFitResult(**server.result(sent))
    assert fit.fitted.value == pytest.approx(bookwalk.fit_impact(table).fitted.value)
    assert server.result(posted)["market_impact"] == fit.market_impact
    server.wait_for("attempt ended", job=sent["id"])
    assert traces(server) == []
    assert "80 orders of your own" in server.http.get("/").text

    query = ZONE | {
        "filename": "f.csv",
        "columns": 'price = "Got"',
        "market_impact": json.dumps(fit.market_impact),
    }
    used = server.result(server.submit("/v1/analyses", params=query, content=as_csv(rows)))
    assert used["impact_law"].items() >= fit.market_impact.items()
    stored = server.result(sent)["report"].replace("report.html", "result.json")
    named = server.http.post("/v1/plans", json={"symbol": "SYNTH", "shares": 100, "market_impact": stored})
    assert "is not a market impact" in refusal(named, 422)


def test_the_log_goes_when_its_job_is_cancelled_or_fails(shared_server, rows):
    server = shared_server
    busy = server.submit("/v1/lqr", ENDLESS_LQR)
    cancelled, failing = (server.submit("/v1/analyses", {"fills": rows}) for _ in range(2))
    assert len(traces(server)) == 2
    server.http.delete(cancelled["links"]["self"])
    assert len(traces(server)) == 1
    server.http.delete(busy["links"]["self"])
    assert server.finished(failing)["status"] == "failed"
    until(lambda: not (server.home / "uploads" / failing["id"]).exists(), "the log to go")
    assert traces(server) == []


def test_a_log_that_a_crash_left_behind_does_not_wait_a_day(tmp_path):
    folder = tmp_path / "uploads" / ("a" * 24)
    folder.mkdir(parents=True)
    (folder / LOG).write_text(ACCOUNT)
    for path in (folder, folder / LOG):
        os.utime(path, (0, time.time() - 600))
    queue = JobQueue(Settings(home=tmp_path))
    sweep_uploads(tmp_path, queue)
    queue.engine.dispose()
    assert not folder.exists()


@pytest.mark.parametrize(
    ("body", "query", "words"),
    [
        ({"fills": "fills.csv"}, {}, "not a path"),
        ({"fills": []}, {}, "at least 1 entry"),
        ({"columns": "map.toml"}, {}, "Give a map"),
        ({"policy": "policy.json"}, {}, "policy"),
        ({"policy": "0" * 16}, {}, "No stored policy"),
        ({"symbols": ["NOPE"]}, {}, "NOPE is not stored"),
        ({}, ZONE, "add filename"),
        ({}, {"filename": "a.csv", "columns": "map.toml"}, "not a file's name"),
        ({}, {"filename": "a.csv", "timezon": "UTC"}, "Did you mean 'timezone'"),
    ],
)
def test_a_refused_log_is_not_kept(shared_server, rows, body, query, words):
    response = shared_server.http.post("/v1/analyses", json={"fills": rows} | body, params=query)
    assert words in refusal(response, 422)
    assert not list(shared_server.home.glob(f"uploads/*/{LOG}"))
