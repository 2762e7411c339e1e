"""Bad options are refused in our own words, and briefly, whatever their size."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bookwalk import BacktestSpec, CalibrationSpec, DecisionSpec, FillSpec, InputError, LqrSpec


def refusal(**options):
    with pytest.raises(InputError) as refused:
        BacktestSpec.parse({"symbols": ["A"]} | options)
    return str(refused.value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": "ten"}, "steps: 'ten' cannot be used. Give a whole number."),
        ({"steps": 0}, "steps: 0 is too small. Give at least 1."),
        ({"levels": 5000}, "levels: 5,000 is too large. Give at most 1,000."),
        ({"side": "up"}, "side: 'up' is not one of the choices. Give sell or buy."),
        ({"symbols": "A"}, "symbols: 'A' cannot be used. Give a list, in square brackets."),
        ({"symbols": []}, "symbols: it is too short. Give at least 1 entry."),
        ({"grid": {"step": [1]}}, "Unknown key 'grid.step'. Did you mean 'steps'?"),
        ({"grid": {"steps": [1, None, "x"]}}, "grid.steps[1]: null cannot be used. Give a whole number."),
        ({"strategies": ["x"] * 20_001}, "strategies has 20,001 entries. Give at most 20,000."),
        ({"grid": {"side": ["buy"] * 20_001}}, "grid.side has 20,001 entries. Give at most 20,000."),
        ({f"k{number}": 1 for number in range(1000)}, "The spec has 1,001 keys. Give at most 1,000."),
        ({"window": " " * 10_001}, "window has 10,001 characters. Give at most 10,000."),
        ({"label": "x" * 81}, "label: This label has 81 characters. Keep it to 80."),
    ],
)
def test_the_message_says_what_to_give(options, message):
    assert refusal(**options) == message


def test_many_faults_make_a_short_message():
    assert refusal(strategies=["x"] * 20_000).count("is not a strategy") == 1
    unknown = refusal(**{f"zz{number}": 1 for number in range(900)})
    assert unknown.count("The keys are") == 1 and unknown.endswith("And 895 more.")


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text("a1-:. ", max_size=4),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("a"), inner),
    max_leaves=3,
)


@given(VALUES)
def test_no_value_for_any_option_brings_out_the_validators_wording(value):
    for spec in (BacktestSpec, CalibrationSpec, DecisionSpec, FillSpec, LqrSpec):
        for name, field in spec.model_fields.items():
            try:
                spec.parse({field.alias or name: value})
            except InputError as error:
                raw = r"(?i)should (be|have)|unable to|function-|valid |against the help|\.(int|float|str)\b"
                assert not re.search(raw, str(error))
