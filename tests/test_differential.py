import pytest
from differential import faults


@pytest.mark.parametrize("seed", [17, 34, 29, 65])
def test_a_drawn_problem_agrees_with_its_game_tree(seed):
    assert faults(seed)[0] == []
