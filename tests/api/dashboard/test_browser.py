"""The dashboard in headless Chromium. Set SCREENSHOTS to a folder to keep a picture of each step."""

import os
import re
import shutil
from pathlib import Path
from urllib.parse import quote

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.api.cli.running import command_line
from tests.api.processes import ENDLESS_LQR, PATIENCE, Server
from tests.bookwalk.reports.legibility import chart_faults

pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on the PATH")

TOKEN = "correct-horse-battery"
TABLE_MAP = """time = "when"
bid_price = "p{level}"
bid_size = "q{level}"
ask_price = "r{level}"
ask_size = "s{level}"
"""
TABLE = b"when,p1,q1,r1,s1\n" + b"".join(
    b"2025-06-05 09:%02d:%02d,2970,%d,2971,40\n" % (*divmod(second, 60), 30 + second % 7)
    for second in range(601)
)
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
    for run in server.get("/v1/runs")["runs"]:
        server.http.delete(run["links"]["self"])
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


def run_row(page, text):
    row = page.locator("article.run", has_text=text)
    expect(row).to_be_visible()
    return row


def fill_in(form, **values):
    for name, value in values.items():
        form.locator(f"[name={name}]").fill(value)


def test_from_an_empty_workspace_to_plans_that_are_compared_and_repeated(page, server):
    picture(page, "empty")
    expect(page.locator("#plan")).to_be_hidden()
    page.get_by_role("button", name="Load the demo data").click()
    assert "Stored 20 days" in ended(page, "Load the demo data").inner_text()
    expect(page.locator("#holdings")).to_contain_text("SYNTHDEMOsyntheticshares, USD")

    form = page.locator("main form").first
    expect(form.locator("[name=urgency]")).to_have_value("medium")
    form.get_by_text("More options").click()
    fill_in(
        form, shares="lots", to="2024-01-10", iterations="5", stride="10m", horizon="5m", label="<i>calm</i>"
    )
    form.get_by_role("button", name="Plan it").click()
    expect(form.get_by_role("alert")).to_contain_text("shares: 'lots' is not a size")
    picture(page, "options")
    fill_in(form, shares="0.1k", window="10:00-11:00", half_life="30")
    form.get_by_label("Never rest").check()
    form.get_by_role("button", name="Plan it").click()
    calm = run_row(page, "<i>calm</i>")
    plan = server.result(server.get("/v1/jobs", kind="plan")["jobs"][0])
    assert "sell 100 shares in 5 min" in calm.inner_text() and page.locator("i").count() == 0
    assert calm.locator("strong").inner_text().startswith(f"${plan['paid']['value']:,.2f} (")
    assert form.locator("[name=shares]").input_value() == "0.1k", "refreshing must leave the forms alone"

    form.get_by_role("button", name="Clear").click()
    calm.get_by_role("button", name="Edit").click()
    fill_in(form, shares="90k", label="huge")
    form.get_by_role("button", name="Plan it").click()
    huge = run_row(page, "huge")
    assert "No reliable cost" in huge.inner_text() and "$" not in huge.locator(".cost").inner_text()
    spec = server.result(server.get("/v1/jobs", kind="plan")["jobs"][0])["spec"]
    assert spec == plan["spec"] | {"shares": 90_000, "label": "huge"}

    server.submit("/v1/lqr", ENDLESS_LQR)
    running = page.locator(".job", has_text="Solve an LQR problem")
    expect(running).to_contain_text(re.compile(r"\d+% · Running the gradient method"))
    calm.get_by_role("button", name="Repeat").click()
    repeated = page.locator(".job", has_text="Plan SYNTHDEMO: sell 100")
    for row in (calm, huge):
        row.get_by_role("checkbox").check()
    picture(page, "runs")
    page.set_viewport_size({"width": 390, "height": 800})
    picture(page, "phone")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    for job in (repeated, running):
        job.get_by_role("button", name="Cancel").click()
        expect(job.locator(".status")).to_have_text("cancelled")

    page.get_by_role("button", name="Compare").click()
    expect(page.get_by_role("row", name=re.compile("^shares"))).to_have_text("shares90,000100")
    expect(page.get_by_role("row", name=re.compile("^trust"))).to_contain_text("none")
    picture(page, "comparison")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    page.get_by_role("link", name="<i>calm</i>").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("SYNTHDEMO")
    assert page.locator("figure svg:visible").count() and chart_faults(page) == []


def test_a_run_of_the_command_line_is_edited_with_the_options_that_have_no_field(
    page, server, synthetic_zip, capsys
):
    words = "--strategies twap --against twap --grid side=buy,sell --shares 50 --stride 1h --interval 30"
    words += " --window 10:00-10:30 --own-impact none"
    ran = command_line(capsys)(
        "--home", server.home, "backtest", synthetic_zip, *words.split(), "--json"
    ).json
    page.reload()
    row = run_row(page, "SYNTH: buy and sell 50 shares in 5 min")
    row.get_by_role("button", name="Edit").click()
    form = page.locator("#backtest")
    expect(form.locator(".carried")).to_contain_text('grid = {"side":["buy","sell"]}')
    fill_in(form, label="second")
    form.get_by_role("button", name="Run the backtest").click()
    again = run_row(page, "second")
    assert server.result(server.get("/v1/jobs")["jobs"][0])["results"] == ran["results"]

    again.get_by_role("button", name="Delete").click()
    expect(page.locator("article.run")).to_have_count(1)
    assert server.get("/v1/jobs")["total"] == 0
    page.get_by_label("Search the runs").fill("nothing")
    page.keyboard.press("Enter")
    expect(page.locator("#no-runs")).to_be_visible()


def test_uploading_a_pair_and_a_table_and_deleting_them(page, synthetic_zip):
    def upload(files):
        page.get_by_label("Files", exact=True).set_input_files(files)
        page.get_by_role("button", name="Upload").click()

    pair = sorted(synthetic_zip.parent.glob("pairs/*2024-01-08*.csv"))
    upload(pair[:1])
    expect(page.locator("#upload").get_by_role("alert")).to_contain_text("choose both at once")
    picture(page, "half")
    upload(pair)
    assert "Stored 1 day of SYNTH" in ended(page, "orderbook").inner_text()
    expect(page.locator("#backtest [name=symbols]")).to_have_value("SYNTH")

    page.get_by_text("What the files do not say").click()
    fill_in(
        page.locator("#upload"),
        timezone="Asia/Shanghai",
        multiplier="10",
        currency="CNY",
        symbols="RB",
        columns=TABLE_MAP,
    )
    upload({"name": "books.csv", "mimeType": "text/csv", "buffer": TABLE})
    assert "Stored 1 day of RB" in ended(page, "books.csv").inner_text()
    held = page.locator("#holding-RB")
    assert all(
        words in held.inner_text() for words in ("contracts × 10, CNY", "09:00-09:10", "Asia/Shanghai")
    )
    held.get_by_role("button", name="Delete").click()
    expect(held).to_have_count(0)

    upload({"name": "notes.csv", "mimeType": "text/csv", "buffer": b"a,b\n1,2\n"})
    failed = ended(page, "Ingest notes.csv")
    assert (
        failed.locator(".status").inner_text() == "failed"
        and "notes.csv" in failed.locator(".problem").inner_text()
    )
    picture(page, "uploads")
    failed.get_by_role("button", name="Delete").click()
    expect(page.locator(".job")).to_have_count(2)
    page.locator("#holdings").get_by_role("button", name="Delete").click()
    expect(page.locator("#welcome")).to_be_visible()


def test_a_log_of_fills_is_sent_without_its_name(page, server, synthetic_zip):
    from lob import Store

    Store(server.home).ingest(synthetic_zip)
    page.reload()
    page.get_by_role("button", name="Your fills").click()
    form, log = (
        page.locator("#analysis"),
        b"time,symbol,side,qty,price\n2024-01-08 09:30:30,SYNTH,sell,10,99.97\n",
    )
    form.locator("[name=log]").set_input_files(
        {"name": "U7654321.csv", "mimeType": "text/csv", "buffer": log}
    )
    fill_in(form, timezone="America/New_York")
    with page.expect_request("**/v1/analyses?*") as sent:
        form.get_by_role("button", name="Analyse").click()
    assert "U7654321" not in sent.value.url
    expect(run_row(page, "SYNTH: 1 order of your own").get_by_role("button", name="Repeat")).to_have_count(0)
    picture(page, "analysis")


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
