import pytest
from verdicts import judge


@pytest.mark.parametrize("first", range(0, 200, 20))
def test_random_models_are_right_or_told(first):
    assert [judge(seed) for seed in range(first, first + 20)].count("right") >= 10


def test_an_integral_beside_two_steady_states():
    assert judge(1470) == "right"
