"""Say what the figures mean, why to doubt them, and why an order could not be measured."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bookwalk.analysis.costs import Document
from bookwalk.analysis.group_verdict import in_bps, judge_groups
from bookwalk.analysis.logs.columns import NO_TIME
from bookwalk.analysis.market import NO_DAY
from bookwalk.formatting import count
from impact.estimate import Estimate
from lob.day import SECOND, Day
from lob.instrument import Instrument, money_warnings
from lob.models.market_impact import Strength
from lob.periods import describe_sessions
from lob.spellings import format_duration
from lob.walker import beyond_depth_warnings
from policy.spec import BENCHMARK

FEW_ORDERS = 30
OWN_TRADES = (
    "The stored book already holds your own trades, if they were made on its venue. A replay meets the depth "
    "that they took and the prices that they moved, so it is a guide and not what would have happened."
)
_COUNTED_TWICE = (
    "The stored books already hold the move that your own order caused. A replay that trades over time pays "
    "that move and the modelled one, so its impact is counted twice, which flatters your own trading. With "
    "--market-impact none it pays only the first. The immediate replay trades before your order moved "
    "anything, so it pays once here, and not at all with none."
)
_MUCH_RESTED = 0.25
_HIGH_PARTICIPATION = 0.1


def give_verdict(
    summaries: Sequence[Document],
    instruments: Mapping[str, Instrument],
    suspect_clock: bool,
    law: Document | None,
    strength: Strength,
) -> list[str]:
    if not summaries:
        return ["No order could be measured. Each is listed with the reason."]
    sentences = ["Many fills do not fit the stored quotes, so do not rely on these figures."] * suspect_clock
    for summary in summaries:
        sentences += judge_groups(summary, strength, name_currency=len(summaries) > 1)
    for summary in summaries:
        money, orders = instruments[summary["symbols"][0]].format_money, summary["orders"]
        where = f" in {summary['currency']}" * (len(summaries) > 1)
        sentences.append(
            f"{count(orders, 'order')}{where} cost {money(summary['shortfall'])} against the arrival mid, or "
            f"{in_bps(summary['shortfall_bps'])}: {money(summary['spread'])} in spread, "
            f"{money(summary['timing'])} in timing and {money(summary['fees'])} in fees."
        )
        if orders < FEW_ORDERS:
            sentences.append(
                f"Little can be concluded from {count(orders, 'order')}: timing is mostly luck, and it takes "
                "dozens of orders, often hundreds, to tell two ways of trading apart."
            )
        elif not suspect_clock:
            sentences.append(_compare(summary["replayed"]))
    if law:
        sentences.append(
            f"The replays pay modelled market impact, at a strength of {law['strength']:.2g} "
            f"({law['source']}). {_COUNTED_TWICE}"
        )
    return [sentence for sentence in sentences if sentence]


def order_warnings(orders: pd.DataFrame, fills: pd.DataFrame, resolution: int) -> list[str]:
    """What the log or the stored data lacks, and which way that bends the figures."""
    timed = fills["order_time"] != NO_TIME
    immediate, twap, tuned = (orders[f"price:{name}"].notna() for name in ("immediate", "twap", BENCHMARK))
    doubts = (
        (
            orders["arrival"] == "first_fill",
            "orders have no time of their own, and are measured from their first fill. What the price did "
            "while they waited is left out, which flatters resting orders most.",
        ),
        (
            orders["arrival"] == "first_book",
            "orders were sent when no stored book was tradable, as before the open or in a halt. They are "
            "measured from the first book after that, which leaves out the move up to it.",
        ),
        (
            timed & (fills["order_time"] > fills["time"] + max(resolution, SECOND)),
            "fills are stamped before their own order's time, which is therefore not used for them. Check "
            "that the two columns are in one zone.",
        ),
        (
            ~orders["one_day"],
            "orders span several days, so they have no VWAP and only the immediate replay. If ids start "
            "afresh each day, add the date: --columns order_id=DATE --columns order_id=ID.",
        ),
        (
            fills["mid"].isna(),
            "fills have no tradable book before them, as in an auction. All of their cost counts as timing.",
        ),
        (
            orders["participation"] > 1 + 1e-9,
            "orders are larger than all that the stored venue traded in their period. Participation and VWAP "
            "count that venue alone.",
        ),
        (
            orders["completion"] < 1 - 1e-9,
            "orders were not finished. Their shortfall is that of their fills alone. Only the cost over the "
            "pre-trade estimate charges them for the rest.",
        ),
        (
            (orders["deadline"] != NO_TIME) & orders["seconds_allowed"].isna(),
            "orders have a deadline that is not later on the day of their arrival, so it is not used.",
        ),
        (orders["one_day"] & ~(twap & immediate), "orders meet a halt or a missing book when replayed."),
        (
            twap & ~tuned,
            f"orders have no {BENCHMARK} replay, since less than half an hour of earlier data is stored.",
        ),
    )
    warnings = [f"{which.sum():,} of {len(which):,} {text}" for which, text in doubts if which.any()]
    heavy = orders["participation"].between(_HIGH_PARTICIPATION, 1 + 1e-9) & (
        orders["end"] - orders["start"] >= SECOND
    )
    if heavy.sum() > _HIGH_PARTICIPATION * len(orders):
        warnings.append(
            f"{heavy.sum():,} of {len(orders):,} orders were over {_HIGH_PARTICIPATION:.0%} of the venue's "
            "volume in their period. Their replays pay for your impact as well as their own, which "
            "flatters you."
        )
    if resolution > SECOND:
        warnings.append(
            f"The log's times are rounded to {format_duration(resolution // SECOND)}, so the split into "
            "spread and timing, the markouts and took or rested are unreliable."
        )
    return warnings


def summary_warnings(summaries: Sequence[Document], instruments: Mapping[str, Instrument]) -> list[str]:
    warnings = [warning for instrument in instruments.values() for warning in money_warnings(instrument)]
    for summary in summaries:
        if summary["rested"] > _MUCH_RESTED:
            warnings.append(
                "Much of the volume rested. A log of fills does not show the orders that never filled "
                "because the price ran away, so resting looks cheaper here than it was."
            )
        warnings += beyond_depth_warnings(
            {n: found["beyond_depth"] for n, found in summary["replayed"].items()}
        )
    return warnings


def explain_skipped(
    orders: pd.DataFrame, days: Sequence[Day], stored: Mapping[str, Sequence[Day]], chosen: Sequence[str]
) -> tuple[list[str], list[str]]:
    """Why each of these orders could not be measured, and a warning that counts them. `time` is ISO text."""

    def explain(symbol: str, day: int, time: str) -> str:
        if not symbol:
            return "It has no symbol."
        if chosen and symbol not in chosen:
            return f"{symbol} is not among the symbols that were asked for."
        if symbol not in stored:
            return f"{symbol} is not stored. Ingest it, or give its stored name with --alias."
        if day == NO_DAY:
            return f"No stored day of {symbol} holds its arrival on {time[:10]}."
        return (
            f"{symbol} has no tradable book between its arrival and its first fill. The data of "
            f"{days[day].date} covers {describe_sessions(days[day].with_extended_hours())}, less any halts."
        )

    reasons = list(map(explain, *(orders[name].tolist() for name in ("symbol", "day", "time"))))
    if not reasons:
        return [], []
    distinct, counts = np.unique(reasons, return_counts=True)
    return reasons, [
        f"{count(len(reasons), 'order')} could not be measured, and no figure includes them. "
        f"{'The commonest reason: ' * (len(distinct) > 1)}{distinct[counts.argmax()]}"
    ]


def _compare(replayed: Mapping[str, Document]) -> str:
    clauses, unclear = [], []
    for name, found in replayed.items():
        saving = Estimate(**found["saving_bps"])
        if (
            found["orders"] < FEW_ORDERS
            or saving.low is None
            or saving.high is None
            or saving.low <= 0 <= saving.high
        ):
            unclear.append(name)
        else:
            sign, word = (1, "less") if saving.value > 0 else (-1, "more")
            clauses.append(f"{name} cost {in_bps(found['saving_bps'], sign)} {word}")
    if unclear:
        clauses.append(f"no difference could be shown for {', '.join(unclear)}")
    return f"Replayed on the same orders, {'; '.join(clauses)}." if clauses else ""
