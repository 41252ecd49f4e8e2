import pytest
from differential import faults


@pytest.mark.parametrize(
    "seed", [0, 6, 34, 65, *(pytest.param(n, marks=pytest.mark.slow) for n in (17, 29))]
)
def test_a_drawn_problem_agrees_with_its_game_tree(seed):
    assert faults(seed)[0] == []
