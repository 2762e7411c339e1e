"""A calibration's or a training's JSON, and learned coefficients, laid out for a terminal."""

from collections.abc import Mapping

from api.cli.cells import Document, interval, symbol_of
from api.cli.output import print_table, say_wrapped
from lob.instrument import Instrument
from policy.spec import BENCHMARK

_WHAT_IT_DOES = {
    "linear": "Learned K_t of linear policy {}: it trades -K_t (mid, inventory)",
    "reservation": "Learned reservation policy {}: it concedes up to level + slope × inventory + signals",
}


def print_calibration(calibration: Document, title: str = "") -> None:
    from impact.model import ImpactModel

    units = ImpactModel.from_dict(calibration).units
    title = title or f"Calibration of {symbol_of(calibration)}"
    rows = [
        (name, f"{calibration[name]['value']:.4g}", interval(calibration[name], ".4g"), unit)
        for name, unit in units.items()
    ]
    bins = f"{calibration['bins']:,} bins of {calibration['bin']} s"
    print_table(
        f"{title}: {bins}, R² {calibration['r_squared']:.3f}",
        ("", "value", "95% interval", "unit"),
        rows,
    )


def print_training(training: Document, *, coefficients: bool) -> None:
    from bookwalk.studies.learning_notes import describe_learning

    print_calibration(training["calibration"], f"Calibration of {symbol_of(training)}")
    # The paper's gains are two short columns.
    if coefficients or training["kind"] == "linear":
        _print_policy(training["kind"], training["policy_id"], training["coefficients"])
    note = describe_learning(
        training["kind"], training["learning_curve"], Instrument(**training["instrument"])
    )
    say_wrapped(
        f"\n{note} That is in sample, on {training['episodes']:,} episodes: only a backtest can judge policy "
        f"{training['policy_id']} against {BENCHMARK}."
    )


def print_policies(case: Document) -> None:
    """The calibration and the coefficients of a case's last fold."""
    fold = case["folds"][-1]
    if fold["calibration"]:
        print_calibration(fold["calibration"], f"Calibration of {symbol_of(case)} on {fold['train']}")
    for kind, learned in fold["policies"].items():
        _print_policy(kind, learned["id"], learned["coefficients"])


def _print_policy(kind: str, policy_id: str, coefficients: Mapping[str, list[float]]) -> None:
    title = _WHAT_IT_DOES.get(kind, f"Learned {kind} policy {{}}").format(policy_id)
    rows = [
        (str(step), *(f"{value:z.4g}" for value in values))
        for step, values in enumerate(zip(*coefficients.values(), strict=True))
    ]
    print_table(title, ("t", *coefficients), rows, split=True)
