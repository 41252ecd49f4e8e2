"""The filter in closed loop, and the values of single actions."""

import ctypes
import warnings

import numpy as np
import pytest
import sympy as sp
from support import LINE, run, tool, u, w, walker, x, y

import symgen as sg


@pytest.fixture(scope="module")
def cart():
    problem = sg.Problem(
        sg.System.from_ode({x: y, y: u}, 0.05, {u: [-1, 0, 1]}), sg.Stay(abs(x) <= 1)
    )
    grid = sg.Grid(sg.Axis(-1.3, 1.3, 41), sg.Axis(-2.5, 2.5, 41))
    return problem.solve(grid, 80, audit=False)


def farthest(solution, margin):
    """Drivers who head for the wall from all over the set, for five times the horizon."""
    z, most = np.random.default_rng(1).uniform([-1, -2], [1, 2], (3000, 2)), 0
    z = z[solution.value(z) <= -(margin and solution.auto_margin)]
    for _ in range(400):
        push = solution.filter(z, [1], margin=margin)[:, 0]
        z = z + np.c_[0.05 * z[:, 1] + 0.00125 * push, 0.05 * push]
        most = max(most, abs(z[:, 0]).max())
    return most


def test_no_margin_leaks_and_warns_once_and_the_remedy_holds(cart):
    with pytest.warns(sg.SymgenWarning, match="margin='auto'") as caught:
        assert farthest(cart, 0) > 1
    assert len(caught) == 1
    assert 0.85 < farthest(cart, "auto") <= 1
    with pytest.raises(sg.ModelError, match="a number or 'auto'"):
        cart.filter([0, 0], [1], margin="Auto")


def test_the_export_has_the_same_margin(cart, tmp_path):
    cart.to_c(tmp_path)
    run(tool("cc"), "-shared", "-fPIC", "policy.c", "-lm", "-o", "policy.so", cwd=tmp_path)
    assert "#define POLICY_AUTO (-1e300)" in (tmp_path / "policy.h").read_text()
    in_c, found = ctypes.CDLL(tmp_path / "policy.so").policy_filter, []
    states, wanted, out = np.c_[np.linspace(0.5, 1, 400), np.full(400, 0.3)], np.ones(1), np.ones(1)
    for state in states:
        assert not in_c(state.ctypes, wanted.ctypes, 0, ctypes.c_double(-1e300), out.ctypes)
        found.append(out.tolist())
    assert found == cart.filter(states, wanted, margin="auto").tolist()
    assert found != cart.filter(states, wanted, margin=1e-9).tolist()


def test_an_exact_grid_needs_next_to_no_margin_and_a_set_that_ends_has_none():
    solution = walker().solve(LINE, None, audit=False)
    assert not solution.contains([0])  # the disturbance is the stronger
    with pytest.warns(sg.SymgenWarning, match="too few states"):
        assert solution.auto_margin == 0
    with pytest.warns(sg.SymgenWarning, match="leaks .* a longer horizon"):
        assert walker().solve(LINE, 2, audit=False).auto_margin > 0
    system = sg.System({x: x + u + w}, {u: [-2, 0, 2]}, {w: [-1, 0, 1]})
    solution = sg.Problem(system, sg.Stay(abs(x) <= 6)).solve(LINE, None, audit=False)
    with warnings.catch_warnings(action="error"):
        assert solution.filter([5], [2]) < 2 and solution.auto_margin < 0.02


def test_action_values_are_those_of_the_worst_successor():
    solution = walker().solve(LINE, 3, audit=False)
    states, pushes = np.array([[-3.0], [0.5], [2]]), np.array([[-1], [0.25], [1], [0]])
    after = states[:, None] + pushes + np.array([-2, 0, 2])
    found = solution.action_value(states[:, None], pushes, k=1)
    assert found.shape == (3, 4)
    assert np.allclose(found, solution.value(after[..., None], 2).max(axis=-1))


def test_action_values_of_a_cost_know_its_constraints():
    cost = sg.Minimize(1 + u**2, within=x <= 4, until=sp.Eq(x, 0))
    problem = sg.Problem(sg.System({x: x + u}, {u: [-1, 0, 1]}), cost)
    solution = problem.solve(LINE, None, audit=False)
    found = solution.action_value([[[3]], [[4]], [[5]], [[0]]], [[-1], [0], [1]])
    assert found.tolist() == [[6, 7, 10], [8, 9, np.inf], [np.inf] * 3, [0] * 3]


def test_no_action_wins_once_the_set_is_left():
    solution = sg.Problem(sg.System({x: x + u}, {u: [-1, 1]}), sg.Stay(x <= 4)).solve(LINE, 1)
    assert solution.action_value([[4], [5]], [-1]).tolist() == [-1, 1]
