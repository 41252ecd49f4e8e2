import pytest
from differential import faults


@pytest.mark.parametrize("seed", [2, 13, 20, 31, 33])
def test_a_drawn_problem_agrees_with_its_game_tree(seed):
    assert faults(seed)[0] == []
