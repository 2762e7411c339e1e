"""Write the same fills as each broker would. Their columns are time (with a zone), placed, order, side,
shares, price and fee. Each writer returns the options that its log needs."""

import json

import numpy as np
import pandas as pd

from lob.day import EXECUTION, SECOND

ACCOUNT = "U7654321"
NEW_YORK = {"timezone": "America/New_York"}


def real_fills(store, symbol, every=7, date=None):
    """Some of a day's visible executions, as the takers'. An order is a side's fills in a quarter hour."""
    day = store.days(symbol, date, date)[0]
    events = store.load(day, 1).to_frame()
    trades = events[(events.kind == EXECUTION) & events.time.between(36_000 * SECOND, 55_800 * SECOND)][
        ::every
    ]
    time = pd.to_datetime(day.to_utc(trades.time), utc=True).dt.tz_convert("America/New_York")
    fills = pd.DataFrame(
        {
            "symbol": symbol,
            "time": time,
            "placed": time.dt.floor("15min"),
            "side": np.where(trades.direction > 0, "sell", "buy"),
            "shares": trades["size"],
            "price": trades.price / day.price_scale,
            "fee": (0.003 * trades["size"]).round(4),
        }
    ).reset_index(drop=True)
    return fills.assign(order=1000 + fills.groupby(["placed", "side"]).ngroup())


def _signed(fills):
    return fills.shares.where(fills.side == "buy", -fills.shares)


def flex(fills, path):
    pd.DataFrame(
        {
            "ClientAccountID": ACCOUNT,
            "Symbol": fills.symbol,
            "DateTime": fills.time.dt.strftime("%Y%m%d;%H%M%S"),
            "Buy/Sell": fills.side.str.upper(),
            "Quantity": _signed(fills),
            "TradePrice": fills.price,
            "ClosePrice": 1.0,
            "IBCommission": -fills.fee,
            "IBCommissionCurrency": "USD",
            "OrderTime": fills.placed.dt.strftime("%Y%m%d;%H%M%S"),
            "IBOrderID": fills.order,
            "IBExecID": [f"0001f4e8.{number:08x}.01" for number in fills.index],
        }
    ).to_csv(path, index=False, quoting=1)
    return NEW_YORK


def statement(fills, path):
    lines = ["Statement,Header,Field Name,Field Value", f"Account Information,Data,Account,{ACCOUNT}"]
    lines.append(
        "Trades,Header,DataDiscriminator,Currency,Symbol,Date/Time,Quantity,T. Price,C. Price,Comm/Fee"
    )
    for fill, size in zip(fills.itertuples(), _signed(fills), strict=True):
        tail = f'USD,{fill.symbol},"{fill.time:%Y-%m-%d, %H:%M:%S}","{size:,}",{fill.price},1,{-fill.fee}'
        lines += [f"Trades,Data,Order,{tail}", *[f"Trades,Data,ClosedLot,{tail}"] * (size < 0)]
    lines += [f"Trades,SubTotal,,USD,{fills.symbol[0]},,500,,,-9", "Trades,Total,,USD,,,,,,-9"]
    lines.append("Transaction Fees,Header,Currency,Date/Time,Symbol,Quantity,Trade Price,Amount")
    lines.append(f'Transaction Fees,Data,USD,"2012-06-21, 10:00:00",{fills.symbol[0]},100,220,-1')
    path.write_text("\r\n".join(lines), encoding="utf-8-sig")
    return NEW_YORK


def alpaca(fills, path):
    records = [
        {
            "id": f"{fill.Index}::a1",
            "activity_type": "FILL",
            "account_id": ACCOUNT,
            "transaction_time": fill.time.tz_convert("UTC").isoformat().replace("+00:00", "Z"),
            "type": "partial_fill",
            "price": str(fill.price),
            "qty": str(fill.shares),
            "side": fill.side.replace("sell", "sell_short"),
            "symbol": fill.symbol,
            "order_id": str(fill.order),
            "order_status": "canceled",
        }
        for fill in fills[::-1].itertuples()
    ]
    path.write_text(
        json.dumps([*records, {"id": "x", "activity_type": "DIV", "date": "2012-06-21", "qty": "5"}])
    )
    return {}


def das(fills, path):
    pd.DataFrame(
        {
            "Time": fills.time.dt.strftime("%H:%M:%S"),
            "Symb": fills.symbol.str.lower(),
            "Side": fills.side.map({"buy": "B", "sell": "SS"}),
            "Price": fills.price,
            "Qty": fills.shares,
            "Account": ACCOUNT,
            "Type": "Margin",
        }
    ).sample(frac=1, random_state=1).to_csv(path, index=False)
    return NEW_YORK | {"date": fills.time[0].date()}


def fix(fills, path, separator="\x01"):
    def line(time, fields):
        utc = time.tz_convert("UTC")
        stamp = f"{utc:%Y%m%d-%H:%M:%S.%f}{utc.nanosecond:03}"
        return f"{stamp} IN: 8=FIX.4.4|9=99|35=8|1={ACCOUNT}|{fields}|60={stamp}|10=001|".replace(
            "|", separator
        )

    lines = [line(own.placed.iloc[0], f"37={order}|150=0|32=0|31=0") for order, own in fills.groupby("order")]
    for fill in fills.itertuples():
        fields = (
            f"37={fill.order}|17=E{fill.Index}|150=F|55={fill.symbol}|54={1 if fill.side == 'buy' else 5}"
        )
        fields += f"|32={fill.shares}|31={fill.price}|12={fill.fee}|13=3"
        lines += [line(fill.time, fields), *[line(fill.time, f"43=Y|{fields}")] * (fill.Index % 9 == 0)]
    path.write_text("\n".join([*lines, "8=FIX.4.4|9=5|35=0|10=002|".replace("|", separator)]))
    return {}


def _plain(fills):
    return fills.rename(columns={"placed": "order_time", "order": "order_id"}).assign(account=ACCOUNT)


def parquet(fills, path):
    _plain(fills).to_parquet(path)
    return {}


def excel(fills, path):
    local = {name: fills[name].dt.tz_localize(None).dt.floor("ms") for name in ("time", "placed")}
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        pd.DataFrame({"Account": [ACCOUNT]}).to_excel(book, sheet_name="Cover")
        _plain(fills.assign(**local)).to_excel(book, sheet_name=ACCOUNT, startrow=2, index=False)
    return NEW_YORK


def german(fills, path):
    berlin = fills.time.dt.tz_convert("Europe/Berlin")
    table = pd.DataFrame(
        {
            "Datum": berlin.dt.strftime("%d.%m.%Y"),
            "Uhrzeit": berlin.dt.strftime("%H:%M:%S"),
            "Wert": fills.symbol,
            "Stück": _signed(fills),
            "Kurs": fills.price,
            "Gebühr": fills.fee,
            "Auftrag": fills.order,
        }
    )
    text = table.to_csv(sep=";", decimal=",", index=False)
    path.write_text(f"Depot {ACCOUNT}\n\n{text};;Summe;1.234;;9,5;\n", encoding="cp1252")
    roles = ("date", "time", "symbol", "shares", "price", "fee", "order_id")
    return {"timezone": "Europe/Berlin", "columns": dict(zip(roles, table.columns, strict=True))}


# Each writer, the step of its clock, and whether it has order ids, order times and fees.
LAYOUTS = {
    "flex": (flex, "s", True, True, True),
    "statement": (statement, "s", False, False, True),
    "alpaca": (alpaca, "ns", True, False, False),
    "das": (das, "s", False, False, False),
    "fix": (fix, "ns", True, True, True),
    "parquet": (parquet, "ns", True, True, True),
    "excel": (excel, "ms", True, True, True),
    "german": (german, "s", True, False, True),
}
