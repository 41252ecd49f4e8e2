"""An update against a new solve."""

import logging

import numpy as np
import pytest
import sympy as sp
from support import LINE, a, b, u, w, walker, x, y

import symgen as sg

psi = sp.Symbol("psi")
AXIS = sg.Axis(0, 24, 121)
GRID = sg.Grid(AXIS, AXIS, sg.Axis.periodic(-np.pi, np.pi, 24))
X, Y = np.meshgrid(AXIS.nodes, AXIS.nodes, indexing="ij")


def floor_plan(*pillars):
    """A hall, with a closet in which a car can circle only if its pillar is gone."""
    occupied = (np.minimum(X, Y) < 0.5) | (np.maximum(X, Y) > 23.5)
    occupied |= abs(np.maximum(X, Y) - 8.1) < 0.3
    for left, low, size in pillars:
        occupied |= np.maximum(abs(X - left), abs(Y - low)) < size
    return sg.Table.from_occupancy(sg.Grid(AXIS, AXIS), occupied, name="map")


def test_a_repair_has_the_verdicts_of_a_new_solve(caplog):
    closet, hall, other = (4.2, 4.2, 3.1), (15, 15, 0.7), (19, 8, 0.7)
    plan = floor_plan(closet, hall)
    rates = {x: sp.cos(psi), y: sp.sin(psi), psi: u}
    system = sg.System.from_ode(rates, 0.25, {u: [-1, 0, 1]}, angles=[psi])
    solver = sg.Problem(system, sg.Avoid(plan(x, y) - 0.1)).compile()
    first = solution = solver.solve(GRID, None, audit=False)
    before, in_closet = first.values[0].copy(), [4, 3, 0]
    for pillars in ([hall], [hall, other], [other, closet]):
        change = {plan: floor_plan(*pillars)}
        with caplog.at_level(logging.INFO):
            caplog.clear()
            solution = solution.update(change, audit=False)
        assert "the repair took" in caplog.text
        fresh = solver.solve(GRID, None, change, audit=False)
        assert solution.converged and solution.contains(in_closet) == (closet not in pillars)
        assert ((solution.values[0] <= 0) != (fresh.values[0] <= 0)).sum() <= 3
    assert (first.values[0] == before).all()


@pytest.mark.parametrize("horizon", [3, None])
def test_what_is_not_named_stays_and_any_change_is_solved(horizon, tmp_path):
    options = {"outside": "unsafe", "keep": "first", "audit": False}
    walker().solve(LINE, horizon, parameters={a: 1}, **options).save(tmp_path / "old.nc")
    solution = sg.load(tmp_path / "old.nc").update({"b": 8}, audit=False)
    assert solution.parameters == {"a": 1, "b": 8}
    for new in (solution, solution.update({a: 0}, audit=False)):
        assert (
            new.values == walker().solve(LINE, horizon, parameters=new.parameters, **options).values
        ).all()
    with pytest.raises(sg.ModelError, match="c is not a parameter"):
        solution.update({"c": 1})


@pytest.mark.slow
@pytest.mark.parametrize("dt", [0.5, None])
def test_equal_parts_may_part_ways(dt):
    system = sg.System.from_ode(
        {x: x + u, y: y + w}, dt, {u: [-1, 1], w: [-1, 1]}, {}, {a: 2, b: 2}
    )
    problem = sg.Problem(system, sg.Stay((abs(x) <= a) & (abs(y) <= b)), split=True)
    grid, states = sg.Grid(*[sg.Axis(-3, 3, 121)] * 2), [[0.8, 0], [0, 0.8]]
    old = problem.solve(grid, 4, audit=False)
    assert old.contains(states).all()
    assert old.update({b: 0.7}, audit=False).contains(states).tolist() == [True, False]
    assert old.action_value(states, [[-1, 1], [1, -1]]).shape == (2,)


@pytest.mark.slow
def test_an_opponent_who_may_wait_holds_up_no_old_value():
    """It pushes to the right when it likes, so the lane to the left of an obstacle is lost."""
    system = sg.System({x: x + w, y: y}, {}, {w: [0, 1]}, {a: 20})
    problem = sg.Problem(system, sg.Avoid(sp.Max(abs(x - 50), abs(y - a)) <= 3))
    grid, states = sg.Grid(sg.Axis(0, 100, 101), sg.Axis(0, 400, 401)), [[10, 20], [10, 40]]
    old = problem.solve(grid, None, audit=False)
    assert old.contains(states).tolist() == [False, True]
    assert old.update({a: 40}, audit=False).contains(states).tolist() == [True, False]
