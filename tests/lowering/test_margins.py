"""Equal sets give equal verdicts: no margin is zero where its set has no boundary."""

from functools import cache

import numpy as np
import pytest
import sympy as sp
from support import a, b, beyond_grid, k, small_grid, u, x, y

import symgen as sg

PLANE = sg.Grid(sg.Axis(-3, 2, 101), sg.Axis(-2, 2, 81))
# It always moves right, by 0.02 in a step, and by up to 0.01 to a side.
CROSSING = sg.System.from_ode({x: 1, y: u}, 0.02, {u: [-0.5, 0, 0.5]}, None, {a: 0, b: 0}, time=k)
BEFORE = np.random.default_rng(0).uniform([-2, -2], [-0.1, 2], (5000, 2))


def box(left, right, bottom, top):
    return (x >= left) & (x <= right) & (y >= bottom) & (y <= top)


def assert_verdicts(solution, states, margin, room):
    """The controller wins where `margin` is negative. Within `room` of 0 either verdict will do."""
    clear = abs(margin) > room
    assert 0.05 < np.mean(margin[clear] < 0) < 0.95
    np.testing.assert_array_equal(solution.contains(states[clear]), margin[clear] < 0)


def assert_steers_clear_of_the_wall(solution):
    assert_verdicts(solution, BEFORE, 1 - abs(BEFORE[:, 1]) + BEFORE[:, 0] / 2, 0.15)


@cache
def two_boxes():
    return sg.Problem(CROSSING, sg.Avoid(box(0, 1, -1, a) | box(0, 1, b, 1))).compile()


@pytest.mark.parametrize("seam", [(0, 0), (0.013, 0.013), (0.1 * 3, 0.3), (0.03, 0), (0.5, -0.5)])
def test_two_boxes_that_touch_or_overlap_are_one_wall(seam):
    assert_steers_clear_of_the_wall(
        two_boxes().solve(PLANE, 120, dict(zip("ab", seam, strict=True)), outside="safe")
    )


def test_a_true_gap_between_two_boxes_stays_open():
    solution = two_boxes().solve(PLANE, 120, {a: -0.2, b: 0.2}, outside="safe")
    assert solution.contains([[-0.5, 0.1], [-0.1, 0.6]]).tolist() == [True, False]


@pytest.mark.parametrize(
    "objective",
    [
        sg.Avoid(sp.Min(*(sp.Max(abs(x - 0.5), abs(y - c)) - 0.5 for c in (-0.5, 0.5)))),
        sg.Stay(~((x > 0) & (x < 1) & ((y * (y - 1) < 0) | (y * (y + 1) < 0))) | (k > 500)),
        sg.Stay(sp.Piecewise((sp.Min(x, 1 - x, 1 - abs(y)), box(0, 1, -1, 1)), (0, True))),
    ],
    ids=["scalar", "open and in time", "zero outside"],
)
def test_the_same_wall_in_other_words(objective):
    assert_steers_clear_of_the_wall(
        sg.Problem(CROSSING, objective).solve(PLANE, 120, outside="safe")
    )


def test_a_target_in_two_halves_is_reached_along_its_seam():
    system = sg.System.from_ode({x: 1, y: -y}, 0.02)
    upper, lower = (x**2 + y**2 <= 0.5) & (y >= 0), (sp.sqrt(x**2 + y**2) <= 0.5**0.5) & (y <= 0)
    solution = sg.Problem(system, sg.Reach(upper | lower)).solve(PLANE, 50, outside="unsafe")
    states = np.c_[np.linspace(-3, -1, 200), np.full(200, 0.02)]
    assert_verdicts(solution, states, -1 - 0.5**0.5 - states[:, 0], 0.06)


@small_grid
@pytest.mark.parametrize(
    ("objective", "guard"),
    [
        (sg.Avoid, sp.Eq(y, 2)),
        (sg.Reach, (y >= 2) & (y < 3)),
        (sg.Avoid, sp.Max(abs(y - 2), 0) <= 0),
    ],
)
def test_a_set_in_one_mode_spreads_in_that_mode(objective, guard):
    """A speed that rises by 0.03 or 0.06, in units of a, and a gear that stays."""
    system = sg.System({x: x + a * u, y: y}, {u: [0.03, 0.06]}, parameters={a: 1})
    solver = sg.Problem(system, objective(guard & (x >= 8 * a))).compile()
    speeds = np.linspace(0, 20, 400)
    for unit in (1, 1000):
        grid = sg.Grid(sg.Axis(0, 20 * unit, 201), sg.Axis(1, 3, 3))
        solution = solver.solve(grid, 100, {a: unit})
        margin = 2 - speeds if objective is sg.Reach else speeds - 5
        assert_verdicts(solution, np.c_[speeds * unit, np.full(400, 2)], margin, 0.15)
        for gear in (1, 3):
            others = solution.contains(np.c_[speeds * unit, np.full(400, gear)])
            assert (others == (objective is sg.Avoid)).all()


@small_grid
def test_a_limit_that_the_state_rests_on_does_not_wear_the_set_away():
    """Braking at 2 down to a speed of 0, which is also the least that is allowed."""
    speed = sp.Max(0, y + 0.07 * u)
    system = sg.System({x: x - 0.035 * (y + speed) / 2, y: speed}, {u: [-1, 1]})
    solver = sg.Problem(system, sg.Stay((x >= 0) & (y >= 0))).compile()
    states = np.random.default_rng(0).uniform([0, 0], [10, 6], (3000, 2))
    for speeds in (sg.Axis(0, 6, 121), sg.Axis(-1, 6, 141)):
        solution = solver.solve(sg.Grid(sg.Axis(-2, 10, 121), speeds), 400)
        assert_verdicts(solution, states, states[:, 1] ** 2 / 4 - states[:, 0], 0.3)


@small_grid
def test_a_target_that_is_only_where_the_state_comes_to_rest():
    system = sg.System({x: sp.Max(0, a * x + b)}, parameters={a: 1, b: -0.03})
    solver, grid = sg.Problem(system, sg.Reach(x <= 0)).compile(), sg.Grid(sg.Axis(0, 10, 101))
    states = np.linspace(0, 10, 500)[:, None]
    assert_verdicts(solver.solve(grid, 100), states, states[:, 0] - 3, 0.25)
    assert not solver.solve(grid, 100, {a: 0.97, b: 0}).contains(states[1:]).any()


@small_grid
def test_metres_beside_radians():
    system = sg.System({x: x + u, y: 0.99 * y}, {u: [3, 6]})
    target = (abs(x - 700) <= 150) & (abs(y) <= 0.3)
    grid = sg.Grid(sg.Axis(0, 1000, 101), sg.Axis(-1, 1, 41))
    states = np.c_[np.linspace(0, 600, 300), np.full(300, 0.1)]
    solution = sg.Problem(system, sg.Reach(target)).solve(grid, 60)
    assert_verdicts(solution, states, 190 - states[:, 0], 15)


@small_grid
@beyond_grid
@pytest.mark.parametrize(
    ("objective", "side"), [(sg.Avoid(x >= a), 1), (sg.Stay(5 * (x - a)), 1), (sg.Reach(x > a), -1)]
)
def test_a_boundary_on_the_edge_of_the_grid_is_felt(objective, side):
    system = sg.System({x: x + u * b}, {u: [1]}, parameters={a: 1, b: 0.003})
    solver, grid = sg.Problem(system, objective).compile(), sg.Grid(sg.Axis(0, 1, 101))
    states = np.linspace(0, 1, 1001)[:, None]
    for limit in (1, 0.993, 1.01):
        for outside in ("clamp", "unsafe" if side > 0 else "safe"):
            solution = solver.solve(grid, 100, {a: limit}, outside=outside)
            assert_verdicts(solution, states, side * (states[:, 0] + 0.3 - limit), 0.025)
    forever = solver.solve(grid, None)
    assert forever.converged and (forever.contains(states) == (side < 0)).all()


@small_grid
def test_a_grid_that_is_just_the_safe_box_and_a_wall_on_part_of_an_edge():
    system = sg.System.from_ode({x: y, y: u}, 0.03, {u: [-1, 1]})
    grid = sg.Grid(sg.Axis(-1, 1, 101), sg.Axis(-2.5, 2.5, 101))
    states = np.random.default_rng(0).uniform([-1, -2.5], [1, 2.5], (3000, 2))
    stop = abs(states[:, 0] + states[:, 1] * abs(states[:, 1]) / 2)
    solution = sg.Problem(system, sg.Stay(abs(x) <= 1)).solve(grid, None)
    assert_verdicts(solution, states, stop - 1, 0.08)
    cut = sg.Grid(sg.Axis(-3, 0, 61), PLANE.axes[1])
    assert_steers_clear_of_the_wall(two_boxes().solve(cut, 120, {a: 0.5, b: -0.5}))
