"""What the terminal shows of each kind of result, from its JSON. Money paid comes first."""

from api.cli.output import print_table, say, say_wrapped, terminal_width
from bookwalk.formatting import Document, percent
from bookwalk.studies.spec import case_label, describe_terms
from bookwalk.tables import costs, fitted, plans
from lob.instrument import Instrument
from policy.spec import BENCHMARK

_MOST_SLICES = 13


def print_plan(plan: Document) -> None:
    from bookwalk.planning.wording import lay_out

    say("\n".join(lay_out(plan["title"], plan["summary"], terminal_width())))
    for note in plan["notes"]:
        say_wrapped(f"\n{note}")
    if plan["recommended"]:
        print_table(plans.schedule_table(plan, _MOST_SLICES))
        print_table(plans.ways_table(plan))
    priced = {point["varies"] for point in plan["frontier"] if point["trust"] != "none"}
    print_table(plans.frontier_table(plan, [each for each in plan["frontier"] if each["varies"] in priced]))


def print_results(result: Document, *, coefficients: bool = False) -> None:
    """Of a backtest or an evaluation."""
    cases = result["results"]
    if len(cases) == 1:
        _print_case(cases[0])
    else:
        tried = [case["strategies"] for case in cases]
        name = costs.study_strategy(cases[0]["featured"], cases[0]["benchmark"], tried)
        print_table(costs.study_table(cases, _axes(result), name))
    for label, case in zip(_case_labels(result), cases, strict=True) if coefficients else ():
        if len(cases) > 1:
            say_wrapped(f"\n{label}")
        print_policies(case)


def result_warnings(result: Document) -> list[str]:
    """Where there are several cases, each warning names those that it is about."""
    from bookwalk.studies.verdict import name_cases

    return name_cases(_case_labels(result), [case["warnings"] for case in result["results"]])


def print_calibration(calibration: Document, subject: str = "") -> None:
    from impact.model import ImpactModel

    model = ImpactModel.from_dict(calibration)
    print_table(fitted.estimates_table(model, subject or costs.name_symbol(calibration)))


def print_training(training: Document, *, coefficients: bool) -> None:
    kind, policy_id = training["kind"], training["policy_id"]
    print_calibration(training["calibration"], costs.name_symbol(training))
    # The paper's gains are two short columns.
    if coefficients or kind == "linear":
        print_table(fitted.coefficients_table(kind, policy_id, training["coefficients"]))
    note = fitted.describe_learning(kind, training["learning_curve"], Instrument(**training["instrument"]))
    say_wrapped(
        f"\n{note} That is in sample, on {training['episodes']:,} episodes: only a backtest can judge policy "
        f"{policy_id} against {BENCHMARK}."
    )


def print_policies(case: Document) -> None:
    """The calibration and the coefficients of a case's last fold."""
    fold = case["folds"][-1]
    if fold["calibration"]:
        print_calibration(fold["calibration"], f"{costs.name_symbol(case)} on {fold['train']}")
    for kind, learned in fold["policies"].items():
        print_table(fitted.coefficients_table(kind, learned["id"], learned["coefficients"]))


def _print_case(case: Document) -> None:
    order, folds, instrument = case["order"], case["folds"], Instrument(**case["instrument"])
    heading = "Out-of-sample costs" if case["out_of_sample"] else "Costs"
    tested = folds[0]["test"] if len(folds) == 1 else f"{len(folds)} walk-forward folds"
    participation = "unknown" if case["participation"] is None else percent(case["participation"])
    law = case.get("impact_law")
    impact = f", market impact of strength {law['strength']:.2g}" if law else ""
    impact += "".join(f", {phrase}" for phrase in describe_terms(order, instrument))
    say_wrapped(
        f"\n{heading} of {costs.name_symbol(case)} on {tested}\n"
        f"{order['side'].capitalize()} {instrument.format_size(order['shares'])} in {order['steps']} steps "
        f"of {order['interval']} s, own impact {order['own_impact']}{impact}\n{case['episodes']:,} episodes; "
        f"participation {participation}; trust {case['trust']}"
    )
    for paragraph in case["verdict"]:
        say_wrapped(f"\n{paragraph}")
    print_table(costs.paid_table(case))
    print_table(costs.costs_table(case))
    if case["trust"] != "none":
        print_table(costs.savings_table(case, with_benchmark=False))
    print_table(costs.resting_table(case))
    fold = folds[-1]
    if calibration := fold["calibration"]:
        names = ("gamma", "sigma", "beta") if calibration.get("has_gamma", True) else ("sigma", "beta")
        estimates = (f"{name} {calibration[name]['value']:.4g}" for name in names)
        say_wrapped(f"\nCalibrated on {fold['train']}: {', '.join(estimates)}.")
    for kind in (name for name in case["featured"][:1] if name in fold["policies"]):
        note = fitted.describe_learning(kind, fold["policies"][kind]["learning_curve"], instrument)
        say_wrapped(f"{note} --coefficients prints what was learned.")


def _case_labels(result: Document) -> list[str]:
    return [case_label(case["symbol"], case["order"], _axes(result)) for case in result["results"]]


def _axes(result: Document) -> list[str]:
    return [name for name, values in result["spec"].get("grid", {}).items() if values]
