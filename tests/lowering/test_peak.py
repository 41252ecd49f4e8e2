"""Peak, against game trees and closed forms."""

import functools

import numpy as np
import pytest
import scipy.stats
import sympy as sp
from api.test_exports import check_in_c
from support import k, u, w, x, y

import symgen as sg

v = sp.Symbol("v")
WHOLE = sg.Grid(sg.Axis(-30, 30, 61), sg.Axis(-8, 8, 17))
STATES = [(p, speed) for p in range(-3, 4) for speed in range(-2, 3)]


@pytest.fixture(scope="module")
def chase():
    system = sg.System({x: x + v - w, v: v + u}, {u: [-1, 0, 1]}, {w: [-1, 1]}, time=k)
    return sg.Problem(system, sg.Peak(abs(x - k) - 9)).solve(WHOLE, 4)


@functools.cache
def by_tree(p, speed, step=0):
    here = abs(p - step) - 9
    if step == 4:
        return here
    replies = (
        max(by_tree(p + speed - d, speed + a, step + 1) for d in (-1, 1)) for a in (-1, 0, 1)
    )
    return max(here, min(replies))


def test_the_value_is_that_of_the_game_tree_and_the_policy_gets_it(chase):
    right = [by_tree(*state) for state in STATES]
    assert chase.value(STATES).tolist() == right
    assert chase.rollout(STATES).cost.tolist() == right


def test_files_formulas_and_exports_agree(chase, tmp_path):
    right = [by_tree(*state) for state in STATES]
    chase.save(tmp_path / "peak.nc")
    assert sg.load(tmp_path / "peak.nc").value(STATES).tolist() == right
    formula = sp.lambdify([x, v], chase.expression())
    assert [formula(*state) for state in STATES] == pytest.approx(right)
    assert float(chase.to_jax()(np.array(STATES[0], float))) == pytest.approx(right[0])
    check_in_c(chase, np.array(STATES, float), tmp_path)


def test_the_tracking_bound_of_a_cart_and_its_error_beyond_the_grid():
    controls, planner = {u: sg.Interval(-2, 2)}, {w: sg.Interval(-1, 1)}
    problem = sg.Problem(
        sg.System.from_ode({x: v - w, v: u}, 0.02, controls, planner), sg.Peak(abs(x))
    )
    grid = sg.Grid(sg.Axis(-1.5, 1.5, 151), sg.Axis(-2.5, 2.5, 151))
    solution = problem.solve(grid, 300, scheme="cubic")
    assert solution.value([0, 0]) == pytest.approx(0.5, abs=0.05) and solution.error < 0.05
    assert solution.value([1, 2]) == pytest.approx(1 + 3**2 / 4, 0.03)
    assert "largest value of h" in problem.latex()


def test_a_peak_between_the_steps_counts_and_scales():
    swing = sg.System.from_ode({x: y, y: -x}, sp.pi, substeps=40)
    problem = sg.Problem(swing, sg.Peak(x**2), "auto")
    solution = problem.solve(sg.Grid(sg.Axis.periodic(-np.pi, np.pi, 400)), 1, audit=False)
    assert solution.value([1, 3]) == pytest.approx(10, 0.01)


def test_around_finds_the_peak_of_a_braking_car():
    car = sg.System.from_ode({x: v, v: u}, 0.1, {u: [-1, 0, 1]})
    solution = sg.Problem(car, sg.Peak(x)).solve(sg.Around([5, 4]), 60)
    assert solution.value([5, 4]) == pytest.approx(5 + 4**2 / 2, 0.02)


@pytest.mark.parametrize(
    ("words", "more", "outside"),
    [
        ("cannot go with admissible", {"admissible": u <= x}, "clamp"),
        ("a Peak must hold for all the noise", {"disturbances": {w: scipy.stats.norm()}}, "clamp"),
        ("does not apply to a Peak", {}, "unsafe"),
    ],
)
def test_what_is_refused(words, more, outside):
    system = sg.System({x: x + u + w, v: v}, {u: [-1, 1]}, **({"disturbances": {w: [0]}} | more))
    with pytest.raises(sg.ModelError, match=words):
        sg.Problem(system, sg.Peak(x + v)).solve(WHOLE, 1, outside=outside)


def test_the_bound_of_an_unstable_plant():
    system = sg.System({x: 1.2 * x + u + w}, {u: sg.Interval(-1, 1)}, {w: sg.Interval(-0.3, 0.3)})
    problem, states = sg.Problem(system, sg.Peak(abs(x))), [[0], [2]]
    for grid, horizon in (sg.Grid(sg.Axis(-3, 3, 601)), 60), (sg.Around(states), 10):
        assert problem.solve(grid, horizon).value(states) == pytest.approx([0.3, 2], 0.04)
