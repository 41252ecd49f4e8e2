"""horizon=None stops when the answer is final: no sooner, and not much later."""

import numpy as np
import pytest
import sympy as sp
from support import a, b, small_grid, u, x, y

import symgen as sg

pytestmark = small_grid


def test_neither_a_penalty_nor_an_offset_hides_the_cost_of_a_step():
    cost = sp.Piecewise((a, x > 19.5), (1, x > 0.5), (0, True))
    system = sg.System({x: sp.Max(0, x + u)}, {u: [0, -1]}, parameters={a: 1, b: 0})
    solver = sg.Problem(system, sg.Minimize(cost, b)).compile(dtype="float64")
    for penalty, offset in ((1e7, 0), (1e30, 0), (1, 1e9)):
        solution = solver.solve(sg.Grid(sg.Axis(0, 20, 21)), None, {a: penalty, b: offset})
        assert solution.converged
        np.testing.assert_array_equal(solution.values[0][:20] - offset, np.arange(20))
        assert solution.control([15]).tolist() == [-1]


def test_values_that_cancel_or_die_away_still_settle():
    system = sg.System({x: 0.7 * x + 0.1}, parameters={a: 1})
    solver = sg.Problem(system, sg.Minimize(a * x, 1000, discount=0.9)).compile()
    grid = sg.Grid(sg.Axis(-10, 10, 201))
    for weight in (1, 0):
        solution = solver.solve(grid, None, {a: weight})
        assert solution.steps < 400
        exact = weight * ((grid.axes[0].nodes - 1 / 3) / (1 - 0.63) + 10 / 3)
        np.testing.assert_allclose(solution.values[0], exact, atol=0.02)


def test_a_slow_drain_beside_large_units_empties_the_set():
    system = sg.System({x: x + u, y: y - a}, {u: [-100, 0, 100]}, parameters={a: 0.0005})
    stay = sg.Stay((x >= 1000) & (x <= 9000) & (y >= 0.205))
    solver = sg.Problem(system, stay).compile(dtype="float64")
    grid = sg.Grid(sg.Axis(0, 10000, 101), sg.Axis(0, 1, 101))
    solution = solver.solve(grid, None, outside="unsafe")
    assert solution.converged and (solution.values[0] > 0).all()
    assert solver.solve(grid, None, {a: 0}, outside="unsafe").contains([5000, 0.25])
    with pytest.warns(sg.SymgenWarning, match="did not converge.*as much as the first"):
        assert not solver.solve(grid, None, {a: 1e-9}, outside="unsafe", max_steps=50).converged


def test_a_game_ends_when_every_node_is_won():
    problem = sg.Problem(sg.System({x: 0.999 * x}), sg.Reach(abs(x) <= 0.5))
    solution = problem.solve(sg.Grid(sg.Axis(-1, 1, 41)), None)
    assert solution.converged and (solution.values[0] <= 0).all()
    assert solution.steps == pytest.approx(np.log(0.5) / np.log(0.999), abs=5)


def test_leaving_by_an_unsafe_face_does_not_wear_the_feasible_set_away():
    """x+ = 1.05 x + u can be held where |x| <= 1, and all other states leave the grid."""
    system = sg.System({x: 1.05 * x + u}, {u: [-0.05, 0.013, 0.05]})
    problem, line = sg.Problem(system, sg.Minimize(x**2, discount=0.9)), sg.Axis(-2, 2, 78)
    solution = problem.solve(sg.Grid(line), None, outside="unsafe", audit=False)
    is_clear = abs(abs(line.nodes) - 1) > 3 * line.spacing
    assert solution.converged
    assert (np.isfinite(solution.values[0]) == (abs(line.nodes) < 1))[is_clear].all()


def test_one_discounted_node_among_many_is_not_missed():
    p, q = sp.symbols("p q")
    here = sp.Eq(p, 7) & sp.Eq(q, 11)
    system = sg.System({p: sp.Piecewise((p, here), (0, True)), q: q})
    cost = sg.Minimize(1, discount=sp.Piecewise((0.5, here), (1, True)), until=p <= 0.5)
    solution = sg.Problem(system, cost).solve(sg.Grid([sg.Axis(0, 500, 501)] * 2), None)
    assert solution.value([7, 11]) == pytest.approx(2, 1e-4)
