"""The cubic scheme against a NumPy solver and against closed forms."""

import itertools

import dubins
import numpy as np
import pytest
import reference
import sympy as sp
from codegen.test_kernels import bowl, relative_step, round_game, smooth_map
from support import a, beyond_grid, reference_table, resized, u, w, x, y

import symgen as sg
from symgen.codegen.processor import available_paths


def one_step_back(solution, step, controls, disturbances):
    """Q_0 from J_1, and the axes that the kernel blends first."""
    layout, grid = solution._solved.job.engine.layout, solution.grid
    first, z, last = layout.order[: layout.planes], reference.nodes(grid), solution.values[1]
    table = [
        [reference.read_cubic(last, grid, step(z, c, d), first) for d in disturbances]
        for c in controls
    ]
    return np.max(table, axis=1).min(axis=0), first


@beyond_grid
@pytest.mark.parametrize(
    ("path", "dtype"),
    [(available_paths()[0], "float64"), *((p, "float32") for p in available_paths())],
)
def test_each_vector_path_and_the_queries(path, dtype, monkeypatch):
    monkeypatch.setenv("SYMGEN_SIMD", path)
    solver = round_game().compile("cubic", dtype)
    moves = list(itertools.product([0, 0.05], [-1, 0, 1]))[2:]
    for nodes, length in itertools.product(
        [(9, 37, 6), (2, 2, 2), (30, 16, 5), (3, 4, 3)], [1, 0.02]
    ):
        solution = solver.solve(resized(dubins.grid, *nodes), 2, {"L": length}, audit=False)
        best, first = one_step_back(
            solution, lambda z, c, d, L=length: relative_step(z, c, d, L), moves, moves
        )
        room = 1e-5 if dtype == "float32" else 1e-12
        np.testing.assert_allclose(
            solution.values[0], np.maximum(solution.values[2], best), atol=room
        )
        z = np.random.default_rng(0).uniform([-0.2, -0.6, -9], [1.6, 0.6, 9], (500, 3))
        expected = reference.read_cubic(solution.values[0].astype(float), solution.grid, z.T, first)
        np.testing.assert_allclose(solution.value(np.pad(z, ((0, 0), (3, 0)))), expected, atol=room)


@pytest.mark.filterwarnings("ignore:.*not periodic")
@pytest.mark.parametrize(("axes", "nodes"), [(2, 45), (6, 4)])
@pytest.mark.slow
def test_coupled_and_periodic_axes(axes, nodes):
    z = sp.symbols(f"z:{axes}")
    inputs = [-0.7, 0.9], [0.5]
    dynamics = dict(zip(z, smooth_map(z, u, w, sp), strict=True))
    problem = sg.Problem(
        sg.System(dynamics, {u: inputs[0]}, {w: inputs[1]}), sg.Minimize(0, bowl(z))
    )
    solver = problem.compile("cubic")
    for periodic in (None, 0, axes - 1):
        grid = sg.Grid(
            *(sg.Axis(-1, 1.2, nodes + i % 2, is_periodic=i == periodic) for i in range(axes))
        )
        solution = solver.solve(grid, 2, audit=False)
        best, _ = one_step_back(solution, lambda z, c, d: smooth_map(z, c, d, np), *inputs)
        np.testing.assert_allclose(solution.values[0], best, atol=2e-5)


def test_results_do_not_depend_on_the_threads():
    solver, grid = dubins.problem.compile("cubic"), resized(dubins.grid, 67, 45, 3)
    one, *more = (
        solver.solve(grid, 4, threads=n, audit=False).values.tobytes() for n in (1, 2, 16)
    )
    assert more == [one] * 2


def test_the_exact_game_and_a_saved_solution(tmp_path):
    states, safe = reference_table("dubins_exact")
    solution = dubins.problem.solve(dubins.grid, 10, scheme="cubic", store=tmp_path / "store")
    solution.save(tmp_path / "cubic.nc")
    for found in (solution, sg.load(tmp_path / "store"), sg.load(tmp_path / "cubic.nc")):
        assert found.scheme == "cubic" and np.sum(found.contains(states) != safe) <= 20


def test_an_oscillator_keeps_its_disc_for_thousands_of_steps():
    problem = sg.Problem(sg.System.from_ode({x: y, y: -x}, 0.02), sg.Stay(abs(x) <= 1))
    states = np.random.default_rng(1).uniform(-1.4, 1.4, (20_000, 2))
    solution = problem.solve(sg.Grid(*[sg.Axis(-2, 2, 51)] * 2), 5000, scheme="cubic", keep="first")
    assert np.sum(solution.contains(states) != (np.hypot(*states.T) <= 1)) <= 40
    assert solution.values.min() >= -1 and solution.values.max() <= 1


def test_a_double_integrator_reaches_its_target_in_the_least_time():
    system = sg.System.from_ode({x: y, y: u}, 0.02, {u: [-1, 0, 1]})
    solver = sg.Problem(system, sg.Reach(x >= 1)).compile("cubic")
    states = np.random.default_rng(0).uniform([-2.5, 0], [1, 1.5], (5000, 2))
    solution = solver.solve(sg.Grid(sg.Axis(-4, 2, 41), sg.Axis(-1, 4, 41)), 75)
    margin = 1 - states[:, 0] - 1.5 * states[:, 1] - 1.5**2 / 2
    assert (solution.contains(states) == (margin <= 0))[abs(margin) > 0.01].all()


def test_a_quadratic_cost_is_exact_and_a_jump_makes_no_new_extreme():
    turn = 0.97 * np.array([[np.cos(0.2), np.sin(0.2)], [-np.sin(0.2), np.cos(0.2)]])
    system = sg.System({(x, y): list(turn @ sp.Matrix([x, y]))}, parameters={a: 1})
    cost = sg.Minimize(a * (x**2 + y**2), sp.Piecewise((1 - a, x > 0.1), (0, True)))
    solver, grid = sg.Problem(system, cost).compile("cubic"), sg.Grid(*[sg.Axis(-4, 4, 33)] * 2)
    exact = (1.1**2 + 0.4**2) / (1 - 0.97**2)
    forever = solver.solve(grid, None, audit=False)
    assert forever.converged and forever.value([1.1, 0.4]) == pytest.approx(exact, rel=0.01)
    jump = solver.solve(grid, 30, {a: 0}, audit=False).values
    assert jump.min() == 0 and jump.max() == 1


@pytest.mark.parametrize(("scheme", "order"), [("linear", 2), ("cubic", 4)])
def test_the_order_of_convergence(scheme, order):
    """One step of a smooth map, away from the edges and from extremes, where the limiter acts."""
    step = {x: 0.83 * x + 0.11 * y, y: 0.77 * y + 0.2 * sp.sin(x)}
    cost = sp.exp(x + y / 2) + sp.sin(x * y + y) / 4
    solver = sg.Problem(sg.System(step), sg.Minimize(0, cost)).compile(scheme, "float64")
    exact, errors = sp.lambdify([x, y], cost.subs(step, simultaneous=True)), []
    for nodes in (41, 81, 161):
        grid = sg.Grid(*[sg.Axis(-1, 1, nodes)] * 2)
        gaps = solver.solve(grid, 1, audit=False).values[0] - exact(*reference.nodes(grid))
        errors.append(abs(gaps).max())
    np.testing.assert_allclose(-np.diff(np.log2(errors)), order, atol=0.3)
