"""Run the examples in the docs: Python blocks, and the `bookwalk` lines of shell blocks.

A console block is one command and what it prints, where a line of "..." stands for any that are left out.
Synthetic data stands in for the real files that they name. The service's pages have tests of their own.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import bookwalk
import lob
from api.demo import load_demo_data
from bookwalk import stored_results
from policy.learning import policy_gradient
from tests.api.cli.running import command_line

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted((ROOT / "docs").glob("*.md"))]
STAND_INS = {
    "LOBSTER_SampleFile_AMZN_2012-06-21_5.zip": "downloads",
    "2012-06-21T": "2024-01-08T",
    "--shares 300 --horizon": "--shares 100 --horizon",
    "--symbols AAPL,MSFT": "--symbols SYNTH000,SYNTH001",
    "backtest AAPL": "backtest SYNTH000 --iterations 10",
    "export AAPL": "export SYNTH000",
    "AMZN": "SYNTH",
}
# They run for ever or for minutes, and are tested elsewhere.
LONG = ("bookwalk serve", "bookwalk worker", "bookwalk reproduce")


def examples(page):
    text = page.read_text(encoding="utf-8")
    for real, stand_in in STAND_INS.items():
        text = text.replace(real, stand_in)
    for language, code in re.findall(r"^```(python|sh|console)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language != "sh":
            yield language, code
        else:
            commands = (command.strip() for command in re.split(r"\n|&&", code))
            yield from (
                ("sh", each) for each in commands if each.startswith("bookwalk") and not each.startswith(LONG)
            )


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    shutil.copytree(ROOT / "data", folder / "data")
    lob.SyntheticMarket(events=5000).write_lobster(folder / "downloads")
    lob.SyntheticMarket(events=3000, start="2019-12-30").write_itch(folder / "12302019.NASDAQ_ITCH50.gz", 2)
    store = lob.Store(folder / "home")
    store.ingest(folder / "downloads")
    load_demo_data(store)
    return folder


@pytest.mark.parametrize("page", [page for page in PAGES if list(examples(page))], ids=lambda page: page.name)
def test_the_examples_run(page, prepared, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(prepared, tmp_path, dirs_exist_ok=True))
    if page.name != "tutorial.md":
        # Training and reports have tests of their own, and would take most of these ones' time.
        minimise = policy_gradient.minimise
        monkeypatch.setattr(
            policy_gradient, "minimise", lambda *given, **more: minimise(*given, **more | {"iterations": 5})
        )
        monkeypatch.setattr(stored_results, "_report", lambda *given: "")
    monkeypatch.setenv("COLUMNS", "80")
    names = {}
    for language, code in examples(page):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
            continue
        code, _, shown = code.removeprefix("$ ").replace("\\\n", "").partition("\n")
        command, _, into = code.partition(" > ")
        ran = command_line(capsys)(*shlex.split(command, comments=True)[1:])
        assert ran.status == 0, f"{code}: {ran.err}"
        for lines in filter(None, shown.split("...\n")):
            assert lines in ran.out, f"{code} now prints:\n{ran.out}"
        if into:
            Path(into).write_text(ran.out)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def test_the_python_reference_lists_every_public_name():
    listed = re.findall(
        r"^::: bookwalk\.(\w+)$", (ROOT / "docs/python.md").read_text(encoding="utf-8"), re.MULTILINE
    )
    assert sorted(listed) == bookwalk.__all__


def test_the_files_that_the_docs_name_exist():
    for page in PAGES:
        pattern = r"`((?:lob|impact|policy|bookwalk|api|benchmarks|tests)/[\w/.]*)`"
        for name in re.findall(pattern, page.read_text(encoding="utf-8")):
            assert (ROOT / name).exists(), f"{page.name}: {name}"
