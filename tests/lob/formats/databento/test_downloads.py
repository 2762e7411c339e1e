"""Batches, with their maps and definitions, and futures."""

import json
import shutil

import databento_dbn as dbn
import pytest

from lob import InputError, Store
from lob.fill_spec import FillSpec
from lob.periods import describe_sessions
from lob.single_order import fill
from tests.lob.formats.databento.files import CENT, as_csv, as_dbn, ingest, record

NANO = 10**9


def write(folder, name, content):
    folder.mkdir(exist_ok=True)
    (folder / name).write_bytes(content)
    return folder / name


def quotes(*clocks, **fields):
    return [record(f"2024-{clock}", **fields) for clock in clocks]


@pytest.fixture
def batch(tmp_path):
    """Id 5 is INTC, 3 levels deep, on the 5th of March, and YHOO, 2 deep, on the 6th. Id 6 is the other."""
    for date, number, depth in ((5, 5, 3), (5, 6, 2), (6, 5, 2), (6, 6, 3)):
        records = quotes(f"03-0{date}T14:30:00", f"03-0{date}T21:00:00", instrument=number, depth=depth)
        write(tmp_path / "in", f"{date}-{number}.csv", as_csv(as_dbn(records), map_symbols=False))
    result = {
        symbol: [{"d0": f"2024-03-0{5 + n}", "d1": f"2024-03-0{6 + n}", "s": ids[n]} for n in (0, 1)]
        for symbol, ids in (("INTC", "56"), ("YHOO", "65"))
    }
    document = {"result": result, "stype_in": "raw_symbol", "stype_out": "instrument_id"}
    return write(tmp_path / "in", "symbology.json", json.dumps(document, indent=2).encode()).parent


def depths(result):
    return [(day.symbol, day.date.day, (Store().load(day).book[0, :, 1] > 0).sum()) for day in result.days]


def test_names_come_from_the_map_by_date(batch):
    yahoo = [("YHOO", 5, 2), ("YHOO", 6, 2)]
    result = Store().ingest(batch, symbols="YHOO")
    assert (depths(result), result.failures, result.warnings) == (yahoo, [], [])
    assert depths(Store().ingest(batch / "6-5.csv")) == yahoo[1:]
    packed = shutil.make_archive(batch.parent / "batch", "tar", batch)
    assert depths(Store().ingest(packed)) == [("INTC", 5, 3), ("INTC", 6, 3), *yahoo]


@pytest.mark.parametrize("damaged", [False, True])
def test_without_a_sound_map_no_book_is_given_anothers_name(batch, damaged):
    path = batch / "symbology.json"
    path.write_text(path.read_text()[:-20]) if damaged else path.unlink()
    with pytest.raises(InputError, match=r"symbology\.json"):
        Store().ingest(batch, symbols="YHOO")
    assert Store().days() == []


def test_a_date_picks_one_file_of_a_batch(batch):
    result = Store().ingest(batch, date="2024-03-06")
    assert ([day.date.day for day in result.days], result.failures) == ([6, 6], [])
    with pytest.raises(InputError, match="covers 2024-03-05 to 2024-03-06, not 2024-03-07"):
        Store().ingest(batch, date="2024-03-07")


def test_a_winter_evening_in_the_next_file_joins_its_day(tmp_path):
    friday = quotes("01-05T00:30:00", "01-05T14:30:00", "01-05T23:59:50")
    evening = quotes("01-06T00:00:10", "01-06T00:59:00")
    for name, records in (("friday", friday), ("saturday", evening)):
        write(tmp_path / "in", name, as_dbn(records))
    result = Store().ingest(tmp_path / "in")
    (day,) = result.days
    assert (day.date.day, day.events, result.warnings, result.failures) == (5, 4, [], [])
    assert describe_sessions(day.with_extended_hours()) == "09:30-19:59:01"
    assert Store().days() == [day]


def definition(tick, value, display, size, symbol="ESH4"):
    fields = {"min_price_increment": tick, "min_price_increment_amount": value, "display_factor": display}
    fixed = {name: round(number * NANO) for name, number in (fields | {"unit_of_measure_qty": size}).items()}
    return dbn.InstrumentDefMsg(
        publisher_id=1,
        instrument_id=7,
        ts_event=1709600000 * NANO,
        ts_recv=1709600000 * NANO,
        raw_symbol=symbol,
        asset=symbol[:2],
        security_type="FUT",
        instrument_class=dbn.InstrumentClass.FUTURE,
        security_update_action=dbn.SecurityUpdateAction.ADD,
        currency="USD",
        **fixed,
    )


def future(*clocks, **fields):
    return as_dbn(quotes(*clocks, publisher=1, **fields), symbols=[("ESH4", 7)])


NIGHT = future("03-05T08:00:00", "03-05T08:00:30")


@pytest.mark.parametrize(
    "encode", [bytes, as_csv, lambda content: as_csv(content, False, encoding=dbn.Encoding.JSON)]
)
@pytest.mark.parametrize(
    ("terms", "multiplier", "doubted"),
    [
        ((0.25, 0.125, 0.01, 50), 50, False),
        ((0.25, 12.5, 1, 5000), 50, False),
        ((0.01, 0, 0.01, 1000), 1000, True),
    ],
    ids=["index", "cents", "no tick value"],
)
def test_a_definition_gives_the_multiplier(tmp_path, encode, terms, multiplier, doubted):
    write(tmp_path, "glbx.definition.x", encode(as_dbn([definition(*terms)], dbn.Schema.DEFINITION)))
    result = ingest(tmp_path, NIGHT)
    assert (result.days[0].instrument.multiplier, result.days[0].instrument.price_step) == (
        multiplier,
        terms[0],
    )
    assert any("cents or percent" in warning for warning in result.warnings) == doubted


def test_a_future_trades_at_night_in_its_own_money_and_keeps_its_multiplier(tmp_path):
    spec = FillSpec(symbol="ESH4", at="2024-03-05T02:00:10", shares=10)
    ingest(tmp_path, NIGHT)
    assert (fill(spec).notional, "price points" in fill(spec).warnings[0]) == (999.9, True)
    for options in ({"multiplier": 50}, {}):
        assert not any("replaced" in warning for warning in ingest(tmp_path, NIGHT, **options).warnings)
        assert fill(spec).instrument.format_money(fill(spec).notional) == "$49,995.00"


def test_a_closed_sunday_is_not_tradable(tmp_path):
    result = ingest(tmp_path, future("03-03T14:30:00", "03-03T17:00:00", "03-03T21:00:00"))
    assert (result.days[0].sessions, "nothing in it is tradable" in result.warnings[0]) == ((), True)


@pytest.mark.parametrize(("name", "bid"), [("ESH4-ESM4", 6_000), ("CLK0", -6_000)])
def test_spreads_and_negative_prices_are_skipped_by_name(tmp_path, name, bid):
    records = [
        *quotes("03-05T15:00:00", publisher=1),
        *quotes("03-05T15:00:01", publisher=1, instrument=8, bid=bid, price=bid * CENT),
    ]
    result = ingest(tmp_path, as_dbn(records, symbols=[("ESH4", 7), (name, 8)]))
    assert ([day.symbol for day in result.days], result.failures) == (["ESH4"], [])
    assert f"skipped {name}. Spreads" in result.warnings[0]


def test_no_order_is_replayed_across_the_roll_of_a_continuous_symbol(tmp_path):
    old = quotes("03-04T23:00:00", "03-04T23:59:59", publisher=1)
    new = quotes("03-05T00:00:00", "03-05T01:00:00", publisher=1, instrument=8, bid=10_100)
    result = ingest(tmp_path, as_dbn(old + new, symbols=[("ES.c.0", 7), ("ES.c.0", 8)]))
    assert describe_sessions(result.days[0]) == "17:00-17:59:59, 18:00:01-19:00:01"
    assert "rolls to another contract" in result.warnings[-1]


def test_another_venue_never_takes_a_name_or_a_day(tmp_path):
    def store(publisher, date, **options):
        records = quotes(f"07-0{date}T13:30:00", f"07-0{date}T20:00:00", publisher=publisher)
        return ingest(tmp_path, as_dbn(records), **options)

    (nasdaq,) = store(2, 1).days
    for date in (1, 2):
        result = store(43, date)
        assert result.days[0].symbol == "AAA@ARCX"
        assert "AAA is the name of a US stock on XNAS" in result.warnings[0]
    assert store(43, 1, symbols="AAA").failures == []
    assert [store(publisher, 1).days[0].symbol for publisher in (1, 2)] == ["AAA@GLBX", "AAA"]
    assert Store().days("AAA") == [nasdaq]
