"""The gradient, the nearest safe control, a solution as a formula, and time run backward."""

import numpy as np
import pytest
import sympy as sp
from support import LINE, k, no_margin, u, x, y

import symgen as sg

RANDOM = np.random.default_rng(0)
U = sp.symbols("u_x u_y")


@pytest.fixture(scope="module")
def cars():
    import dubins

    return dubins.problem, dubins.problem.solve(dubins.grid, 3)


def near_each_other(count):
    first = RANDOM.uniform(-5, 5, (count, 3))
    seen = RANDOM.uniform(0, 1.4, count) + 1j * RANDOM.uniform(-0.4, 0.4, count)
    gap = seen * np.exp(1j * first[:, 2])
    return np.c_[first, first + np.c_[gap.real, gap.imag, RANDOM.uniform(-9, 9, count)]]


def test_the_gradient_is_in_the_original_coordinates():
    heading = sp.Symbol("theta")
    cost = (x * sp.cos(heading) + y * sp.sin(heading)) * sp.sqrt(x**2 + y**2)
    system = sg.System({x: x, y: y, heading: heading}, angles=[heading])
    problem = sg.Problem(
        system, sg.Minimize(0, cost), sg.groups.so2([(x, y)], headings=[heading]), {y: 0}
    )
    solution = problem.solve(sg.Grid(sg.Axis(0, 3, 301), sg.Axis.periodic(0, 2 * np.pi, 400)), 1)
    states = np.vstack([RANDOM.uniform(-2, 2, (200, 3)), [3, 0, 1]])
    exact = sp.lambdify([x, y, heading], [cost.diff(z) for z in (x, y, heading)])(*states.T)
    np.testing.assert_allclose(solution.gradient(states), np.transpose(exact), atol=0.01)


def test_a_solution_is_a_formula_that_keeps_its_symmetry(cars, tmp_path):
    problem, solution = cars
    formula, states = solution.expression(1), near_each_other(300)
    read = sp.lambdify(problem.system.state, formula)(*states.T)
    np.testing.assert_allclose(read, solution.value(states, 1), atol=1e-6)
    assert sg.Problem(problem.system, sg.Reach(formula), problem.symmetry).invariance.proved
    solution.save(tmp_path / "a.nc")
    point = sg.load(tmp_path / "a.nc").expression(1, state=states[0])
    assert float(point) == pytest.approx(read[0])


def test_the_formula_of_a_proof_holds_only_where_that_does():
    problem = sg.Problem(sg.System({x: 1.1 * x + u}, {u: [-1, 1]}), sg.Stay(x <= 3))
    solution = problem.solve(sg.Grid(sg.Axis(-4, 4, 41)), 2, scheme="certified")
    states = np.linspace(-3.999, 3.999, 2000)
    won = sp.lambdify(x, solution.expression())(states) <= 0
    assert solution.contains(states[won, None]).all()
    assert won.sum() > 0.97 * solution.contains(states[:, None]).sum() > 1000
    assert solution.expression().subs(x, -5).n() > 0
    with pytest.raises(sg.ModelError, match="no gradient"):
        solution.gradient([0])
    with pytest.raises(sg.ModelError, match="time_to_reach is for Reach"):
        solution.time_to_reach([0])


@no_margin
def test_the_nearest_safe_control_is_the_projection():
    system = sg.System({x: x + U[0], y: y + U[1]}, {U: sg.Ball(1)})
    grid = sg.Grid(*[sg.Axis(-4, 4, 81)] * 2)
    solution = sg.Problem(system, sg.Stay(3 * x + 4 * y <= 5)).solve(grid, 1)
    normal, states = np.array([0.6, 0.8]), RANDOM.uniform(0.1, 0.7, (100, 2))
    wanted = RANDOM.uniform(-0.2, 0.7, (100, 2))
    exact = wanted - np.maximum((states + wanted) @ normal - 1, 0)[:, None] * normal
    found = solution.filter(states, wanted, nearest=True)
    assert ((states + found) @ normal <= 1 + 1e-6).all() and (exact != wanted).any(
        axis=1
    ).sum() > 20
    np.testing.assert_allclose(found, exact, atol=0.01)
    np.testing.assert_allclose(solution.filter([-2, -2], [3, -4], nearest=True), [0.6, -0.8])


def test_a_reversed_system_gives_the_forward_set():
    system = sg.System.from_ode({x: 1 + u}, 0.1, {u: [-0.5, 0.5]}, time=k)
    problem = sg.Problem(system.reversed(), sg.Reach(sp.Abs(x) <= 0.2))
    solution = problem.solve(sg.Grid(sg.Axis(-3, 5, 161)), 20)
    assert solution.time_to_reach([[-0.5], [0], [1.6], [3.3]]).tolist() == [np.inf, 0, 10, np.inf]
    assert solution.control([1.6], soonest=True).tolist() == [0.5]
    for wrong in (sg.System({x: x}), sg.System.from_ode({x: k}, 1, time=k)):
        with pytest.raises(sg.ModelError, match="reversed"):
            wrong.reversed()
    late = sg.Problem(system, sg.Reach(x >= k))
    with pytest.raises(sg.ModelError, match="does not depend on the time"):
        late.solve(LINE, 2, audit=False).time_to_reach([0])
