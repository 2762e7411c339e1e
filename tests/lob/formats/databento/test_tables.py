"""However a table was saved again, it is the same day."""

import io

import databento_dbn as dbn
import pandas as pd
import pytest

from lob import InputError, Store
from tests.lob.formats.databento.files import WINTER_DAY, as_csv, as_dbn, ingest, order

WHOLE = as_dbn(WINTER_DAY)


def table(content=WHOLE, **encoding):
    frame = pd.read_csv(io.BytesIO(as_csv(content, **encoding)))
    return frame.assign(**{name: pd.to_datetime(frame[name], utc=True) for name in ("ts_recv", "ts_event")})


def as_text(frame, **options):
    return frame.to_csv(**{"index": False} | options).encode()


def in_zone(frame, zone):
    return frame.assign(ts_event=frame.ts_event.dt.tz_convert(zone)).drop(columns="ts_recv")


def plain_names(title):
    side, _, rest = title.partition("_")
    is_level = rest[:3] in ("px_", "sz_")
    return f"{side}_{'price' if 'px' in rest else 'size'}_{int(rest[3:]) + 1}" if is_level else title.title()


SAVINGS = {
    "with an index": lambda frame: as_text(frame, index=True),
    "ts_event twice": lambda frame: as_text(frame.rename(columns={"ts_recv": "ts_event"})),
    "and again": lambda frame: as_text(
        frame.rename(columns={"ts_event": "ts_event.1", "ts_recv": "ts_event"})
    ),
    "in New York time": lambda frame: as_text(in_zone(frame, "America/New_York")),
    "columns dropped": lambda frame: as_text(
        frame.filter(regex="event|action|side|price|size|_px|_sz|symbol|pub")
    ),
    "columns reversed": lambda frame: as_text(frame.iloc[:, ::-1]),
    "columns renamed": lambda frame: as_text(
        frame.rename(columns={"ts_event": "timestamp"}).rename(columns=plain_names)
    ),
    "decimal commas": lambda frame: as_text(frame, sep=";", decimal=","),
    "Parquet": lambda frame: frame.set_index("ts_recv").to_parquet(),
    "narrow Parquet": lambda frame: frame.astype({"side": "category", "ask_px_00": "float32"}).to_parquet(),
    "Parquet of whole numbers": lambda frame: table(pretty_px=False).to_parquet(),
    "JSON": lambda frame: as_csv(WHOLE, encoding=dbn.Encoding.JSON),
    "JSON of whole numbers": lambda frame: as_csv(WHOLE, False, False, encoding=dbn.Encoding.JSON),
    "flat JSON": lambda frame: (
        frame.astype({"ts_event": str, "ts_recv": str}).to_json(orient="records", lines=True).encode()
    ),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_a_table_saved_again_is_the_same_day(tmp_path, saving):
    expected = ingest(tmp_path, WHOLE).days
    result = ingest(tmp_path, SAVINGS[saving](table()))
    assert (result.days, result.warnings) == (expected, [])


def test_fewer_levels_are_the_same_as_asking_for_fewer(tmp_path):
    cut = table().filter(regex=r"\D$|_0[01]$")
    assert ingest(tmp_path, as_text(cut)).days == ingest(tmp_path, WHOLE, levels=2).days


def test_mbp_1_is_the_top_of_mbp_10(tmp_path):
    names = (
        "publisher_id",
        "instrument_id",
        "ts_event",
        "price",
        "size",
        "action",
        "side",
        "depth",
        "ts_recv",
    )
    tops = [
        dbn.MBP1Msg(*(getattr(each, name) for name in names), levels=each.levels[0]) for each in WINTER_DAY
    ]
    assert ingest(tmp_path, as_dbn(tops, dbn.Schema.MBP_1)).days == ingest(tmp_path, WHOLE, levels=1).days


def test_what_was_dropped_is_asked_for_or_said(tmp_path):
    (expected,) = ingest(tmp_path, WHOLE).days
    local = in_zone(table(), "Asia/Tokyo")
    naive = as_text(local.assign(ts_event=local.ts_event.dt.tz_localize(None)))
    assert ingest(tmp_path, naive, timezone="Asia/Tokyo").days == [expected]
    result = ingest(tmp_path, as_text(table().drop(columns="publisher_id")))
    assert result.days[0].digest == expected.digest
    assert "read as US stocks" in result.warnings[0]
    with pytest.raises(InputError, match="does not say where ESZ4 trades"):
        ingest(tmp_path, as_text(table().drop(columns="publisher_id").assign(symbol="ESZ4")))


def test_order_ids_keep_all_their_bits(tmp_path):
    ids = [2**62 + 1, 2**62 + 2]
    content = as_dbn([order("2024-11-04T15:00:00", "A", "B", 999, 1, each) for each in ids], dbn.Schema.MBO)
    for saved in (
        as_text(table(content)),
        table(content).to_parquet(),
        as_csv(content, encoding=dbn.Encoding.JSON),
    ):
        assert Store().load(ingest(tmp_path, saved).days[0]).order_id.tolist() == ids


@pytest.mark.parametrize(
    ("frame", "schema"),
    [
        (table().filter(regex=r"\D$"), "trades"),
        (table().assign(rtype=195), "bbo-1s"),
        (pd.concat([table().iloc[2:3]] * 30).filter(regex=r"\D$|_00$"), "tbbo"),
    ],
)
def test_other_schemas_are_refused_by_name(tmp_path, frame, schema):
    with pytest.raises(InputError, match=f"{schema} schema"):
        ingest(tmp_path, as_text(frame))
