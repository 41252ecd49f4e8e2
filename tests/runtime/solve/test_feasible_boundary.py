"""Costs next to infeasible nodes, against the epigraph form and against what the policy pays."""

import numpy as np
import pytest
import sympy as sp
from support import beyond_grid, small_grid, u, w, x, y

import symgen as sg

pytestmark = [small_grid, beyond_grid]
BUDGET = sp.Symbol("budget")


def epigraph(step, controls, cost, grid, horizon, most, states):
    """The least budget with which a play keeps the constraints, and does not overdraw it."""
    system = sg.System(step | {BUDGET: (BUDGET - cost.stage) / cost.discount}, {u: controls})
    allowed = sp.true if cost.within is None else cost.within
    final = allowed & (BUDGET >= 0) & (sp.true if cost.final is None else cost.final)
    budgets = sg.Axis(-most / 4, most, 126)
    solution = sg.Problem(system, sg.Stay(allowed & (-most / 8 <= BUDGET), final)).solve(
        sg.Grid(*grid, budgets), horizon, scheme="cubic", keep="first", audit=False
    )
    tried = np.linspace(0, most, 2001)
    wins = [solution.contains(np.c_[np.tile(state, (2001, 1)), tried]) for state in states]
    assert np.any(wins, axis=1).all()
    return tried[np.argmax(wins, axis=1)]


CASES = {
    "a drift toward a wall between nodes": (
        ({x: x + (1 + u) / 50}, np.linspace(-2, 0, 21), sg.Minimize(u**2 / 50, within=x <= 1)),
        (sg.Grid(sg.Axis(-1, 1.5, 134)), 100, 3, [[0], [0.5], [0.9]]),
    ),
    "a final set, at a linear cost": (
        ({x: x + u / 20}, np.linspace(0, 1, 5), sg.Minimize(u / 20, final=x >= 3)),
        (sg.Grid(sg.Axis(-4, 6, 78)), 100, 6, [[0], [1], [-1.5]]),
    ),
    "a cart that must brake": (
        (
            {x: x + y / 5 + u / 50, y: y + u / 5},
            np.linspace(-1, 1, 11),
            sg.Minimize(u**2 / 5 + y**2 / 5, discount=0.95, within=abs(x) <= 1),
        ),
        (sg.Grid(sg.Axis(-1.2, 1.2, 90), sg.Axis(-2, 2, 101)), 12, 3, [[0.5, 0.8], [0, 1.2]]),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_value_is_that_of_the_epigraph_form_and_the_policy_pays_it(case):
    (step, controls, cost), (grid, horizon, most, states) = CASES[case]
    solution = sg.Problem(sg.System(step, {u: controls}), cost).solve(grid, horizon, audit=False)
    least = epigraph(step, controls, cost, grid, horizon, most, states)
    values, paid = solution.value(states), solution.rollout(states).cost
    np.testing.assert_allclose(values, least, rtol=0.06)
    assert (paid <= 1.02 * values).all()


CART = sg.System.from_ode({x: y, y: u}, 0.05, {u: [-1, -0.5, 0, 0.5, 1]})
BOX = (abs(x) <= 1) & (abs(y) <= 1)


def test_a_dearer_end_makes_no_node_cheaper_and_the_value_does_not_swing():
    a = sp.Symbol("a")
    cart = sg.System.from_ode({x: y, y: u}, 0.05, {u: [-1, -0.5, 0, 0.5, 1]}, parameters={a: 0})
    cost = sg.Minimize(10 * u**2 + y**2 / 10, a * (1 + sp.sin(9 * x + 7 * y)), 0.9, within=BOX)
    solver, grid = sg.Problem(cart, cost).compile(), sg.Grid(*[sg.Axis(-2, 2, 81)] * 2)
    cheap, dear = (solver.solve(grid, 8, {a: price}, audit=False).values for price in (0, 20))
    assert (np.asarray(dear) >= np.asarray(cheap) - 1e-4).all()
    late = solver.solve(grid, 300, audit=False).values
    np.testing.assert_allclose(late[0], late[1], 1e-4, 1e-5)


def test_a_regulator_for_all_time_gains_nothing_at_its_constraint():
    """It has no discount. Over 400 steps it comes to rest, and so has the same cost."""
    stage = u**2 + sp.Max(0, x**2 + y**2 - 0.05) / 20
    solver = sg.Problem(CART, sg.Minimize(stage, within=BOX)).compile()
    grid, states = sg.Grid(*[sg.Axis(-1.3, 1.3, 81)] * 2), [[0.5, 0.8], [0.2, 0.9], [0.8, 0.5]]
    endless, long = (solver.solve(grid, n, audit=False) for n in (None, 400))
    assert endless.converged
    np.testing.assert_allclose(endless.value(states), long.value(states), 0.1)


def test_a_car_that_misses_its_goal_is_not_promised_a_hit():
    turn = sp.Symbol("turn")
    rates = {x: sp.cos(turn), y: sp.sin(turn), turn: u}
    car = sg.System.from_ode(rates, 0.1, {u: [-1, 0, 1]}, angles=[turn])
    time = sg.Minimize(0.1, within=(x - 1.5) ** 2 + y**2 >= 0.25, until=x**2 + y**2 <= 0.25)
    grid = sg.Grid(*[sg.Axis(-3, 3, 41)] * 2, sg.Axis.periodic(-np.pi, np.pi, 32))
    solution = sg.Problem(car, time).solve(grid, None, outside="unsafe", audit=False)
    assert solution.value([0.45, -0.45, np.pi / 4]) > 4  # it must go round, which takes 5.7
    states = np.random.default_rng(0).uniform(-3, 3, (400, 3))
    states = states[np.isfinite(solution.value(states))]
    paid = solution.rollout(states, steps=300).cost
    assert (paid <= 1.1 * solution.value(states)).mean() > 0.9


@pytest.mark.slow
def test_the_policy_of_a_reservoir_uses_its_water_down_to_the_limit():
    """A long drought keeps it there, and so no simulation ever gets clear of the limit."""
    spill, demand = sp.Symbol("spill"), 7.5 - 2.5 * y
    controls = {u: sg.Interval(0, 7.5), spill: sg.Interval(0, 10)}
    dam = sg.System(
        {x: x + 5 * y - u - spill, y: w}, controls, {w: range(3)}, admissible=u <= demand
    )
    cost = sg.Minimize(10 * spill + demand - u, 0, 0.9, [1 / 3] * 3, within=(x >= 5) & (x <= 15))
    grid = sg.Grid(sg.Axis(5, 15, 41), sg.Axis.discrete([0, 1, 2]))
    solution = sg.Problem(dam, cost).solve(grid, None, audit=False)
    np.testing.assert_allclose(
        solution.control([[12.5, 0], [10, 0]]), [[7.5, 0], [5, 0]], atol=0.06
    )


@pytest.mark.slow
def test_a_jump_in_the_least_time_moves_by_at_most_a_cell():
    """Against three times the nodes. A car that just misses its goal must go round."""
    from scipy.ndimage import minimum_filter

    turn = sp.Symbol("turn")
    rates = {x: sp.cos(turn), y: sp.sin(turn), turn: u}
    car = sg.System.from_ode(rates, 0.15, {u: [-1, 0, 1]}, angles=[turn])
    cost = sg.Minimize(0.15, until=x**2 + y**2 <= 0.25, within=(x - 1.5) ** 2 + y**2 >= 0.3)
    solver = sg.Problem(car, cost).compile()

    def times(fineness):
        side = sg.Axis(-3, 3, 40 * fineness + 1)
        grid = sg.Grid(side, side, sg.Axis.periodic(-np.pi, np.pi, 32 * fineness))
        return solver.solve(grid, None, outside="unsafe", audit=False).values[0]

    coarse = times(1)
    least = minimum_filter(times(3), 7, mode=("nearest", "nearest", "wrap"))[::3, ::3, ::3]
    assert np.isfinite(coarse).mean() > 0.5 and (coarse >= 0.8 * least - 0.15).all()


def test_a_formula_says_that_it_misses_plans_which_the_value_finds():
    """The final set lies between two nodes."""
    cart = sg.System({x: x + u / 4}, {u: np.linspace(-1, 1, 21)})
    solver = sg.Problem(cart, sg.Minimize(u**2, final=abs(x - 0.25) <= 0.03)).compile()
    solution = solver.solve(sg.Grid(sg.Axis(-1, 1, 5)), 4, audit=False)
    states = np.linspace(-0.2, 0.6, 9)
    assert np.isfinite(solution.value(states[:, None])).all()
    with pytest.warns(sg.SymgenWarning, match="finds a feasible plan"):
        assert np.isinf(sp.lambdify(x, solution.expression())(states)).any()
    finer = solver.solve(sg.Grid(sg.Axis(-1, 1, 161)), 4, audit=False)
    exported = sp.lambdify(x, finer.expression())(states)
    np.testing.assert_allclose(exported, finer.value(states[:, None]), 1e-4, 1e-6)


HEATER = {x: x + (u - (x - 10) / 10) / 50}
COOLING = np.log(9 / 8) / -np.log(0.998)  # the steps from 19 degrees to 18, which u = 0.8 holds


@pytest.mark.parametrize("controls", [[0, 0.8, 2], np.linspace(0, 2, 21)], ids=["few", "many"])
def test_a_cost_that_is_paid_only_at_the_boundary_is_waited_for(controls):
    """The first step is free at every feasible node."""
    cost = sg.Minimize(u / 50, discount=0.995, within=x >= 18)
    solver = sg.Problem(sg.System(HEATER, {u: controls}), cost).compile()
    solution = solver.solve(sg.Grid(sg.Axis(15, 25, 100)), None, audit=False)
    assert solution.value([19]) == pytest.approx(3.2 * 0.995**COOLING, 0.03)


def test_a_long_play_along_the_boundary_is_paid_in_full_without_a_discount():
    fee = sp.Symbol("fee")
    heater = sg.System(HEATER | {y: y + 0.02}, {u: [0, 0.8, 2]}, parameters={fee: 0.002})
    solver = sg.Problem(heater, sg.Minimize(u / 50 + fee, within=x >= 18, until=y >= 10)).compile()
    grid = sg.Grid(sg.Axis(15, 25, 100), sg.Axis(0, 10, 501))
    for price in (0, 0.002):
        value = solver.solve(grid, None, {fee: price}, audit=False).value([19, 0])
        assert value == pytest.approx(500 * price + 0.016 * (500 - COOLING), 0.03)


def test_a_constraint_along_the_grids_edge_costs_what_it_does_inside_the_grid():
    solver = sg.Problem(CART, sg.Minimize(u**2, discount=0.995, within=abs(x) <= 1)).compile()
    tight, wide = (
        solver.solve(sg.Grid(axis, sg.Axis(-2.2, 2.2, 61)), None, audit=False).value([0.5, 0.8])
        for axis in (sg.Axis(-1, 1, 61), sg.Axis(-2, 2, 121))
    )
    assert tight == pytest.approx(wide, 0.05)
