import numpy as np
import pandas as pd
import pytest

from lob.timestamps import iso_times, wall_clock


@pytest.mark.parametrize("zone", ["UTC", "America/New_York", "Asia/Kathmandu", "Australia/Lord_Howe"])
def test_times_are_those_of_pandas_across_the_changes_of_the_clocks(zone):
    hours = pd.date_range("2024-03-09", "2024-04-08", freq="30min", tz="UTC").as_unit("ns").asi8
    instants = np.concatenate([hours - 1, hours + 1])
    moments = pd.to_datetime(instants, utc=True).tz_convert(zone)
    assert iso_times(instants, zone) == [moment.isoformat() for moment in moments]
    assert (wall_clock(instants, zone) == moments.tz_localize(None).asi8).all()


def test_trimming_keeps_whole_groups_of_three_decimals():
    instants = 1_340_287_200 * 10**9 + np.array([0, 500_000_000, 120_000, 10])
    assert [time[17:] for time in iso_times(instants, "America/New_York", trim=True)] == [
        *("00-04:00", "00.500-04:00", "00.000120-04:00", "00.000000010-04:00")
    ]
    assert iso_times(instants[:0], "UTC") == []
