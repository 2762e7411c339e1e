"""A day that comes in several files, in any order, is the day that one file would give."""

import random
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from lob import Store
from lob.day import SECOND
from lob.periods import describe_sessions
from tests.lob.pairs import as_rows, random_day, write_day

DAY = random_day(events=900, start=36_000, end=37_800)


def lobster(folder, start, end, day=DAY):
    return write_day(folder, (day[0][start:end], day[1][start:end]), stem="TEST_2024-01-08")


def table(*spans):
    time = pd.DatetimeIndex(np.concatenate([pd.date_range(*span, freq="2s") for span in spans]))
    sizes = np.arange(len(time)) % 7 + 1
    book = {"bid_price_1": 100 + sizes, "bid_size_1": sizes, "ask_price_1": 110, "ask_size_1": 3}
    return pd.DataFrame({"time": time + pd.Timedelta("3ms"), "symbol": "RB", **book})


NIGHT_AND_MORNING = table(("2025-06-06 21:00", "2025-06-06 21:20"), ("2025-06-09 09:00", "2025-06-09 09:20"))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("together", [True, False])
def test_pieces_in_any_order_even_overlapping_make_the_whole_day(tmp_path, seed, together):
    rng, (whole,) = random.Random(seed), Store(tmp_path / "whole").ingest(lobster(tmp_path, 0, None)).days
    cuts = [0, *sorted(rng.sample(range(100, 900, 100), 3)), 900]
    files = [
        lobster(tmp_path / str(start), start, end + rng.choice([0, 30])) for start, end in pairwise(cuts)
    ]
    rng.shuffle(files)
    for paths in [files] if together else [[file] for file in files]:
        result = Store().ingest(*paths)
        assert result.failures == []
    assert result.days == Store().days() == [whole]
    again = Store().ingest(files[0])
    assert (again.days, "part of a longer day" in again.warnings[0]) == ([whole], True)


def test_the_time_between_two_pieces_is_not_tradable(tmp_path):
    result = Store().ingest(lobster(tmp_path / "a", 0, 300), lobster(tmp_path / "b", 600, 900))
    (day,) = result.days
    assert day.halts == ((DAY[0][299][0] + 1, DAY[0][600][0]),)
    assert as_rows(Store().load(day))[1] == DAY[1][:300] + DAY[1][600:]
    assert "gaps, which are not tradable" in result.warnings[-1]


def test_a_halt_lasts_from_one_file_into_the_next(tmp_path):
    messages = [list(row) for row in DAY[0]]
    for row, code in ((290, -1), (650, 1)):
        messages[row][1:] = 7, 0, 0, code, -1
    files = [lobster(tmp_path / str(row), row, row + 300, (messages, DAY[1])) for row in (0, 300, 600)]
    assert Store().ingest(*files).days[0].halts == ((messages[290][0], messages[650][0]),)


@pytest.mark.parametrize("cut", [601, 300])
def test_sessions_from_the_data_survive_a_join(tmp_path, cut):
    for name, rows in (("whole", slice(None)), ("b", slice(cut)), ("a", slice(cut, None))):
        NIGHT_AND_MORNING[rows].to_csv(tmp_path / f"{name}.csv", index=False)
    (whole,) = Store(tmp_path / "one").ingest(tmp_path / "whole.csv", timezone="Asia/Shanghai").days
    for name in "ab":
        (day,) = Store().ingest(tmp_path / f"{name}.csv", timezone="Asia/Shanghai").days
    assert describe_sessions(day) == "21:00-21:20, 09:00-09:20"
    assert (day.halts, day.closure, day.instrument) == (whole.halts, whole.closure, whole.instrument)
    assert day.to_utc(day.open) == pd.Timestamp("2025-06-06 21:00+08:00").value


def test_pieces_of_different_precision_are_brought_to_the_finer(tmp_path):
    early, late = (table((f"2025-06-07 0{hour}:00", f"2025-06-07 0{hour}:59:58")) for hour in (1, 2))
    late = late.assign(ask_price_1=110.000001, ask_size_1=0.25)
    for name, frame in (("early", early), ("late", late)):
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
        (day,) = Store().ingest(tmp_path / f"{name}.csv", timezone="UTC", calendar="24/7").days
    asks = Store().load(day).book[[0, -1], 0, :2] * [1 / day.price_scale, day.instrument.size_step]
    assert asks == pytest.approx(np.array([[110, 3], [110.000001, 0.25]]), rel=1e-12)
    assert (day.open // SECOND, day.halts) == (3600, ())


def test_a_stock_and_a_coin_never_share_a_name(tmp_path):
    Store().ingest(lobster(tmp_path, 0, None))
    NIGHT_AND_MORNING.assign(symbol="TEST").to_csv(tmp_path / "coin.csv", index=False)
    assert Store().ingest(tmp_path / "coin.csv", timezone="Asia/Shanghai").days[0].symbol == "TEST@OTHER"
