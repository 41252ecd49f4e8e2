import dubins
import mri
import numpy as np
import pursuit_2d
import pytest
import sympy as sp
from scipy import ndimage
from support import LINE, at_random_poses, beyond_grid, no_margin, small_grid, walker

import symgen as sg

pytestmark = beyond_grid


def well_inside(solution, count, random):
    """Nodes at least two cells inside the safe set, and yet near its boundary."""
    modes = ["wrap" if axis.is_periodic else "nearest" for axis in solution.grid]
    deep, deeper = (
        ndimage.minimum_filter(solution.values[0] <= 0, size, mode=modes) for size in (5, 9)
    )
    indices = random.choice(np.argwhere(deep & ~deeper), count)
    return np.stack(
        [axis.nodes[i] for axis, i in zip(solution.grid, indices.T, strict=True)], axis=1
    )


def holds(condition, system, states):
    return sp.lambdify(system.state, condition)(*np.moveaxis(states, -1, 0))


@pytest.mark.parametrize("opponent", ["worst", "random"])
def test_the_evader_stays_unseen(game, opponent):
    random = np.random.default_rng(0)
    starts = at_random_poses(well_inside(game, 1000, random), random)
    rollout = game.rollout(starts, opponent, seed=1)
    assert rollout.states.shape == (1000, 11, 6)
    assert not holds(dubins.seen, dubins.system, rollout.states).any()
    step = sp.lambdify(dubins.system.symbols, list(dubins.system.dynamics.values()))
    inputs = np.concatenate(
        [rollout.states[:, :-1], rollout.controls, rollout.disturbances], axis=-1
    )
    np.testing.assert_allclose(
        np.stack(step(*np.moveaxis(inputs, -1, 0), 1), -1), rollout.states[:, 1:]
    )


def test_the_worst_disturbance_wins_where_the_evader_is_lost(game):
    start = [0, 0, 0, 0.75, 0, np.pi]
    assert holds(dubins.seen, dubins.system, game.rollout(start).states).any()
    assert not holds(dubins.seen, dubins.system, game.rollout(start, [0, 0]).states).any()


@small_grid
@pytest.mark.parametrize("opponent", ["worst", "random"])
def test_inputs_are_turned_back_from_the_frame(opponent):
    solution = pursuit_2d.problem.solve(pursuit_2d.grid, pursuit_2d.horizon)
    random = np.random.default_rng(0)
    r, along, across = well_inside(solution, 1000, random).T
    turn = np.exp(1j * random.uniform(0, 7, 1000))
    starts = (turn[:, None] * np.c_[r, along + 1j * across]).view(float)
    rollout = solution.rollout(starts, opponent, seed=1)
    assert holds(pursuit_2d.in_arena & pursuit_2d.free, pursuit_2d.system, rollout.states).all()
    for inputs, length in ((rollout.controls, 0.1), (rollout.disturbances, 0.12)):
        in_frame = (inputs[:, 0] @ [1, 1j] / turn)[r > 0] / length
        np.testing.assert_allclose(in_frame**8, 1, atol=1e-9)


def test_a_conjugated_input_gives_the_same_value_at_any_phase():
    solution = mri.problem.solve(mri.grid, 3)
    start = np.array([0, 0.3, 0.5, 1, -1, 0.5])
    turn = np.array(sp.rot_ccw_axis3(1.1), float)
    turned = (start.reshape(2, 3) @ turn.T).ravel()
    pulse = solution.control(start).reshape(3, 3)
    np.testing.assert_allclose(
        solution.control(turned).reshape(3, 3), turn @ pulse @ turn.T, atol=1e-12
    )
    gathered = (solution.rollout(turned).states[:, 3:5] ** 2).sum()
    assert -gathered == pytest.approx(solution.value(turned), rel=0.2)


def test_the_mri_policy_gathers_more_than_any_constant_pulse():
    """The pulses are played on the equations of the paper, written out here."""
    relax, up = np.diag([mri.e2, mri.e2, mri.e1]), np.array([0, 0, 1])

    def gathered(pulses):
        m, q, total = np.array([0, 0.1, 0.9]), np.zeros(3), 0
        for U in pulses:
            m, q = U @ relax @ m + (1 - mri.e1) * up, U @ (relax @ q + m[2] * up) - up
            total += q[0] ** 2 + q[1] ** 2
        return total

    rollout = mri.problem.solve(mri.grid, mri.horizon, audit=False).rollout([0, 0.1, 0.9, 0, 0, 0])
    played = gathered(rollout.controls.reshape(-1, 3, 3))
    constant = max(gathered([np.reshape(pulse, (3, 3))] * mri.horizon) for pulse in mri.pulses)
    assert played == pytest.approx((rollout.states[:, 3:5] ** 2).sum())
    assert played > 1.2 * constant


@no_margin
def test_the_filter_keeps_safe_controls_and_replaces_the_others():
    solution = walker().solve(LINE, 3)
    assert solution.filter([0], [1]).tolist() == [1]
    assert solution.filter([0], [0.37]).tolist() == [0.37]
    assert solution.filter([[3], [-3]], [1]).tolist() == [[-1], [1]]
    assert solution.filter([0], [1], margin=1.5).tolist() == [0]
    reckless = solution.rollout([1], control=lambda x, k: solution.filter(x, [1], k))
    assert abs(reckless.states).max() <= 6


def test_a_given_disturbance_is_followed():
    solution = walker().solve(LINE, 3)
    for given in ([2, 0, -2], [[2], [0], [-2]], lambda x, u, k: [2 - 2 * k]):
        assert solution.rollout([0], given).disturbances.tolist() == [[2], [0], [-2]]


def test_forms_of_a_query(game):
    states = np.zeros((3, 4, 6))
    states[..., 3:] = np.random.default_rng(0).integers([0, 0, -9], [2, 1, 9], (3, 4, 3))
    expected = [[game.value(list(state)) for state in row] for row in states]
    spaced = np.repeat(states, 2, axis=-1)[..., ::2]
    for form in (
        states.astype(int),
        np.asfortranarray(states),
        spaced,
        states.astype("f4"),
        states.tolist(),
    ):
        np.testing.assert_array_equal(game.value(form), expected)
    assert game.value(sp.Matrix([0, 0, 0, 1, 0, sp.pi])) == game.value((0, 0, 0, 1, 0, np.pi))
    assert game.control(states).shape == game.disturbance(states, [0, 0]).shape == (3, 4, 2)
    assert game.contains(np.zeros((0, 6))).shape == (0,)
    assert game.contains([0, 0, 0, 1.2, 0, 0]) is True


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda s: s.value([0, 0, 0, np.nan, 0, 0]), "NaN"),
        (lambda s: s.control([0, 0, np.inf, 1, 0, 0]), "infinity"),
        (lambda s: s.disturbance([0, 0, 0, 1, 0, 0], [np.nan, 0]), "NaN"),
        (lambda s: s.contains([1, 0, 0]), "6 numbers"),
        (lambda s: s.value(["a"] * 6), "real numbers"),
        (lambda s: s.value(np.zeros(6), 11), "beyond the horizon"),
        (lambda s: s.value(np.zeros(6), -1), "at least 0"),
        (lambda s: s.control(np.zeros(6), 10), "last step"),
        (lambda s: s.rollout(np.zeros(6), np.zeros((3, 2))), "3 disturbances for 10"),
    ],
)
def test_a_bad_query_is_refused(game, ask, message):
    with pytest.raises(sg.ModelError, match=message):
        ask(game)


def test_keeping_the_first_layer_answers_the_first_step_alone(game):
    first = dubins.problem.solve(dubins.grid, 10, keep="first")
    states = at_random_poses(
        well_inside(game, 50, np.random.default_rng(0)), np.random.default_rng(1)
    )
    np.testing.assert_array_equal(first.values, game.values[:1])
    np.testing.assert_array_equal(first.control(states), game.control(states))
    with pytest.raises(sg.ModelError, match="keep='first'"):
        first.value(states, 1)
