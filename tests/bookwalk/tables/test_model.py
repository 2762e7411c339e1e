"""One table, as a report and as a terminal show it."""

import pytest

from api.cli.output import print_table
from bookwalk.formatting import MISSING, fixed
from bookwalk.reports.page import Section, render_page
from bookwalk.tables.model import Column, Table, tabulate, with_interval, with_margin
from impact import Estimate

TABLE = Table(
    "In full",
    *tabulate(
        [{"name": "order-1", "paid": Estimate(-2.0, -3.0, -1.0)}],
        Column("Meaning", None, lambda row: "only in a report"),
        Column("Strategy", "strategy", lambda row: row["name"]),
        Column("Paid, $", "paid", lambda row: with_margin(row["paid"], fixed)),
        Column(None, "risk", lambda row: MISSING),
    ),
    caption="A long caption.",
    labels=2,
    short_title="In short",
    short_caption="A note.",
)


def lines(capsys):
    return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines() if line.strip("─- ")]


@pytest.mark.parametrize(
    ("low", "high", "tone"), [(0.1, 0.3, "good"), (-0.3, -0.1, "bad"), (-0.1, 0.3, ""), (None, None, "")]
)
def test_only_a_clear_difference_is_coloured(low, high, tone):
    assert with_interval(Estimate(0.2, low, high), judged=True).tone == tone


def test_a_terminal_shows_the_short_form(capsys):
    print_table(TABLE)
    assert lines(capsys) == ["In short", "strategy paid risk", "order-1 -2.00 ± 1.00 -", "A note."]
    assert TABLE.in_short().labels == 1


def test_a_report_shows_the_full_form():
    sections = [Section("", "", [TABLE])]
    page = render_page(kind="", title="", subtitle="", verdict=[], sections=sections, command="")
    for text in (
        "In full",
        "only in a report",
        ">order-1<",
        "Paid, $",
        "(−3.00 to −1.00)",
        "A long caption.",
    ):
        assert text in page
    assert "In short" not in page and ">risk<" not in page


def test_a_table_too_wide_for_the_terminal_is_split_and_keeps_its_labels(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    print_table(Table("Wide", ["name", "a", "b", "c"], [["twap", "1" * 16, "2" * 16, "3"]]))
    assert lines(capsys) == ["Wide", "name a b", f"twap {'1' * 16} {'2' * 16}", "name c", "twap 3"]
