"""The quicker ways to a fixed point, against linear algebra and against plain iteration."""

import logging

import numpy as np
import pytest
import reference
import sympy as sp
from support import small_grid, u, w, x, y

import symgen as sg
from symgen.runtime.solve import iteration, policy_iteration
from symgen.runtime.solve.backends import local
from symgen.runtime.storage.store import Store

pytestmark = small_grid
LEVELS, CHAIN = [1, 2, 4], np.array([[0.7, 0.3, 0], [0.2, 0.5, 0.3], [0.1, 0.1, 0.8]])
CYLINDER = sg.Grid(sg.Axis.periodic(0, 2 * np.pi, 60), sg.Axis(-6, 6, 61))


def plainly(solver, *arguments, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(iteration, "policy_start", lambda job: None)
        return solver.solve(*arguments, audit=False, **options)


def savings(discount, **more):
    """Wealth x on whole numbers, and an income y that is a Markov chain."""
    system = sg.System({x: u, y: w}, {u: range(30)}, {w: LEVELS}, **more)
    rows = [[(p, sp.Eq(y, level)) for p, level in zip(c, LEVELS, strict=True)] for c in CHAIN.T]
    chances = [sp.Piecewise(*row[:-1], (row[-1][0], True)) for row in rows]
    stage = -sp.log(x + y - u) if more else (x + y - u - 2.5) ** 2 + x / 20
    problem = sg.Problem(system, sg.Minimize(stage, discount=discount, probabilities=chances))
    return problem, sg.Grid(sg.Axis(0, 29, 30), sg.Axis.discrete(LEVELS))


def howard(stage, discount):
    """stage[wealth, income, kept], by exact policy iteration."""
    values, policy = np.zeros(stage.shape[:2]), None
    while not np.array_equal(policy, new := (stage + discount * CHAIN @ values.T).argmin(-1)):
        policy = new
        moves = (np.eye(30)[policy][..., None] * CHAIN[:, None]).reshape(90, 90)
        paid = np.take_along_axis(stage, policy[..., None], -1).ravel()
        values = np.linalg.solve(np.eye(90) - discount * moves, paid).reshape(30, 3)
    return values


@pytest.mark.parametrize("is_limited", [False, True])
def test_a_markov_chain_is_solved_as_by_linear_algebra(is_limited):
    problem, grid = savings(0.999, **{"admissible": x + y - u >= 0.5} if is_limited else {})
    solver = problem.compile(dtype="float64")
    eaten = np.arange(30)[:, None, None] + np.array(LEVELS)[:, None] - np.arange(30)
    stage = (eaten - 2.5) ** 2 + np.arange(30)[:, None, None] / 20
    if is_limited:
        stage = np.where(eaten > 0, -np.log(eaten.clip(1)), np.inf)
    found = solver.solve(grid, None, tolerance=1e-11)
    assert "#define AVERAGES 1" in solver.source and found.converged and found.steps < 150
    np.testing.assert_allclose(found.values[0], howard(stage, 0.999), 1e-7)


def test_the_expectation_is_taken_first_between_nodes_too(monkeypatch):
    monkeypatch.setattr(local, "LEAST_WORK", 2**8)
    controls, shocks, chances = [-1, 0, 0.3, 1], [-0.4, 0.1, 0.5], [0.2, 0.5, 0.3]
    system = sg.System({x: 0.9 * x + 0.3 * u + y / 5, y: 0.8 * y + w}, {u: controls}, {w: shocks})
    solver = sg.Problem(system, sg.Minimize(x**2 + u * y, x * y, probabilities=chances)).compile()
    grid = sg.Grid(sg.Axis(-2, 2, 37), sg.Axis(-1, 1, 8))
    expected = reference.backward(
        grid,
        lambda z, u, w, k: (
            [0.9 * z[0] + 0.3 * u + z[1] / 5, 0.8 * z[1] + w],
            z[0] ** 2 + u * z[1],
        ),
        *(controls, shocks, 6, lambda z: z[0] * z[1], lambda z, k, best: best),
        worst=lambda outcomes: np.tensordot(chances, outcomes, 1),
    )
    assert "#define AVERAGES 1" in solver.source
    for threads in (1, 40):
        found = solver.solve(grid, 6, threads=threads, audit=False).values
        np.testing.assert_allclose(found, expected, atol=2e-5)


def swinging(cost, pushes=(0,), symmetry=None):
    step = {x: x + 0.05 * y, y: y + 0.05 * (4 * sp.sin(x) + u + w)}
    system = sg.System(step, {u: np.linspace(-2, 2, 9)}, {w: pushes}, angles=[x])
    return sg.Problem(system, cost, symmetry)


EFFORT, UPRIGHT = 1.1 - sp.cos(x) + u**2 / 10, (sp.cos(x) >= 0.95) & (abs(y) <= 0.8)
KINDS = {
    "a game, mirrored": lambda: swinging(sg.Minimize(EFFORT, discount=0.99), [-0.4, 0.4], "auto"),
    "with infeasible nodes": lambda: swinging(
        sg.Minimize(EFFORT, discount=0.99, within=abs(y) <= 3.3)
    ),
    "least time": lambda: swinging(sg.Minimize(1, within=y <= 3.3, until=UPRIGHT), [-0.2, 0.3]),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_policy_iteration_finds_what_plain_iteration_does(kind, monkeypatch):
    solver, close = KINDS[kind]().compile(dtype="float64"), {"tolerance": 1e-10}
    expected = plainly(solver, CYLINDER, None, **close)
    monkeypatch.setattr(iteration, "policy_start", lambda job: 1)
    monkeypatch.setattr(local, "LEAST_WORK", 2**8)
    found, other = (solver.solve(CYLINDER, None, threads=n, audit=False, **close) for n in (1, 7))
    assert found.converged and found.steps < expected.steps / 2
    np.testing.assert_allclose(found.values[0], expected.values[0], 1e-6)
    assert np.array_equal(found.values[0], other.values[0])


@pytest.mark.slow
@pytest.mark.parametrize("sweeps", [2, 6, 10])
def test_a_node_on_an_unsafe_face_gets_a_cost_as_it_becomes_feasible(sweeps, monkeypatch):
    """Its margin can reach 0 by rounding. With the cost 0, it would draw all paths to itself."""
    grid = sg.Grid(sg.Axis(0, 10, 301), sg.Axis(0, 6, 181))
    east, north = np.ix_(*(axis.nodes for axis in grid))
    left, right = abs(east - 3.25) < 0.44, abs(east - 6.75) < 0.44
    walls = sg.Table.from_occupancy(grid, left & (north < 4.19) | right & (north > 2.31))
    walker = sg.System.from_ode({x: u, y: w}, 0.04, {(u, w): sg.Ball(1)})
    cost = sg.Minimize(0.04, within=walls(x, y) >= 0, until=(x - 9) ** 2 + (y - 5) ** 2 <= 0.09)
    monkeypatch.setattr(policy_iteration, "backup_work", lambda job: sweeps - 1)
    monkeypatch.setattr(policy_iteration, "sweep_work", lambda job: 3)
    found = sg.Problem(walker, cost).solve(grid, None, outside="unsafe", audit=False)
    corners = np.array([(0, 4), (2.81, 4.19), (3.69, 4.19), (6.31, 2.31), (7.19, 2.31), (9, 5)])
    assert found.converged and found.steps < 30
    assert found.value([0, 4]) == pytest.approx(np.hypot(*np.diff(corners.T)).sum() - 0.3, 0.02)


def test_a_cycle_of_no_cost_keeps_the_least_fixed_point():
    """To stand still at 5 is free. Any value up to 15 would be a fixed point there."""
    stage = sp.Piecewise((0, sp.Eq(u, 0) & sp.Eq(x, 5)), (1, True))
    problem = sg.Problem(sg.System({x: x + u}, {u: [-1, 0, 1]}), sg.Minimize(stage, until=x >= 20))
    found = problem.solve(sg.Grid(sg.Axis(0, 20, 21)), None, audit=False).values[0]
    assert found.tolist() == [min(abs(i - 5), 20 - i) for i in range(21)]


def test_one_undiscounted_node_among_many_keeps_the_least_fixed_point():
    is_free = sp.Eq(x, 61_234) & sp.Eq(u, 0)
    stage, discount = (
        sp.Piecewise((own, is_free), (other, True)) for own, other in ((0, 1), (1, 0.99))
    )
    problem = sg.Problem(
        sg.System({x: x + u}, {u: [-1, 0, 1]}), sg.Minimize(stage, discount=discount)
    )
    found = problem.solve(sg.Grid(sg.Axis(0, 10**5, 10**5 + 1)), None, dtype="float64", audit=False)
    np.testing.assert_allclose(found.values[0][61_233:61_237], [1, 0, 1, 1.99])


def test_one_free_node_among_many_is_a_place_to_rest():
    is_free = sp.Eq(x, 21) & sp.Eq(y, 13)
    system = sg.System({x: x + u, y: y + w}, {u: [-1, 0, 1], w: [-1, 0, 1]})
    cost = sg.Minimize(sp.Piecewise((0, is_free), (1, True)), until=x + y <= 0.5)
    found = sg.Problem(system, cost).solve(sg.Grid(*[sg.Axis(0, 200, 201)] * 2), None, audit=False)
    assert found.values[0][21:24, 13].tolist() == [0, 1, 2]


def test_too_few_steps_give_the_result_for_that_horizon():
    problem, grid = savings(0.999)
    with pytest.warns(sg.SymgenWarning, match="did not converge in max_steps=3"):
        short = problem.solve(grid, None, max_steps=3, dtype="float64", audit=False)
    assert np.array_equal(short.values[0], problem.solve(grid, 3, dtype="float64").values[0])


def test_a_store_resumes_into_policy_iteration(tmp_path, monkeypatch):
    problem, grid = savings(0.999)
    solver, commit = problem.compile(dtype="float64"), Store.commit

    def interrupted(store, *arguments):
        if store.progress.steps > 1:
            raise KeyboardInterrupt
        return commit(store, *arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Store, "commit", interrupted)
        solver.solve(grid, None, store=tmp_path / "store")
    whole, resumed = solver.solve(grid, None), solver.solve(grid, None, store=tmp_path / "store")
    assert resumed.steps == whole.steps < 150 and np.array_equal(resumed.values[0], whole.values[0])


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


def test_a_cost_ends_while_the_margins_deep_in_its_feasible_set_creep(caplog):
    """No node is at rest, so interpolation raises the deepest margins for 3,500 steps."""
    cart = sg.System.from_ode({x: y, y: u}, 0.1, {u: [-1, 0, 1]})
    cost = sg.Minimize((x - 1.5) ** 2 + u**2 / 10, discount=0.99, within=abs(x) <= 1)
    solver = sg.Problem(cart, cost).compile()
    grid = sg.Grid(sg.Axis(-1.3, 1.3, 40), sg.Axis(-2.3, 2.3, 40))
    with caplog.at_level(logging.INFO, "symgen"):
        found = solver.solve(grid, None, audit=False)
    assert found.converged and found.steps < 150 and "the set is final" in caplog.text
    np.testing.assert_allclose(
        found.values[0], plainly(solver, grid, None, tolerance=2e-7).values[0], 2e-4
    )


def test_a_feasible_set_that_leaks_slowly_is_not_called_final():
    system = sg.System({x: x + 0.002 * y, y: y - 0.002 * x}, {u: [0]})
    problem = sg.Problem(system, sg.Minimize(1, discount=0.5, within=x**2 + y**2 <= 1))
    with pytest.warns(sg.SymgenWarning, match="did not converge"):
        problem.solve(sg.Grid(*[sg.Axis(-2, 2, 9)] * 2), None, max_steps=1100)
