"""Costs and scalar sets that the group multiplies by a factor."""

import itertools

import merton
import numpy as np
import pytest
import sympy as sp
from support import small_grid, u, w, x, y

import symgen as sg

pytestmark = small_grid


@pytest.mark.parametrize("aversion", [2, 3, 4.5])
def test_mertons_problem_has_its_closed_form(aversion):
    solution = merton.problem.solve(
        merton.grid, merton.horizon, parameters={merton.aversion: aversion}
    )
    states = np.array([[0.5, 15], [100, 2500], [1e-3, 0.035]])
    exact = merton.closed_form(*states.T, aversion)
    assert solution.value(states) == pytest.approx(exact, rel=3e-3)
    nudged = [merton.closed_form(*(states * (1 + 1e-6 * e)).T, aversion) for e in np.eye(2)]
    slopes = (np.transpose(nudged) - exact[:, None]) / (1e-6 * states)
    assert solution.gradient(states) == pytest.approx(slopes, rel=0.05)
    formula = solution.expression().subs({merton.wage: 100, merton.wealth: 2500})
    assert float(formula) == pytest.approx(exact[1], rel=3e-3)
    assert solution.audit(200).cost_gap < 0.01


def test_linear_quadratic_control_has_riccatis_value_and_gain():
    A, B = np.array([[1, 0.2], [0, 1]]), np.array([[0], [0.2]])
    system = sg.System({x: x + y / 5, y: y + u / 5}, sg.InFrame({u: sg.Interval(-3, 3, 120)}))
    problem = sg.Problem(system, sg.Minimize(x**2 + y**2 + u**2, x**2), "auto")
    solution = problem.solve(sg.Grid(sg.Axis.periodic(0, 2 * sp.pi, 720)), 20)
    P = np.diag([1.0, 0])
    for _ in range(20):
        gain = B.T @ P @ A / (1 + B.T @ P @ B)
        P = np.eye(2) + A.T @ P @ (A - B @ gain)
    states = np.random.default_rng(0).normal(size=(50, 2)) * np.logspace(-3, 3, 50)[:, None]
    assert solution.value(states) == pytest.approx(((states @ P) * states).sum(1), rel=2e-3)
    misses = solution.control(states)[:, 0] + states @ gain[0]
    assert (abs(misses) < 0.05 * np.linalg.norm(states, axis=1)).all()


def worst_debt(state, steps):
    """By the game tree, with two Euler substeps."""
    if not steps:
        return state[0] - state[1]

    def after(share, gain):
        middle = state * [1.1, 1 + (share * gain + 0.1) / 2]
        end = middle * [1.1, 1 + (share * gain + 0.1) / 2]
        return max(middle[0] - middle[1], worst_debt(end, steps - 1))

    return max(state[0] - state[1], min(max(after(a, b) for b in (-0.1, 0.4)) for a in (0, 1)))


def test_a_scalar_set_keeps_its_units():
    rates = {x: x / 5, y: y * (u * w + 0.1)}
    system = sg.System.from_ode(rates, 1, {u: [0, 1]}, {w: [-0.1, 0.4]}, method="euler", substeps=2)
    problem = sg.Problem(system, sg.Stay(x - y), sg.groups.scaling([x, y]))
    grid = sg.Grid(sg.Axis(0.1, 4, 1561))
    solution = problem.solve(grid, 3)
    states = np.array(list(itertools.product([80, 100], [70, 120, 150, 250])), float)
    exact = np.array([worst_debt(state, 3) for state in states])
    assert solution.value(states) == pytest.approx(exact, abs=0.05)
    gamble = -worst_debt(np.array([121.0, 300]), 2)
    margins = (gamble - 1, gamble + 1)
    assert [solution.filter([100, 300], [1], margin=m)[0] for m in margins] == [1, 0]
    assert problem.solve(grid, None, outside={y: ("unsafe", "clamp")}).converged


@pytest.mark.parametrize("weight", [0.333, sp.Rational(123, 1000), 0.123456789, 1 / sp.pi, 17])
def test_any_weight_scales(weight):
    system = sg.System({x: 2 * x, y: y + u * x**weight}, {u: [0, 1]})
    problem = sg.Problem(system, sg.Minimize(y * x), sg.groups.scaling({x: 1, y: weight}))
    assert problem.invariance.proved
    assert float(problem.frame.rho[0].subs({x: 2, y: 3})) == pytest.approx(float(3 / 2**weight))
