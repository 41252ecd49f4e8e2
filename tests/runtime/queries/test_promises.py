"""A policy does what its value says, where interpolation alone would not."""

import numpy as np
import pytest
import sympy as sp
from support import beyond_grid, u, x, y

import symgen as sg

k, seen, ux, uy = sp.symbols("k seen u_x u_y")
PRICE = 0.25 + 0.1 * np.sin(np.arange(24) / 3)


def battery():
    system = sg.System({x: x + u}, {u: [-2, 0, 2]}, time=k)
    bill = sg.Table([np.arange(24)], PRICE)(k) * u
    return sg.Problem(system, sg.Minimize(bill, within=(x >= 0) & (x <= 8)))


@pytest.mark.parametrize("axis", [sg.Axis(0, 8, 1000), sg.Axis(-0.3, 8.2, 333)])
def test_a_battery_fills_to_the_brim(axis, tmp_path):
    best = np.zeros(5)
    for price in PRICE[::-1]:
        padded = np.r_[np.inf, best, np.inf]
        best = np.min([padded[:-2] - 2 * price, best, padded[2:] + 2 * price], axis=0)
    solution = battery().solve(sg.Grid(axis), 24)
    play = solution.rollout([[0], [4], [8]])
    # The value jumps at each of these states, so between nodes the timing can be a step off.
    np.testing.assert_allclose(play.controls[..., 0] @ PRICE, best[::2], rtol=0.02)
    assert play.states.min() == 0 and play.states.max() == 8
    stored = battery().solve(sg.Grid(axis), 24, store=tmp_path / "store")
    np.testing.assert_array_equal(stored.rollout([[0], [4], [8]]).states, play.states)
    assert str(stored.audit(50)) == str(solution.audit(50))


def test_a_final_set_between_the_nodes_is_found():
    system = sg.System({x: x + u}, {u: sg.Interval(-2, 2)})
    cost = sg.Minimize(u**2, within=(x >= 1.5) & (x <= 10), final=abs(x - 5) <= 0.05)
    with pytest.warns(sg.SymgenWarning, match="lies between the nodes"):
        solution = sg.Problem(system, cost).solve(sg.Grid(sg.Axis(0, 10, 100)), 24)
    assert solution.value([5]) == 0 and not solution.rollout([5]).controls.any()
    assert solution.value([2.02]) == 6 * 0.5**2


@pytest.mark.parametrize("scheme", ["linear", "cubic"])
@pytest.mark.slow
def test_an_infeasible_row_lends_no_cost(scheme):
    infections = 0.3 * (1 - u) * x * y
    rates = {x: -infections, y: infections - 0.1 * y}
    epidemic = sg.System.from_ode(rates, 1, {u: [0, 0.8]})
    problem = sg.Problem(epidemic, sg.Minimize(u, within=y <= 0.02, final=x <= 1 / 3))
    grid = sg.Grid(sg.Axis(0, 1, 201), sg.Axis(0, 0.03, 151))
    solution = problem.solve(grid, 600, scheme=scheme)
    play = solution.rollout([0.999, 0.001])
    # In continuous time, and with any strength of lockdown, the optimum is 140.
    assert 140 < play.controls.sum() < 155
    assert solution.value([0.999, 0.001]) == pytest.approx(play.controls.sum(), rel=0.02)
    assert play.states[:, 1].max() <= 0.02 and play.states[-1, 0] <= 1 / 3


def test_a_margin_is_the_distance_to_a_switch():
    """The mode is set where x >= 1.03, and must be set after 4 steps of 0.13."""
    system = sg.System({x: x + 0.13, seen: sp.Piecewise((1, x >= 1.03), (seen, True))})
    grid = sg.Grid(sg.Axis(-1, 3, 41), sg.Axis.discrete([0, 1]))
    solution = sg.Problem(system, sg.Reach(sp.Eq(seen, 1))).solve(grid, 4)
    starts = np.linspace(0.55, 0.75, 21)
    np.testing.assert_allclose(solution.value(np.c_[starts, 0 * starts]), 0.64 - starts, atol=2e-3)
    assert "where the dynamics jump" in repr(solution)


def test_cases_that_join_are_no_jump():
    system = sg.System({x: sp.Piecewise((x + u, x >= 0), (2 * x + u, True))}, {u: [-0.13, 0.13]})
    solution = sg.Problem(system, sg.Stay(abs(x) <= 1)).solve(sg.Grid(sg.Axis(-2, 2, 41)), 3)
    assert "jump" not in repr(solution)


@pytest.mark.parametrize("soonest", [False, True])
def test_a_robot_visits_two_discs_in_order(soonest):
    at_a, at_b = (x - 3) ** 2 + y**2 <= 0.25, (x + 3) ** 2 + y**2 <= 0.25
    step = {x: x + 0.1 * ux, y: y + 0.1 * uy, seen: sp.Piecewise((1, at_a), (seen, True))}
    task = sg.Reach(at_b & sp.Eq(seen, 1), avoid=x**2 + y**2 <= 1)
    grid = sg.Grid(sg.Axis(-4, 4, 81), sg.Axis(-4, 4, 81), sg.Axis.discrete([0, 1]))
    solution = sg.Problem(sg.System(step, {(ux, uy): sg.Ball(1)}), task).solve(grid, 150)
    starts = np.c_[np.random.default_rng(0).uniform(-3.8, 3.8, (50, 2)), np.zeros(50)]
    starts = starts[np.hypot(*starts[:, :2].T) > 1.2]
    east, north, mode = solution.rollout(starts, soonest=soonest).states.T
    is_done = (np.hypot(east + 3, north) <= 0.5) & (mode == 1)
    assert is_done.any(axis=0).all() and np.hypot(east, north).min() > 1
    if soonest:
        np.testing.assert_allclose(
            is_done.argmax(axis=0), solution.time_to_reach(starts), rtol=0.05
        )


@beyond_grid
@pytest.mark.parametrize("objective", [sg.Minimize(-sp.log(u)), sg.Stay(x <= 20)])
def test_clamping_hides_no_dead_end(objective):
    saver = sg.Problem(sg.System({x: x - u}, {u: [1, 2]}, admissible=u <= x), objective)
    solution = saver.solve(sg.Grid(sg.Axis(1, 10, 10)), 5)
    values = solution.value(np.arange(1, 11)[:, None])
    lasts = np.isfinite(values) if isinstance(objective, sg.Minimize) else values <= 0
    np.testing.assert_array_equal(lasts, np.arange(1, 11) >= 5)
    # The poorer saver runs out, and the other one's play is kept.
    states = solution.rollout([[10], [2]]).states[..., 0]
    assert np.isfinite(states[0]).all() and np.isnan(states[1, -1])


@beyond_grid
@pytest.mark.parametrize("scheme", ["nearest", "linear", "certified"])
def test_no_control_is_sure_to_lose_while_another_is_not(scheme):
    """The wall is thinner than a cell, and the grid's ends are unsafe."""
    controls, noise = np.array([-0.31, 0.02, 0.27]), np.array([-0.01, 0.01])
    system = sg.System({x: 1.5 * x + u + y}, {u: controls}, {y: noise})
    problem = sg.Problem(system, sg.Avoid(abs(x - 0.05) <= 0.03))
    grid = sg.Grid(sg.Axis(-1, 1, 11))
    solution = problem.solve(grid, 6, scheme=scheme, outside="unsafe", audit=False)
    starts = np.linspace(-1, 1, 999)[:, None]

    def is_lost(control):
        after = 1.5 * starts + control + noise
        return ((abs(after - 0.05) <= 0.03) | (abs(after) > 1.00001)).any(axis=1)

    is_doomed = np.all([is_lost(control) for control in controls], axis=0)
    np.testing.assert_array_equal(is_lost(solution.control(starts)), is_doomed)


@pytest.mark.slow
@pytest.mark.parametrize("is_timed", [False, True])
def test_a_cart_enters_a_box_whose_edge_is_on_the_nodes(is_timed):
    in_a, in_b = ((abs(x - centre) <= 0.2) & (abs(y) <= 0.3) for centre in (1, -1))
    step = {x: x + y / 10 + u / 200, y: y + u / 10, seen: sp.Piecewise((1, in_a), (seen, True))}
    done = in_b & sp.Eq(seen, 1)
    cost = sg.Minimize(1, until=done) if is_timed else sg.Minimize(0.1 + u**2, final=done)
    grid = sg.Grid(sg.Axis(-2, 2, 81), sg.Axis(-2, 2, 81), sg.Axis.discrete([0, 1]))
    problem = sg.Problem(sg.System(step, {u: [-1, 0, 1]}), cost)
    solution = problem.solve(grid, None if is_timed else 80, outside="unsafe", audit=False)
    starts = np.random.default_rng(1).uniform([-1.3, -0.9, 0], [1.3, 0.9, 0], (100, 3))
    place, speed, mode = solution.rollout(starts).states.T
    is_done = (abs(place + 1) <= 0.2) & (abs(speed) <= 0.3) & (mode == 1)
    assert (is_done.any(axis=0) if is_timed else is_done[-1]).all()


def test_a_discounted_cost_next_to_a_wall_converges():
    cart = sg.System({x: x + y / 10 + u / 200, y: y + u / 10}, {u: [-1, 0, 1]})
    cost = sg.Minimize(1 + x + u**2 / 10, discount=0.95, within=x >= -0.03)
    grid = sg.Grid(sg.Axis(-0.5, 3, 81), sg.Axis(-2, 2, 81))
    assert sg.Problem(cart, cost).solve(grid, None, max_steps=600, audit=False).converged
