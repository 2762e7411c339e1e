import pandas as pd
import pytest

from bookwalk import BasketSpec, InputError
from bookwalk.baskets.reading import read_list

WANTED = [("AMZN", "sell", 1200), ("NET", "buy", 5000)]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (path := tmp_path / "list").write_text(text, encoding)
        return read_list(path, BasketSpec.parse(options), {"AMZN", "NET"})

    return read


def fields(listed, *names):
    return [
        tuple(getattr(order.plan, name) for name in ("symbol", "side", *names)) for order in listed.orders
    ]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ('Ticker,B/S,Qty\namzn US Equity,S,"1,200"\n\n,,\nNET,B,5k\nTotal,,"6,200"\n', {}),
        ('Rebalance\n\nSymbol,Quantity\nAMZN,"(1,200)"\nNET,+5000\n,3800\nAsk Jo before noon,\n', {}),
        (
            "Ticker\tSide\tShares (000s)\t% ADV\nAMZN\tShort\t1,2\t3%\nNET\tCover\t5\t1%\nNet\t\t3,8\t",
            {"encoding": "utf-16"},
        ),
        (
            "RIC;Aktion;Stück\nAMZN.O;Verkauf;1.200\nNET.N;Kauf;5.000\n",
            {"encoding": "cp1252", "decimal": "comma", "columns": {"side": "Aktion", "shares": "Stück"}},
        ),
        ("symbol,side,shares\nAMZN,sell,1500\nX,hold,0\nNET,buy,4000\nAMZN,buy,300\nNET,buy,1000\n", {}),
        ("symbol,side,shares,value\nAMZN,sell,1200,$0.27m\nNET,buy,5000,1\n", {"columns": {"value": ""}}),
    ],
)
def test_a_list_is_read_as_people_save_it(read, text, options):
    assert fields(read(text, **options), "shares") == WANTED


def test_money_units_and_each_rows_own_terms(read):
    listed = read(
        "Name,Size,Notional ($k),Limit (bps),Max %,ADV (3M),Start time,PM\n"
        "AMZN,-$2m,,25,10,3.2m,10:00,Jo\nNET,,250,MKT,,,10:00,Jo\nA,-1.5%,,0.3%,,,,\nB,,N/A,,,,,\n",
        limit="50bps",
    )
    assert fields(listed, "shares", "value", "limit", "max_participation", "adv") == [
        ("AMZN", "sell", None, 2e6, "25bps", 0.1, 3.2e6),
        ("NET", "buy", None, 250e3, "50bps", None, None),
        ("A", "sell", "1.5%", None, "30bps", None, None),
    ]
    assert listed.unsized == ["B"] and listed.reading["unused_columns"] == ["Start time", "PM"]
    assert "'Start time'" in listed.warnings[0] and "PM" not in listed.warnings[0]


def test_a_frame_is_a_list_and_a_repeated_name_is_told():
    frame = pd.DataFrame({"qty": [-1000.0, 5000, -200]}, pd.Index(["AMZN", "NET", "AMZN"], name="ticker"))
    listed = read_list(frame, BasketSpec(), {"AMZN", "NET"})
    assert fields(listed, "shares") == WANTED
    assert listed.warnings == ["AMZN is in rows 1, 3, which were added up."]


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("symbol,side,shares,value\nAMZN,sell,5,1000", "row 2.*--columns value= uses the shares"),
        ("symbol,side,shares,limit,price\nAMZN,sell,5,230,225", "row 2.*wrong side.*make the row a buy"),
        ("symbol,side,shares,limit\nAMZN,sell,5,220", "in a column of price"),
        ("symbol,side,shares,limit\nAMZN,sell,5,9bps\nAMZN,sell,5,", "rows 2, 3.*different limit"),
        ("symbol,side,shares,ADV ($)\nAMZN,sell,5,9m", "is money"),
        ("symbol,shares,Max %\nAMZN,-5,0.1", "could be a percent"),
        ("symbol,shares\nAMZN,5", "--side buy"),
        ("symbol;side;shares\nAMZN;sell;1.200", "--decimal"),
        ("symbol\tside\tshares\nAMZN\tsell\t250.000", "--decimal"),
        ("symbol,side,shares\n,sell,5\nNET,buy,5", "row 2.*no symbol"),
        ("symbol,side,amount\nAMZN,sell,5", "--columns value=NAME"),
        ("symbol,shares\nAMZN,5\nAMZN,-5", "cancel one another"),
    ],
)
def test_what_is_contradictory_or_ambiguous_is_refused(read, text, advice):
    with pytest.raises(InputError, match=advice):
        read(text)
