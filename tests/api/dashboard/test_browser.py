"""The dashboard in headless Chromium. Set SCREENSHOTS to a folder to keep a picture of each step."""

import os
import re
import shutil
from pathlib import Path
from urllib.parse import quote

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.api.processes import ENDLESS_LQR, PATIENCE, Server

pytestmark = [
    pytest.mark.xdist_group("dashboard"),
    pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on the PATH"),
]

TOKEN = "correct-horse-battery"
expect.set_options(timeout=1000 * PATIENCE)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("dashboard"), token=TOKEN) as server:
        yield server


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        # No name resolves, so nothing can come from anywhere but the server.
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=offline)


@pytest.fixture
def page(browser, server):
    """Signed in to an empty workspace. A script error or a request to another place fails the test."""
    for job in server.get("/v1/jobs")["jobs"]:
        server.http.delete(job["links"]["self"], params={"purge": True})
    for symbol in {day["symbol"] for day in server.get("/v1/datasets")["days"]}:
        server.http.delete("/v1/datasets", params={"symbol": symbol})
    page, faults, requests = browser.new_page(viewport={"width": 1180, "height": 820}), [], []
    page.set_default_timeout(1000 * PATIENCE)
    page.on("pageerror", lambda error: faults.append(error.message))
    page.on("console", lambda note: "Content Security Policy" in note.text and faults.append(note.text))
    page.on("request", lambda request: requests.append(request.url))
    page.on("dialog", lambda dialog: dialog.accept())
    page.goto(server.url)
    picture(page, "sign-in")
    page.get_by_label("Token").fill(TOKEN)
    page.get_by_role("button", name="Sign in").click()
    expect(page.locator("#welcome")).to_be_visible()
    yield page
    page.close()
    assert not faults
    assert all(url.startswith((server.url, "data:")) for url in requests)


def picture(page, name):
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{name}.png"), full_page=True)


def ended(page, title):
    """The job's row, once it has ended."""
    row = page.locator(".job", has=page.get_by_role("heading", name=title))
    expect(row.get_by_role("button", name="Delete")).to_be_visible()
    return row


def test_from_an_empty_workspace_to_a_report(page, server):
    picture(page, "empty")
    expect(page.locator("#backtest")).to_be_hidden()
    page.get_by_role("button", name="Load the demo data").click()
    assert "Stored 20 days" in ended(page, "Load the demo data").inner_text()
    expect(page.locator("#holdings")).to_contain_text("SYNTHDEMOsynthetic")

    calibration = page.locator("#calibration")
    calibration.get_by_text("More options").click()
    calibration.get_by_label("Last date").fill("2024-01-09")
    calibration.get_by_role("button", name="Calibrate").click()

    form = page.locator("#backtest")
    form.get_by_text("More options").click()
    form.get_by_label("Shares").fill("lots")
    form.get_by_role("button", name="Run the backtest").click()
    expect(form.get_by_role("alert")).to_contain_text("shares: 'lots' is not a size")
    picture(page, "options")
    for label, value in {"Shares": "800", "Last date": "2024-01-10", "Iterations": "10"}.items():
        form.get_by_label(label).fill(value)
    form.locator("[name=side]").select_option("buy")
    form.get_by_label("linear", exact=True).uncheck()
    form.get_by_role("button", name="Run the backtest").click()
    assert re.search("gamma .* synthetic", ended(page, "Calibrate SYNTHDEMO").inner_text())
    backtest = ended(page, "Backtest SYNTHDEMO: buy 800")
    result = server.result(server.get("/v1/jobs", kind="backtest")["jobs"][0])
    assert result["results"][0]["verdict"][0] in backtest.inner_text()
    spec = result["spec"]
    assert (spec["to"], spec["iterations"], len(spec["strategies"])) == ("2024-01-10", 10, 8)
    assert form.get_by_label("Shares").input_value() == "800", "refreshing must leave the forms alone"

    server.submit("/v1/lqr", ENDLESS_LQR)
    running = page.locator(".job", has_text="Solve an LQR problem")
    expect(running).to_contain_text(re.compile(r"\d+% · Running the gradient method"))
    page.reload()
    picture(page, "jobs")
    page.set_viewport_size({"width": 390, "height": 800})
    picture(page, "phone")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    running.get_by_role("button", name="Cancel").click()
    expect(running.locator(".status")).to_have_text("cancelled")

    backtest.get_by_role("link", name="Open the report").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("SYNTHDEMO")
    expect(page.locator("figure svg").first).to_be_visible()


def test_uploading_a_pair_and_deleting_it(page, synthetic_zip):
    def upload(files):
        page.get_by_label("Files").set_input_files(files)
        page.get_by_role("button", name="Upload").click()

    pair = sorted(synthetic_zip.parent.glob("pairs/*2024-01-08*.csv"))
    upload(pair[:1])
    expect(page.locator("#upload").get_by_role("alert")).to_contain_text("choose both at once")
    picture(page, "half")
    upload(pair)
    assert "Stored 1 day of SYNTH" in ended(page, "orderbook").inner_text()
    expect(page.locator("#backtest [name=symbols]")).to_have_value("SYNTH")

    upload({"name": "notes.csv", "mimeType": "text/csv", "buffer": b"a,b\n1,2\n"})
    failed = ended(page, "Ingest notes.csv")
    assert failed.locator(".status").inner_text() == "failed" and "LOBSTER" in failed.inner_text()
    picture(page, "uploads")
    failed.get_by_role("button", name="Delete").click()
    expect(page.locator(".job")).to_have_count(1)
    page.locator("#holdings").get_by_role("button", name="Delete").click()
    expect(page.locator("#welcome")).to_be_visible()


def test_a_symbol_made_of_markup_stays_text(page, server, synthetic_zip, tmp_path):
    from lob import Store

    symbol = "\"><I ID='X'>&A=/#"
    for file in synthetic_zip.parent.glob("pairs/*2024-01-08*.csv"):
        shutil.copy(file, tmp_path / file.name.replace("SYNTH", quote(symbol, safe="")))
    Store(server.home).ingest(tmp_path)
    page.reload()
    assert page.locator("#holdings .symbol").inner_text() == symbol
    assert page.locator("i").count() == 0
    page.locator("#holdings").get_by_role("button", name="Delete").click()
    expect(page.locator("#welcome")).to_be_visible()


def test_the_interactive_docs_work_offline(page):
    page.get_by_role("link", name="API").click()
    page.locator("[data-path='/v1/fills']").click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"notional": 39995')
    picture(page, "docs")
