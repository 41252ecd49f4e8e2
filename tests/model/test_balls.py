"""Balls of inputs, against closed forms."""

import numpy as np
import pytest
import sympy as sp
from support import a, x, y

import symgen as sg
from symgen.api.problem import engine_of
from symgen.ir.input_tables import games

U, W = sp.symbols("u_x u_y"), sp.symbols("w_x w_y")
STEPS = {x: x + U[0] + W[0], y: y + U[1] + W[1]}
TURN = sg.groups.so2(points=[(x, y)], vectors=[U, W])


@pytest.mark.parametrize("scheme", ["linear", "certified"])
def test_a_stronger_wind_shrinks_the_disc(scheme):
    system = sg.System(STEPS, {U: sg.Ball(1, 8)}, {W: sg.Ball(a)}, {a: 1.5})
    problem = sg.Problem(system, sg.Stay(x**2 + y**2 <= 25), TURN)
    assert problem.invariance.proved
    solution = problem.solve(sg.Grid(sg.Axis(0, 9, 451)), 3, scheme=scheme)
    states = np.random.default_rng(0).uniform(-4, 4, (2000, 2))
    radius, won, lost = np.hypot(*states.T), solution.contains(states), solution.excludes(states)
    assert 3.5 - (0.3 if scheme == "certified" else 0.02) < radius[won].max() <= 3.5 + 1e-3
    assert 3.5 - 1e-3 <= radius[lost].min() < 3.8
    assert np.hypot(*solution.rollout(states[won]).states.T).max() <= 5 + 1e-3
    np.testing.assert_allclose(solution.control([1.8, 2.4]), [-0.6, -0.8], atol=1e-9)


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_the_points_lie_in_the_ball_and_the_boxes_cover_it(size):
    w = sp.symbols(f"w:{size}")
    system = sg.System.from_ode(
        {x: sum((i + 1) * wi for i, wi in enumerate(w))}, 1, None, {w: sg.Ball(0.7)}
    )
    program = engine_of(sg.Problem(system, sg.Stay(x))).program
    points = np.array(program.disturbances.factors[0])
    assert all(sum(sp.Rational(c) ** 2 for c in row) <= sp.Rational(0.7) ** 2 for row in points)
    ways = np.random.default_rng(0).normal(size=(2000, size))
    ways *= 0.7 / np.linalg.norm(ways, axis=1, keepdims=True)
    assert (ways @ points.T).max(axis=1).min() > 0.49 * [1, 1, 0.995, 0.96, 0.9][size] - 1e-12
    boxes, to_win, _ = games(program, ())
    boxes, inside = boxes[: to_win["disturbances"]], np.vstack([ways, 0.6 * ways])[:, None]
    assert ((boxes[..., 0] <= inside) & (inside <= boxes[..., 1])).all(axis=2).any(axis=1).all()


def test_a_ball_is_closed_only_under_maps_that_keep_its_length():
    system = sg.System({x: x + U[0], y: y + U[1]}, {U: sg.Ball(1)})
    with pytest.raises(sg.NotInvariantError, match="InFrame"):
        sg.Problem(system, sg.Stay(x <= y), sg.groups.scaling([x, y, *U]))
