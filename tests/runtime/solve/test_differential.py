import pytest
from differential import faults, noise_faults, policy_faults, split_faults


@pytest.mark.parametrize(
    "seed", [0, 6, *(pytest.param(n, marks=pytest.mark.slow) for n in (17, 29, 34, 65))]
)
def test_a_drawn_problem_agrees_with_its_game_tree(seed):
    assert faults(seed)[0] == []


@pytest.mark.parametrize(
    "seed", [3, 12, *(pytest.param(n, marks=pytest.mark.slow) for n in (6, 8, 14, 21, 26, 37))]
)
def test_a_drawn_policy_keeps_the_promise_of_its_value(seed):
    assert policy_faults(seed)[0] == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3, 9])
def test_a_drawn_problem_under_noise_agrees_with_its_tree(seed):
    assert noise_faults(seed)[0] == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 3, 4, 12, 20, 47])
def test_a_split_agrees_with_the_unsplit_game_tree(seed):
    assert split_faults(seed)[0] == []
