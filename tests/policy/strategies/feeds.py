"""Stored days as a live feed, and a live trader's orders beside the replay's."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import bookwalk
from lob.day import EXECUTION, HIDDEN_EXECUTION, SECOND
from policy.replay.signals import SIGNALS
from policy.strategies.audit import child_orders
from policy.strategies.learned_policy import COLUMNS, FORMAT, FORMAT_VERSION

# At one stamp: the market, then resting fills, then our decision, then what it got, then the venue shows it.
MARKET, FILL, DECISION, ANSWER, SHOWN = range(5)


def written_policy(kind, numbers, **order):
    """A policy that needs no training. Each of `numbers` is one for every step, or a list."""
    order = {"shares": 2000, "steps": 4, "own_impact": "none"} | order
    columns = {name: numbers.get(name, 0.0) for name in COLUMNS[kind]}
    seen = {"symbol": "SYNTH", "date": "2024-01-08", "window": "10:00-15:30", "levels": 5, "digest": ""}
    return bookwalk.Policy(
        {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "product_version": "",
            "kind": kind,
            "order": order,
            "learning": {},
            "coefficients": {
                name: value if isinstance(value, list) else [value] * order["steps"]
                for name, value in columns.items()
            },
            "typical_signals": dict.fromkeys(SIGNALS, 0.01),
            "trained_on": [seen],
        }
    )


def feed_of(events):
    """(time, method, arguments, keywords), as a feed handler would call them."""
    for row, book in enumerate(events.book.tolist()):
        time, kind = int(events.time[row]), events.kind[row]
        if kind in (EXECUTION, HIDDEN_EXECUTION):
            trade = (
                events.price[row] / 10_000,
                events.size[row],
                "buy" if events.direction[row] < 0 else "sell",
            )
            yield time, "on_trade", trade, {"hidden": bool(kind == HIDDEN_EXECUTION)}
        yield (
            time,
            "on_book",
            [[(level[field] / 10_000, level[field + 1]) for level in book] for field in (2, 0)],
            {},
        )


class Decision(NamedTuple):
    child: bookwalk.ChildOrder
    resting: tuple | None  # our order and its place, as the policy saw them


def live_and_replayed(policy, episodes, terms, feed, lag=None):
    """For each episode: the trader, its decisions, the replay's, and its journal, which gives the fills.

    The trader has one more: the final trade, which the replay makes without asking the policy.
    With a `lag` in seconds, the books show each change to our resting order that long after it happened.
    """
    order, replayed = policy.order, child_orders(policy, episodes, terms)
    for number, start in enumerate(episodes.times[episodes.starts].tolist()):
        own = replayed[replayed["episode"] == number]
        seen = []

        class Recording(bookwalk.Policy):
            def decide(self, observation, seen=seen):
                seen.append(Decision(policy.decide(observation), observation.resting))
                return seen[-1].child

        trader = bookwalk.LiveTrader(Recording(policy.to_dict()), paper=lag is None)
        decisions = [start + step * order.interval * SECOND for step in range(order.steps + 1)]
        queue = [(time, MARKET, call) for time, *call in feed if time <= decisions[-1]]
        queue += [(int(row["time"]), FILL if row["kind"] == "fill" else ANSWER, row) for row in own]
        queue += [(time, DECISION, None) for time in decisions]
        if lag is not None:
            changes = (row for row in own if row["kind"] in ("rest", "cancel", "fill"))
            queue += [(int(row["time"]) + round(lag * SECOND), SHOWN, row) for row in changes]
        sent, ours, book = [], Counter(), None
        for time, rank, item in sorted(queue, key=lambda entry: entry[:2]):
            if rank == SHOWN:
                change = {"rest": item["ordered"], "cancel": -item["ordered"], "fill": -item["filled"]}
                ours[round(item["limit_price"], 4)] += change[item["kind"]]
            if rank == SHOWN or (rank == MARKET and item[0] == "on_book"):
                bids, asks = book = book if rank == SHOWN else item[1]
                sides = (
                    (bids, [*asks, *ours.items()]) if order.side == "sell" else ([*bids, *ours.items()], asks)
                )
                trader.on_book(time, *sides)
            elif rank == MARKET:
                trader.on_trade(time, *item[1], **item[2])
            elif rank == DECISION:
                sent.append(Decision(trader.next_orders(time), seen.pop().resting))
                if lag is not None:
                    trader.on_book(time, *sides)  # one book, at least, comes before the venue shows it
            elif item["filled"]:
                trader.on_fill(time, item["price"], item["filled"], rested=rank == FILL)
            elif item["kind"] == "reject":
                trader.on_cancel()
        child_orders(Recording(policy.to_dict()), replace(episodes, starts=episodes.starts[[number]]), terms)
        yield trader, sent, seen, own


def sizes_and_price(decision):
    child = decision.child
    return child.shares, child.rest_shares, child.rest_price
