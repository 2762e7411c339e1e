"""A run's JSON, laid out for a terminal."""

import textwrap
from collections.abc import Mapping
from typing import Any

from api.cli.output import print_table, say
from lob.instrument import Instrument

Document = Mapping[str, Any]

_COSTS = ("liquidity", "own_impact", "fees", "timing", "shortfall", "risk", "cost")
_MOST_STEPS_LISTED = 20
_MOST_CASES_IN_FULL = 2


def print_calibration(calibration: Document, title: str = "") -> None:
    from impact.model import ImpactModel

    units = ImpactModel.from_dict(calibration).units
    title = title or f"Calibration of {_symbol(calibration)}"
    rows = [(name, *_estimate(calibration[name], ".4g"), unit) for name, unit in units.items()]
    bins = f"{calibration['bins']:,} bins of {calibration['bin']} s"
    print_table(
        f"{title}: {bins}, R² {calibration['r_squared']:.3f}",
        ("", "value", "95% interval", "unit"),
        rows,
    )


def print_training(training: Document) -> None:
    print_calibration(training["calibration"], f"Calibration of {_symbol(training)}")
    _print_policy(training["kind"], training["policy_id"], training["coefficients"])
    curve, money = training["learning_curve"], Instrument(**training["instrument"]).format_money
    say(
        f"\nIn sample, on {training['episodes']:,} episodes: neutral cost {money(curve['costs'][-1])},\n"
        f"against {money(curve['benchmark_cost'])} for almgren_chriss_tuned. Only a backtest can judge it."
    )


def print_results(document: Document) -> None:
    cases = document["results"]
    if len(cases) > _MOST_CASES_IN_FULL:
        _print_study(cases, document["spec"]["grid"])
        return
    for case in cases:
        fold = case["folds"][-1]
        if fold["calibration"]:
            print_calibration(fold["calibration"], f"Calibration of {_symbol(case)} on {fold['train']}")
        for kind, learned in fold["policies"].items():
            _print_policy(kind, learned["id"], learned["coefficients"])
        _print_case(case)


def _print_case(case: Document) -> None:
    order, strategies, folds = case["order"], case["strategies"], case["folds"]
    instrument = Instrument(**case["instrument"])
    tested = folds[0]["test"] if len(folds) == 1 else f"{len(folds)} walk-forward folds"
    shown = [name for name in _COSTS if any(costs[name] for costs in strategies.values())]
    print_table(
        f"{'Out-of-sample costs' if case['out_of_sample'] else 'Costs'} of {_symbol(case)} on {tested}\n"
        f"Mean {instrument.money_unit} over {case['episodes']:,} episodes: {order['side']} "
        f"{instrument.format_size(order['shares'])} in "
        f"{order['steps']} steps of {order['interval']} s, own impact {order['own_impact']}",
        ("strategy", *shown, "bps", "unseen"),
        [
            (
                name,
                *(instrument.format_money(costs[field], unit=False) for field in shown),
                f"{costs['shortfall_bps']:.2f}",
                f"{costs['beyond_depth']:.0%}",
            )
            for name, costs in strategies.items()
        ],
    )
    print_table(
        f"Savings against {case['benchmark']}",
        ("strategy", "neutral_cost", "neutral_saving", "95% interval", "saving", "95% interval"),
        [(name, f"{costs['neutral_cost']:,.2f}", *_savings(costs)) for name, costs in strategies.items()],
    )
    bound = case["hindsight_bound"]
    limit = (
        f"With hindsight of every book, the neutral cost could not have gone below "
        f"{instrument.format_money(bound['neutral_cost'])}, a neutral saving of "
        f"{bound['neutral_saving']['value']:.1%}."
    )
    for paragraph in (*case["verdict"], limit):
        say(f"\n{textwrap.fill(paragraph, 100)}")


def _print_study(cases: list[Document], grid: Document) -> None:
    axes = [name for name, values in grid.items() if values]
    rows = [
        (
            _symbol(case),
            *(str(case["order"][axis]) for axis in axes),
            name,
            f"{case['episodes']:,}",
            *_savings(case["strategies"][name]),
        )
        for case in cases
        for name in case["featured"] or [case["benchmark"]]
    ]
    print_table(
        f"Out-of-sample savings against {cases[0]['benchmark']}; the report has every strategy",
        ("symbol", *axes, "strategy", "episodes", "neutral_saving", "95% interval", "saving", "95% interval"),
        rows,
        labels=2 + len(axes),
    )


def _print_policy(kind: str, policy_id: str, coefficients: Mapping[str, list[float]]) -> None:
    if kind == "linear":
        title = f"Learned K_t of linear policy {policy_id}: it trades -K_t (mid, inventory)"
        columns = ["price_gain", "inventory_gain"]
    else:
        title = (
            f"Learned reservation policy {policy_id}: it concedes up to level + slope × inventory + signals"
        )
        columns = ["level", "slope", "half_spread_2min", "half_spread_10min", "imbalance"]
    steps = len(coefficients[columns[0]])
    listed = sorted({*range(0, steps, -(-steps // _MOST_STEPS_LISTED)), steps - 1})
    rows = [(str(step), *(f"{coefficients[name][step] + 0:.4g}" for name in columns)) for step in listed]
    print_table(title, ("t", *columns), rows)


def _savings(costs: Document) -> tuple[str, ...]:
    return (*_estimate(costs["neutral_saving"], ".1%"), *_estimate(costs["saving"], ".1%"))


def _estimate(estimate: Document, style: str) -> tuple[str, str]:
    interval = (
        "none" if estimate["low"] is None else f"{estimate['low']:{style}} to {estimate['high']:{style}}"
    )
    return f"{estimate['value']:{style}}", interval


def _symbol(document: Document) -> str:
    return f"{document['symbol']}{' (synthetic)' * document['synthetic']}"
