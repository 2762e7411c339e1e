import numpy as np

from bookwalk.reports.book_chart import Mark, book_chart
from lob.day import SECOND
from lob.sampling import sample_books
from tests.books import TEN, store_books


def chart_of(tmp_path, marks, start=TEN):
    store = store_books(tmp_path, {TEN: ([(49.99, 10), (49.97, 90)], [(50.01, 20), (50.02, 5)])})
    (day,) = store.days()
    books = sample_books(day, store.read(day), np.arange(start - 10, start + 130) * SECOND)
    return book_chart("A sale", "", books, day.instrument, marks, arrival_mid=50.0)


def test_thousands_of_marks_stay_a_small_chart_that_says_what_it_left_out(tmp_path):
    times = np.linspace(TEN * SECOND, (TEN + 120) * SECOND, 2000).astype(int).tolist()
    marks = [Mark("took", time, 49.99, 10) for time in times]
    marks += [Mark("order", times[0], 50.01, 90, times[900]), Mark("rested", times[900], 50.01, 90)]
    chart = chart_of(tmp_path, marks)
    assert len(chart.svg) < 30_000
    assert "80 largest of 2,002" in chart.caption
    assert all(f">{word}<" in chart.svg for word in ("took", "rested", "resting", "bids", "10:01:00"))


def test_a_stretch_with_no_book_still_shows_its_marks(tmp_path):
    chart = chart_of(tmp_path, [Mark("fill", 3660 * SECOND, 49.0, 1)], start=3600)
    assert ">fill<" in chart.svg
    assert "<image" not in chart.svg
