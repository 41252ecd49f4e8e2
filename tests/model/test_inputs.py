"""The pieces of an Interval, and the controls that a filter lets through."""

import numpy as np
import pytest
import sympy as sp
from support import LINE, no_margin, small_grid, u, w, walker, x, y

import symgen as sg

WIND = sg.Interval(0, 2 * sp.pi)


def tried(system, objective=None):
    program = sg.Problem(system, objective or sg.Stay(x <= 1))._derived.program
    return program.controls.size, program.disturbances.size


@small_grid
def test_a_wind_from_any_direction_blows():
    system = sg.System.from_ode({x: u + 1.5 * sp.sin(w)}, 0.1, {u: sg.Interval(-1, 1)}, {w: WIND})
    problem = sg.Problem(system, sg.Stay(abs(x) <= 1))
    solution = problem.solve(sg.Grid(sg.Axis(-2, 2, 81)), 10)
    assert solution.value([0.3]) == pytest.approx(0.3 + 10 * 0.05 - 1, abs=1e-3)
    assert "tried at its ends, as chosen" in problem.latex() and "in 32 pieces" in problem.latex()


def test_pieces_follow_how_the_input_enters():
    unit = sg.Interval(-1, 1)
    assert tried(sg.System.from_ode({x: sp.sin(x) * u * w}, 0.1, {u: unit}, {w: unit})) == (17, 2)
    plain = sg.System.from_ode({x: sp.sin(x) * u + w}, 0.1, {u: unit}, {w: unit})
    assert tried(plain) == (2, 2) and tried(plain, sg.Minimize(u, within=x <= 1)) == (9, 2)
    limited = sg.System({x: x + u}, {u: unit}, admissible=x + u >= 0)
    assert tried(limited) == (17, 1) and tried(limited, sg.Minimize(u)) == (129, 1)
    assert tried(sg.System({x: x + u + w}, {u: unit}, {w: sg.Interval(-1, 1, 1)})) == (9, 2)
    assert tried(sg.System.from_ode({x: u}, 0.1, {u: unit}), sg.Minimize(u**2)) == (17, 1)
    assert tried(sg.System.from_ode({x: sp.sin(8 * w)}, 0.1, None, {w: WIND})) == (1, 129)
    noisy = sg.System({x: x + w**3}, None, {w: unit})
    assert tried(noisy, sg.Minimize(x, probabilities=[0.5, 0.5])) == (1, 2)
    many = sp.symbols("u:6")
    assert 3**6 <= tried(sg.System({x: x + sum(many)}, dict.fromkeys(many, unit)))[0] <= 2000


@no_margin
def test_the_filter_keeps_to_the_range_of_the_controls():
    solution = walker().solve(LINE, 1)
    assert solution.contains([5]) and solution.filter([5], [-1]).tolist() == [-1]
    assert solution.filter([[5], [6], [0]], [[-5], [-6], [1.01]]).tolist() == [[-1], [-1], [0]]


@small_grid
def test_the_range_of_joint_controls_is_their_hull_in_the_moving_frame():
    thrusts = sg.InFrame({(u, w): [(0.1, 0), (0, 0.1), (-0.1, 0)]})
    system = sg.System({x: x + u, y: y + w}, thrusts)
    problem = sg.Problem(system, sg.Stay(x**2 + y**2 <= 4), sg.groups.so2([(x, y)], [(u, w)]))
    solution = problem.solve(sg.Grid(sg.Axis(0, 3, 31)), 2)
    proposed = np.array([[-0.04, 0.05], [0, -0.1], [-0.09, 0.09], [0.05, 0]])
    kept = (solution.filter([0, 1], proposed) == proposed).all(axis=1)
    assert kept.tolist() == [True, True, False, False]
