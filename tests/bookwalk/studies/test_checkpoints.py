import pytest

import bookwalk
from bookwalk.studies.checkpoints import checkpoint_path, resume, run_and_keep
from bookwalk.studies.parts import Part
from bookwalk.studies.spec import ComparisonOptions, line_up
from bookwalk.studies.splits import walk_forward
from bookwalk.studies.summary import summarise
from lob.periods import select_periods


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checkpoints")
    store = bookwalk.Store(folder / "home")
    store.ingest(*bookwalk.SyntheticMarket(events=2000, levels=3).write_lobster(folder / "files"))
    options = ComparisonOptions(window="10:00-12:00", steps=3, iterations=2, samples=8, maker_fee="-1bps")
    (split,) = walk_forward(select_periods(store, "SYNTH", options), 0.6, 1, options.horizon)
    part = Part(store, options, split, line_up(["hybrid", "twap"], options.against))
    return part, run_and_keep(part), checkpoint_path(part).read_bytes()


def test_a_resumed_part_gives_the_same_case(kept):
    part, outcome, whole = kept
    checkpoint_path(part).write_bytes(whole)
    fresh, resumed = (summarise([part], [each]).to_dict() for each in (outcome, resume(part)))
    assert fresh["sensitivity"] and fresh["strategies"]["post_and_cross"]["resting_orders"]
    assert repr(resumed) == repr(fresh)


def test_a_damaged_checkpoint_is_a_miss_or_still_right(kept):
    part, outcome, whole = kept
    for cut in (0, 10, len(whole) // 2, len(whole) - 1):
        checkpoint_path(part).write_bytes(whole[:cut])
        assert resume(part) is None
    expected = summarise([part], [outcome]).to_dict()
    for place in range(0, len(whole), len(whole) // 40):
        checkpoint_path(part).write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        resumed = resume(part)
        assert resumed is None or summarise([part], [resumed]).to_dict() == expected
