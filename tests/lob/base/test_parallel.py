import pytest

from lob.base.parallel import in_background


def test_it_keeps_the_order_and_the_error_and_runs_only_so_far_ahead():
    made, taken = [], []

    def numbers():
        for number in range(1, 200):
            made.append(number)
            yield number
        raise ValueError("cut short")

    with pytest.raises(ValueError, match="cut short"):
        for number in in_background(numbers(), ahead=3):
            taken.append(number)
            assert made[-1] <= number + 3
    assert taken == list(range(1, 200))
