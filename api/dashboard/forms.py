"""The forms' fields, taken from the specs so that defaults and help cannot drift from them."""

from dataclasses import dataclass
from typing import Literal, get_args, get_origin

from bookwalk.studies.spec import STRATEGIES, BacktestSpec
from impact.spec import CalibrationSpec
from lob.base.options import Options


@dataclass(frozen=True)
class Input:
    """A field that is left empty is left out of the request. `hint` then says what will be used."""

    name: str
    label: str
    help: str
    default: str
    hint: str
    choices: tuple[str, ...]
    is_flag: bool


@dataclass(frozen=True)
class Form:
    name: str
    title: str
    lead: str
    action: str
    button: str
    many_symbols: bool
    main: list[Input]
    more: list[Input]
    strategies: tuple[str, ...] = ()


_LABELS = {
    "from_": "First date",
    "to": "Last date",
    "window": "Hours (market time)",
    "interval": "Interval (s)",
    "stride": "Stride (s)",
    "bin": "Bin (s)",
    "half_life": "Half-life (s)",
    "latency_ms": "Latency (ms)",
    "fee": "Fee (per unit, or 2bps)",
    "against": "Benchmark",
    "hidden": "Count hidden trades",
}
_HINTS = {"from_": "YYYY-MM-DD", "to": "YYYY-MM-DD", "levels": "all", "half_life": "fitted"}


def _inputs(spec: type[Options], names: str) -> list[Input]:
    inputs = []
    for name in names.split():
        field = spec.model_fields[name]
        default = "" if field.default is None else str(field.default).removesuffix(".0")
        choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
        inputs.append(
            Input(
                field.alias or name,
                _LABELS.get(name, name.replace("_", " ").capitalize()),
                field.description or "",
                default,
                _HINTS.get(name, default),
                STRATEGIES if name == "against" else choices,
                field.annotation is bool,
            )
        )
    return inputs


FORMS = (
    Form(
        "backtest",
        "Backtest",
        "Learn on the earlier data, and see what each way of trading the order costs on the later.",
        "/v1/backtests",
        "Run the backtest",
        many_symbols=True,
        main=_inputs(BacktestSpec, "side shares steps interval"),
        more=_inputs(
            BacktestSpec,
            "from_ to window levels train_fraction folds risk stride own_impact half_life latency_ms fee "
            "against iterations seed",
        ),
        strategies=STRATEGIES,
    ),
    Form(
        "calibration",
        "Calibration",
        "Measure how far trades move the price.",
        "/v1/calibrations",
        "Calibrate",
        many_symbols=False,
        main=_inputs(CalibrationSpec, "bin"),
        more=_inputs(CalibrationSpec, "from_ to window levels side hidden"),
    ),
)
