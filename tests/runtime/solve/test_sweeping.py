"""The quicker ways to a fixed point, against linear algebra and against plain iteration."""

import numpy as np
import pytest
import reference
import scipy.stats
import sympy as sp
from scipy.ndimage import gaussian_filter
from support import small_grid, u, w, x, y

import symgen as sg
from symgen.runtime.setup.pace import Method
from symgen.runtime.solve import iteration, sweeping
from symgen.runtime.solve.backends import local
from symgen.runtime.storage.store import Store

pytestmark = small_grid
LEVELS, CHAIN = [1, 2, 4], np.array([[0.7, 0.3, 0], [0.2, 0.5, 0.3], [0.1, 0.1, 0.8]])
CYLINDER = sg.Grid(sg.Axis.periodic(0, 2 * np.pi, 60), sg.Axis(-6, 6, 61))


def plainly(solver, *arguments, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(iteration, "method_of", lambda job: Method.PLAIN)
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
    assert "#define AVERAGES 1" in solver.source and found.converged and found.steps < 300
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
RAFT = sg.Grid(sg.Axis(-2, 2, 41), sg.Axis(-1, 1, 31))
ISLAND, JETTY = x**2 + y**2 >= 0.1, (x - 1.5) ** 2 + y**2 <= 0.05


def raft(cost, controls=None, **more):
    """Its rows move as a whole."""
    step = {x: x + 0.08 * sp.cos(u) + 0.03 * y, y: y + 0.08 * sp.sin(u) + w}
    controls, drift = np.arange(controls or 8) * 2 * np.pi / (controls or 8), more.pop("w", [0])
    return sg.Problem(sg.System(step, {u: controls}, {w: drift}, **more), cost)


def gusty():
    """An opponent, and noise that is not merely added."""
    gust = sp.Symbol("gust")
    step = {x: x + y / 10, y: y + (u + w + gust * (1 + x**2 / 4)) / 10}
    disturbances = {w: [-0.1, 0.1], gust: scipy.stats.randint(-1, 2)}
    system = sg.System(step, {u: [-2, 0, 2]}, disturbances)
    return sg.Problem(system, sg.Minimize(x**2 + y**2, discount=0.97))


ALL, ARRIVING = (Method.NODES, Method.HOWARD), (Method.NODES, Method.ROWS)
KINDS = {
    "a game, mirrored": (
        lambda: swinging(sg.Minimize(EFFORT, discount=0.99), [-0.4, 0.4], "auto"),
        (CYLINDER, {}, ALL),
    ),
    "with infeasible nodes": (
        lambda: swinging(sg.Minimize(EFFORT, discount=0.99, within=abs(y) <= 3.3)),
        (CYLINDER, {}, ALL),
    ),
    "least time, in a game": (
        lambda: swinging(sg.Minimize(1, within=y <= 3.3, until=UPRIGHT), [-0.2, 0.3]),
        (CYLINDER, {}, [Method.NODES]),
    ),
    "unsafe faces": (
        lambda: raft(sg.Minimize(1 + y**2, within=ISLAND, until=JETTY)),
        (RAFT, {"outside": "unsafe"}, ARRIVING),
    ),
    "many controls, and a wall": (
        lambda: raft(sg.Minimize(1, within=ISLAND & (y <= 1), until=JETTY), 20),
        (RAFT, {}, ARRIVING),
    ),
    "chances, and a goal that need not be reached": (
        lambda: raft(
            sg.Minimize(1, 0, 0.97, [0.3, 0.7], within=ISLAND, until=JETTY), w=[-0.02, 0.01]
        ),
        (RAFT, {}, ALL),
    ),
    "admissible controls": (
        lambda: raft(sg.Minimize(x + y, discount=0.97), admissible=x + sp.sin(u) >= -2.5),
        (RAFT, {}, ALL),
    ),
    "noise and an opponent": (gusty, (RAFT, {}, ALL)),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_each_method_finds_what_plain_iteration_does(kind, monkeypatch):
    problem, (grid, options, methods) = KINDS[kind]
    solver, options = problem().compile(dtype="float64"), options | {"tolerance": 1e-10}
    expected = plainly(solver, grid, None, **options)
    monkeypatch.setattr(local, "LEAST_WORK", 2**8)
    for method in methods:
        monkeypatch.setattr(iteration, "method_of", lambda job, method=method: method)
        one, many = (solver.solve(grid, None, threads=n, audit=False, **options) for n in (1, 7))
        assert one.converged and one.steps < expected.steps, method
        np.testing.assert_allclose(one.values[0], expected.values[0], 1e-5, 1e-6, err_msg=method)
        assert np.array_equal(one.values[0], many.values[0])


def test_a_car_that_crawls_up_a_hill_takes_few_sweeps():
    """Each step is a hundredth of a cell, so a node reads mostly itself."""
    system = sg.System({x: x + u / 10_000}, {u: [-1, 0, 1]})
    problem = sg.Problem(system, sg.Minimize(1e-4 * (1 + x), until=x >= 1))
    line = sg.Axis(0, 1, 101)
    solution = problem.solve(sg.Grid(line), None, audit=False)
    assert solution.converged and solution.steps < 10
    np.testing.assert_allclose(solution.values[0], 1.5 - line.nodes - line.nodes**2 / 2, atol=0.006)


@pytest.mark.slow
def test_a_node_on_an_unsafe_face_gets_a_cost_as_it_becomes_feasible():
    """Its margin can reach 0 by rounding. With the cost 0, it would draw all paths to itself."""
    grid = sg.Grid(sg.Axis(0, 10, 301), sg.Axis(0, 6, 181))
    east, north = np.ix_(*(axis.nodes for axis in grid))
    left, right = abs(east - 3.25) < 0.44, abs(east - 6.75) < 0.44
    walls = sg.Table.from_occupancy(grid, left & (north < 4.19) | right & (north > 2.31))
    walker = sg.System.from_ode({x: u, y: w}, 0.04, {(u, w): sg.Ball(1)})
    cost = sg.Minimize(0.04, within=walls(x, y) >= 0, until=(x - 9) ** 2 + (y - 5) ** 2 <= 0.09)
    solution = sg.Problem(walker, cost).solve(grid, None, outside="unsafe", audit=False)
    corners = np.array([(0, 4), (2.81, 4.19), (3.69, 4.19), (6.31, 2.31), (7.19, 2.31), (9, 5)])
    length = np.hypot(*np.diff(corners.T)).sum() - 0.3
    assert solution.converged and solution.steps < 30
    assert solution.value([0, 4]) == pytest.approx(length, 0.02)


def test_a_step_that_is_free_between_two_nodes_need_not_arrive():
    problem = sg.Problem(sg.System({x: x / 2}), sg.Minimize(abs(x), until=x >= 0.9))
    with pytest.warns(sg.SymgenWarning, match="did not converge"):
        problem.solve(sg.Grid(sg.Axis(-1, 1, 100)), None, max_steps=200)
    assert problem.solve(sg.Grid(sg.Axis(-1, 1, 101)), None).value([0.48]) == pytest.approx(0.96)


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


def test_a_store_resumes_into_the_sweeps(tmp_path, monkeypatch):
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
    assert resumed.steps == whole.steps < 300 and np.array_equal(resumed.values[0], whole.values[0])


def rough_raft(headings):
    """Return its solver and its grid, and a function from a seed to a rough sea."""
    speed, wind = sp.symbols("speed wind")
    grid = sg.Grid(*[sg.Axis(-2, 2, 31)] * 2)
    land = sg.Table(grid, np.zeros(grid.shape))
    step = {x: x + speed * sp.cos(u) + wind * w, y: y + speed * sp.sin(u) + wind * y}
    turns = np.arange(headings) * 2 * np.pi / headings
    system = sg.System(step, {u: turns}, {w: [-1, 1]}, parameters={speed: 0.1, wind: 0})
    time = sg.Minimize(1, within=land(x, y) <= 0, until=x**2 + y**2 <= 0.2)

    def sea(seed):
        heights = gaussian_filter(np.random.default_rng(seed).normal(size=grid.shape), 1.3)
        weather = {speed: [0.07, 0.1, 0.17, 0.25][seed % 4], wind: 0.02 * (seed % 3)}
        return weather | {land: heights / heights.std() - 0.5}

    return sg.Problem(system, time).compile(), grid, sea


@pytest.mark.parametrize(("headings", "seeds"), [(5, (7, 22, 101, 107)), (16, (7, 50))])
def test_a_raft_among_rough_obstacles_takes_as_long_as_by_plain_iteration(headings, seeds):
    """Some of these margins are replaced by tables, and some settle long after the costs."""
    solver, grid, sea = rough_raft(headings)
    for seed in seeds:
        found = solver.solve(grid, None, sea(seed), audit=False).values
        np.testing.assert_allclose(found, plainly(solver, grid, None, sea(seed)).values, 0.02)


def test_a_slow_front_is_not_taken_for_a_fixed_point():
    """The mode changes at every step, so that no node's own weight can be solved for."""
    crawler = sg.System({x: x + 2e-5 * u, y: 1 - y}, {u: [-1, 0, 1]})
    grid = sg.Grid(sg.Axis(0, 1, 6), sg.Axis.discrete([0, 1]))
    with pytest.warns(sg.SymgenWarning, match="did not converge"):
        sg.Problem(crawler, sg.Minimize(1, until=x >= 1)).solve(grid, None, audit=False)


def test_a_loose_tolerance_does_not_keep_what_the_sweeps_started_from():
    system = sg.System({x: x + u, y: 1 - y}, {u: [-1, 0, 1]})
    grid = sg.Grid(sg.Axis(-10, 10, 21), sg.Axis.discrete([0, 1]))
    problem = sg.Problem(system, sg.Minimize(x**2, discount=0.9999))
    solution = problem.solve(grid, None, tolerance=1e-3, audit=False)
    assert solution.value([[0, 0], [2, 0]]) == pytest.approx([0, 5], 1e-3)


def test_sweeps_that_do_not_wait_for_the_margins_say_so(monkeypatch, tmp_path):
    monkeypatch.setattr(sweeping, "PATIENT_SWEPT", 0)
    solver, grid, sea = rough_raft(5)
    quick, patient = (
        solver.solve(grid, None, sea(107), audit=False, **more)
        for more in ({}, {"tolerance": 1e-6})
    )
    quick.save(tmp_path / "quick.nc")
    assert "may yet become" in repr(sg.load(tmp_path / "quick.nc"))
    assert "may yet become" not in repr(patient) and patient.converged
    assert (np.asarray(quick.values) >= 0.99 * np.asarray(patient.values)).all()


def test_a_play_may_come_to_rest_on_an_unsafe_face():
    z = sp.Symbol("z")
    system = sg.System(
        {x: x + 0.04 * u, y: sp.Max(0, y - 0.1), z: z + 0.5}, {u: [-1, 0, 1]}, angles=[z]
    )
    grid = sg.Grid(sg.Axis(0, 10, 101), sg.Axis(0, 1, 11), sg.Axis.periodic(0, 2 * np.pi, 12))
    problem = sg.Problem(system, sg.Minimize(1, until=x <= 1))
    solution = problem.solve(grid, None, outside="unsafe", audit=False)
    np.testing.assert_allclose(solution.value([[3, 0.5, 0], [9, 0.5, 0]]), [50, 200], 0.02)


def test_a_slow_drift_into_a_constraint_is_no_fixed_point():
    system = sg.System({x: x + 5e-5, y: y + 0.1 * u}, {u: [-1, 0, 1]})
    problem = sg.Problem(system, sg.Minimize(y**2 + 1, within=x <= 9.05, discount=0.9))
    grid, options = sg.Grid(sg.Axis(0, 10, 101), sg.Axis(-1, 1, 21)), {"max_steps": 500}
    with pytest.warns(sg.SymgenWarning, match="did not converge"):
        problem.solve(grid, None, dtype="float64", tolerance=1e-3, audit=False, **options)
