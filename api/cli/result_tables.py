"""A backtest's or an evaluation's JSON, laid out for a terminal. Money paid comes first."""

from collections.abc import Iterator, Sequence

from api.cli.cells import Document, money_column, plus_minus, share, symbol_of
from api.cli.output import print_table, say_wrapped
from api.cli.tables import print_policies
from lob.instrument import Instrument

_PARTS_OF_PAID = ("liquidity", "own_impact", "resting", "fees", "selection")
_SAVINGS = ("two_sided_saving", "neutral_saving", "saving")


def print_results(document: Document, *, coefficients: bool = False) -> None:
    cases = document["results"]
    if len(cases) == 1:
        _print_case(cases[0])
    else:
        _print_study(cases, _axes(document))
    for label, case in zip(case_labels(document), cases, strict=True) if coefficients else ():
        if len(cases) > 1:
            say_wrapped(f"\n{label}")
        print_policies(case)


def case_labels(document: Document) -> list[str]:
    from bookwalk.studies.spec import case_label

    return [case_label(case["symbol"], case["order"], _axes(document)) for case in document["results"]]


def result_warnings(document: Document) -> Iterator[str]:
    """Where there are several cases, each warning names those that it is about."""
    from bookwalk.studies.verdict import name_cases

    cases = document["results"]
    yield from name_cases(case_labels(document), [case["warnings"] for case in cases])


def _axes(document: Document) -> list[str]:
    return [name for name, values in document["spec"].get("grid", {}).items() if values]


def _print_case(case: Document) -> None:
    from bookwalk.studies.learning_notes import describe_learning

    order, folds, instrument = case["order"], case["folds"], Instrument(**case["instrument"])
    tested = folds[0]["test"] if len(folds) == 1 else f"{len(folds)} walk-forward folds"
    participation = "unknown" if case["participation"] is None else share(case["participation"])
    say_wrapped(
        f"\n{'Out-of-sample costs' if case['out_of_sample'] else 'Costs'} of {symbol_of(case)} on {tested}\n"
        f"{order['side'].capitalize()} {instrument.format_size(order['shares'])} in {order['steps']} steps "
        f"of {order['interval']} s, own impact {order['own_impact']}\n{case['episodes']:,} episodes; "
        f"participation {participation}; trust {case['trust']}"
    )
    for paragraph in case["verdict"]:
        say_wrapped(f"\n{paragraph}")
    _print_costs(case, instrument)
    _print_savings(case, instrument)
    print_resting(case)
    fold = folds[-1]
    if fold["calibration"]:
        names = (
            ("gamma", "sigma", "beta") if fold["calibration"].get("has_gamma", True) else ("sigma", "beta")
        )
        estimates = (f"{name} {fold['calibration'][name]['value']:.4g}" for name in names)
        say_wrapped(f"\nCalibrated on {fold['train']}: {', '.join(estimates)}.")
    for kind in (name for name in case["featured"][:1] if name in fold["policies"]):
        note = describe_learning(kind, fold["policies"][kind]["learning_curve"], instrument)
        say_wrapped(f"{note} --coefficients prints what was learned.")


def _print_costs(case: Document, instrument: Instrument) -> None:
    money = money_column(case)
    strategies, unit = case["strategies"], instrument.money_unit
    print_table(
        f"Money paid, in {unit} an order, with 95% intervals. The risk charge is not money",
        ("strategy", "paid", "bps", "deviation", "unseen", "(risk)"),
        [
            (
                name,
                plus_minus(costs["paid"], money),
                f"{costs['paid_bps']['value']:z.2f}",
                money(costs["deviation"]),
                f"{costs['beyond_depth']:.0%}",
                money(costs["risk"]),
            )
            for name, costs in strategies.items()
        ],
        split=True,
    )
    parts = [name for name in _PARTS_OF_PAID if any(costs[name] for costs in strategies.values())]
    print_table(
        "What is paid for. timing is this sample's luck, and is not counted",
        ("strategy", *parts, "(timing)"),
        [(name, *(money(costs[part]) for part in (*parts, "timing"))) for name, costs in strategies.items()],
        split=True,
    )


def _print_savings(case: Document, instrument: Instrument) -> None:
    rivals = {name: costs for name, costs in case["strategies"].items() if name != case["benchmark"]}
    if case["trust"] == "none" or not rivals:
        return
    print_table(
        f"Savings against {case['benchmark']}, with the risk charge counted",
        ("strategy", *_SAVINGS),
        [(name, *(plus_minus(costs[key], share) for key in _SAVINGS)) for name, costs in rivals.items()],
        split=True,
    )
    bound = case["hindsight_bound"]
    say_wrapped(
        f"With hindsight of every book, no strategy that only takes could have had a neutral cost under "
        f"{instrument.format_money(bound['neutral_cost'])}, a neutral saving of "
        f"{share(bound['neutral_saving']['value'])}."
    )


def print_resting(case: Document) -> None:
    rows = [
        (
            name,
            share(costs["rested"]),
            share(found["fill_rate"]),
            *(
                "" if value is None else f"{value:z,.{digits}f}"
                for value, digits in (
                    (found["seconds_to_fill"], 1),
                    *((each, 2) for each in found["markouts_bps"].values()),
                )
            ),
        )
        for name, costs in case["strategies"].items()
        if (found := costs["resting_orders"])
    ]
    if rows:
        print_table(
            "Resting orders. A markout is in bps, and positive if the fill beat the later mid",
            ("strategy", "rested", "fill rate", "seconds", "markout 1 s", "10 s", "60 s"),
            rows,
            split=True,
        )


def _print_study(cases: Sequence[Document], axes: Sequence[str]) -> None:
    from bookwalk.studies.spec import spell_option

    name = next(iter(cases[0]["featured"]), cases[0]["benchmark"])
    rows = []
    for case in cases:
        money = Instrument(**case["instrument"]).format_money
        own, trusted = case["strategies"].get(name), case["trust"] != "none"
        costs = ("",) * 4
        if own:
            costs = (
                money(own["paid"]["value"]),
                f"{own['paid_bps']['value']:z.2f}",
                money(case["strategies"][case["benchmark"]]["paid"]["value"]),
                plus_minus(own["two_sided_saving"], share) * trusted,
            )
        rows.append(
            (symbol_of(case), *(spell_option(axis, case["order"]) for axis in axes), *costs, case["trust"])
        )
    print_table(
        f"What {name} and {cases[0]['benchmark']} paid an order, out of sample. The saving is two-sided, "
        "with its 95% interval. The report has every strategy",
        ("symbol", *axes, "paid", "bps", "benchmark", "saving", "trust"),
        rows,
        labels=1 + len(axes),
        split=True,
    )
