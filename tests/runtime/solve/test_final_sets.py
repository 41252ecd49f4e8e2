"""A set stops once it is proved final, though values far from its boundary still creep."""

import logging

import numpy as np
import pytest
import sympy as sp
from support import small_grid, u, x, y
from test_sweeping import plainly

import symgen as sg
from symgen.runtime.solve import final_sets

pytestmark = small_grid


def test_the_set_of_a_converter_is_proved_final_while_its_values_creep(caplog):
    """The boost converter of Girard, Pola and Tabuada (2010)."""
    charging = sp.Matrix([(1 - 0.05 * x) / 3, -y / 70.35])
    feeding = sp.Matrix([(1 - 0.055 * x - 0.199 * y) / 3, (5 * x - y) / 70.35])
    rates = dict(zip((x, y), (1 - u) * charging + u * feeding, strict=True))
    box = (abs(x - 1.35) <= 0.2) & (abs(y - 5.65) <= 0.2)
    solver = sg.Problem(sg.System.from_ode(rates, 0.5, {u: [0, 1]}), sg.Stay(box)).compile()
    grid = sg.Grid(sg.Axis(1.15, 1.55, 301), sg.Axis(5.45, 5.85, 301))
    with caplog.at_level(logging.INFO, "symgen"):
        found = solver.solve(grid, None)
    assert found.converged and found.steps <= 512 and "the set is final" in caplog.text
    late = solver.solve(grid, 5000, keep="first", audit=False).values[0]
    assert np.array_equal(found.values[0] <= 0, late <= 0) and (late > found.values[0]).any()


@pytest.mark.filterwarnings("ignore:the iteration did not converge")
def test_a_set_that_leaks_slowly_is_not_called_final():
    """Every node is lost in the end, as interpolation spreads a slow turn outward."""
    system = sg.System({x: x + 0.002 * y, y: y - 0.002 * x}, {u: [0]})
    problem = sg.Problem(system, sg.Stay(x**2 + y**2 <= 1))
    found = problem.solve(sg.Grid(*[sg.Axis(-2, 2, 9)] * 2), None, max_steps=1100, audit=False)
    assert found.converged is False


def test_a_cost_ends_while_the_margins_deep_in_its_feasible_set_creep(caplog):
    """No node is at rest, so interpolation raises the deepest margins for 3,500 steps."""
    cart = sg.System.from_ode({x: y, y: u}, 0.1, {u: [-1, 0, 1]})
    cost = sg.Minimize((x - 1.5) ** 2 + u**2 / 10, discount=0.99, within=abs(x) <= 1)
    solver = sg.Problem(cart, cost).compile()
    grid = sg.Grid(sg.Axis(-1.3, 1.3, 40), sg.Axis(-2.3, 2.3, 40))
    with caplog.at_level(logging.INFO, "symgen"):
        found = solver.solve(grid, None, audit=False)
    assert found.converged and found.steps < 300 and "the set is final" in caplog.text
    np.testing.assert_allclose(
        found.values[0], plainly(solver, grid, None, tolerance=2e-7).values[0], 2e-4
    )


def test_a_feasible_set_that_leaks_slowly_is_not_called_final():
    system = sg.System({x: x + 0.002 * y, y: y - 0.002 * x}, {u: [0]})
    problem = sg.Problem(system, sg.Minimize(1, discount=0.5, within=x**2 + y**2 <= 1))
    with pytest.warns(sg.SymgenWarning, match="did not converge"):
        problem.solve(sg.Grid(*[sg.Axis(-2, 2, 9)] * 2), None, max_steps=1100)


@pytest.mark.parametrize("kind", ["Avoid", "Reach"])
def test_the_values_that_are_called_settled_are_so(kind, monkeypatch, tmp_path):
    """A car in a walled yard. Its goal is shut in, so that the states outside never reach it."""
    monkeypatch.setattr(final_sets, "PATIENT_NODES", 0)
    turn = sp.Symbol("turn")
    rates = {x: sp.cos(turn), y: sp.sin(turn), turn: 2 * u}
    car = sg.System.from_ode(rates, 0.15, {u: [-1, 0, 1]}, angles=[turn])
    radius = sp.sqrt(x**2 + y**2)
    if kind == "Avoid":
        objective = sg.Stay(sp.Max(abs(x), abs(y)) - 2.8)
    else:
        objective = sg.Reach(radius - 0.5, avoid=abs(radius - 1.8) - 0.3)
    solver, side = sg.Problem(car, objective).compile(), sg.Axis(-3, 3, 41)
    grid = sg.Grid(side, side, sg.Axis.periodic(-np.pi, np.pi, 24))
    solution = solver.solve(grid, None)
    late = solver.solve(grid, 3000, keep="first", audit=False).values[0]
    assert solution.converged and solution.error is not None and solution.steps < 200
    assert np.array_equal(solution.values[0] <= 0, late <= 0)
    depth = solution._solved.result.settled_depth
    depths = solution.values[0] * (1 if kind == "Reach" else -1)
    assert abs(late - solution.values[0])[(depths > 0) & (depths < depth)].max() < 0.015
    assert "the set is final, but values" in repr(solution)
    solution.save(tmp_path / "final.nc")
    assert repr(sg.load(tmp_path / "final.nc")) == repr(solution)
    closer = solver.solve(grid, None, tolerance=1e-4, audit=False)
    assert closer.steps > solution.steps and "final" not in repr(closer)
