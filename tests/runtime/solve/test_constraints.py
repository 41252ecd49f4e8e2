"""Costs under hard constraints, admissible controls, and chances that depend on the state."""

import itertools
from functools import cache

import numpy as np
import pytest
import sympy as sp
from support import a, no_margin, u, w, x, y

import symgen as sg

RANDOM = np.random.default_rng(0)


@pytest.mark.slow
def test_a_fishery_keeps_its_final_stock_at_the_known_cost(tmp_path):
    """The best is to fish at 500, where growth is fastest, and let the stock grow at the end."""
    rates = {x: 0.02 * (x - x**2 / 1000) - u * x / 1000}
    system = sg.System.from_ode(rates, 0.2, {u: sg.Interval(0, 10, 20)}, method="euler")
    problem = sg.Problem(system, sg.Minimize(-0.2 * u * x / 1000, final=x >= 750))
    solution = problem.solve(sg.Grid(sg.Axis(0, 1000, 201)), 1000)
    exact = -5 * (200 - 50 * np.log(3))
    play = solution.rollout([500])
    assert solution.value([500]) == pytest.approx(exact, rel=0.002)
    assert -(play.controls * play.states[:-1]).sum() / 5000 == pytest.approx(exact, rel=0.002)
    assert play.states[-1, 0] >= 750
    least = 1000 / (1 + np.exp(4) / 3)
    assert np.isinf(solution.value([[least - 8], [least + 8]])).tolist() == [True, False]
    solution.save(tmp_path / "a.nc")
    loaded = sg.load(tmp_path / "a.nc")
    np.testing.assert_array_equal(loaded.values, solution.values)
    assert loaded.value([least + 8]) == solution.value([least + 8])
    assert solution.audit(100).false_wins == 0


@cache
def inventory(stock, k):
    """The same problem as below, by plain recursion."""
    if not 0 <= stock <= 9 or (k == 5 and stock < 7 and stock % 2):
        return np.inf
    if stock >= 7 or k == 5:
        return 0 if stock >= 7 else stock
    chances = [stock / 20, 0.5, 0.5 - stock / 20]
    costs = [
        sum(
            p * (1 / (4 - order) + (1 - order / 10) * inventory(stock + order - out, k + 1))
            for out, p in zip((4, 0, 2), chances, strict=True)
            if p
        )
        for order in range(5)
        if order <= stock + 2 and order < 4
    ]
    return min(costs)


@pytest.mark.parametrize("scheme", ["nearest", "cubic"])
def test_all_kinds_of_constraint_agree_with_a_plain_recursion(scheme):
    system = sg.System({x: x + u - w}, {u: range(5)}, {w: [4, 0, 2]}, admissible=u <= x + 2)
    cost = sg.Minimize(
        sp.Piecewise((1 / (4 - u), u < 4), (sp.oo, True)),
        sp.Piecewise((sp.oo, sp.Mod(x, 2) > 0), (x, True)),
        1 - u / 10,
        [x / 20, 0.5, 0.5 - x / 20],
        within=x >= 0,
        until=(x >= 7) & (x <= 9),
    )
    grid = sg.Grid(sg.Axis(-2, 9, 12))
    solution = sg.Problem(system, cost).solve(grid, 5, scheme=scheme, outside="unsafe")
    exact = [[inventory(stock, k) for stock in range(-2, 10)] for k in range(6)]
    assert 0.2 < np.isinf(exact).mean() < 0.8
    np.testing.assert_allclose(solution.values, exact, rtol=1e-5)
    np.testing.assert_allclose(solution.value(grid.axes[0].nodes[:, None]), exact[0], rtol=1e-5)


@pytest.fixture(scope="module")
def parking():
    system = sg.System.from_ode({x: y, y: u}, 0.01, {u: [-1, 0, 1]})
    grid = sg.Grid(sg.Axis(-3, 3, 151), sg.Axis(-3, 3, 151))
    return system, grid, x**2 + y**2 <= 0.05**2


@pytest.mark.slow
def test_a_least_time_policy_arrives_at_a_goal_of_two_cells(parking):
    system, grid, goal = parking
    starts = np.c_[np.linspace(-1.5, 1.5, 40), np.zeros(40)]
    least = sg.Problem(system, sg.Minimize(0.01, until=goal))
    least = least.solve(grid, None, outside="unsafe", audit=False)  # its value is 6% too high
    reach = sg.Problem(system, sg.Reach(goal)).solve(grid, 400, audit=False)
    for play in (least.rollout(starts, steps=400), reach.rollout(starts, soonest=True)):
        is_in = np.hypot(*play.states.T).T <= 0.05
        assert is_in.any(axis=1).all()
        assert (0.01 * is_in.argmax(axis=1) < 2 * np.sqrt(abs(starts[:, 0])) + 0.25).all()
    # Braking takes v^2 / 2, which must fit on the grid.
    assert least.converged and np.isinf(least.value([[2, 1], [2, 1.8]])).tolist() == [False, True]


def test_the_policy_keeps_clear_of_a_round_obstacle():
    heading = sp.Symbol("theta")
    rates = {x: sp.cos(heading), y: sp.sin(heading), heading: u}
    system = sg.System.from_ode(rates, 0.1, {u: [-1, 0, 1]}, angles=[heading])
    cost = sg.Minimize(0.1 * (x**2 + y**2), within=x**2 + y**2 >= 2)
    problem = sg.Problem(system, cost, sg.groups.so2([(x, y)], headings=[heading]), {y: 0})
    grid = sg.Grid(sg.Axis(0.5, 7, 66), sg.Axis.periodic(-np.pi, np.pi, 60))
    solution = problem.solve(grid, 50, outside={x: ("clamp", "unsafe")})
    starts = RANDOM.uniform(-3, 3, (1000, 3))
    starts = starts[np.hypot(*starts[:, :2].T) > 0.5]
    starts = starts[np.isfinite(solution.value(starts))]
    squares = (solution.rollout(starts).states[..., :2] ** 2).sum(axis=-1)
    assert len(starts) > 700 and 2 <= squares.min() < 2.05
    paid = 0.1 * squares[:, :-1].sum(axis=1)
    assert np.median(abs(paid / solution.value(starts) - 1)) < 0.05


def test_a_cost_without_constraints_gets_them_from_the_grid():
    solver = sg.Problem(sg.System({x: x + u}, {u: [1, 2]}), sg.Minimize(-u)).compile()
    solution = solver.solve(sg.Grid(sg.Axis(0, 6, 7)), 4, outside={x: "unsafe"})
    assert solution.values[0].tolist() == [-6, -5, -4, *[np.inf] * 4]


@pytest.mark.parametrize("scheme", ["linear", "certified"])
@no_margin
def test_a_control_that_is_not_offered_may_be_undefined(scheme):
    """Braking needs charge, which drains. With none left, no control is offered at all."""
    steps = {x: x + 0.3 + u * sp.sqrt(y - 1) / sp.sqrt(y - 1), y: y - 0.13}
    system = sg.System(steps, {u: [-0.5, -0.1]}, admissible=y > 1 - 2 * u)
    grid = sg.Grid(sg.Axis(-3, 3, 241), sg.Axis(0, 4, 241))
    solution = sg.Problem(system, sg.Stay(x <= 1)).solve(grid, 6, scheme=scheme, outside="safe")
    states = RANDOM.uniform([-1, 0.5], [2, 3.5], (4000, 2))

    def wins(p, q):
        safe = p <= 1
        for k in range(6):
            p = p + np.where(q - 0.13 * k > 2, -0.2, 0.2)
            safe &= (p <= 1) & (q - 0.13 * k > 1.2)
        return safe

    exact, won, lost = wins(*states.T), solution.contains(states), solution.excludes(states)
    if scheme == "certified":
        assert exact[won].all() and not exact[lost].any() and (won | lost).mean() > 0.9
    else:
        assert (won != exact).mean() < 0.012
    assert solution.control([[0, 2.1], [0.9, 1.9]]).ravel().tolist() == [-0.5, -0.1]
    assert solution.filter([-1, 1.95], [-0.5]).tolist() == [-0.1]
    assert np.isnan(solution.control([0, 1.1])).all()
    assert np.isnan(solution.rollout([0, 1.4]).states[:, 0]).tolist() == [False] * 3 + [True] * 4


def test_chances_are_drawn_from_and_checked():
    system = sg.System({x: w}, {u: [0, 0.25]}, {w: [0, 1]}, parameters={a: 0.5})
    cost = sg.Minimize(u / 10, x, probabilities=[1 - a * x + u * x, a * x - u * x])
    solver, grid = sg.Problem(system, cost).compile(), sg.Grid(sg.Axis(0, 1, 11))
    solution = solver.solve(grid, 1)
    assert solution.value([[0.05], [0.8]]) == pytest.approx([0.025, 0.225])
    play = solution.rollout(np.full((20_000, 1), 0.8), "random", seed=0)
    assert play.states[:, 1].mean() == pytest.approx(0.2, abs=0.01)
    with pytest.raises(
        sg.ModelError, match=r"at least 0 and sum to 1, but are -0.2, 1.2 at x = 0.6"
    ):
        solver.solve(grid, 1, {a: 2})


def test_the_proof_covers_each_new_part():
    system = sg.System({x: x + u, y: y}, {u: [0, 1]}, {w: [0, 1]})
    shift = sg.groups.translations([x, y])

    def problems(z):
        yield sg.System(system.equations, {u: [0, 1]}, admissible=u <= z), sg.Minimize(u)
        for name, part in itertools.chain(
            ((name, z <= 1) for name in ("within", "final", "until")),
            [("discount", sp.cos(z) ** 2), ("probabilities", [sp.cos(z) ** 2, sp.sin(z) ** 2])],
            [("terminal", sp.Piecewise((sp.oo, z > 1), (0, True)))],
        ):
            yield system, sg.Minimize(**{name: part})

    assert all(sg.Problem(*given, shift).invariance.proved for given in problems(y - x))
    for given in problems(x):
        with pytest.raises(sg.NotInvariantError):
            sg.Problem(*given, shift)


def test_what_cannot_work_is_refused_by_name():
    system, line = sg.System({x: x + u}, {u: [0, 1]}), sg.Grid(sg.Axis(0, 1, 3))
    with pytest.raises(sg.ModelError, match=r"Only \+oo is allowed"):
        sg.Minimize(-sp.Piecewise((sp.oo, x > 1), (0, True)))
    with pytest.raises(sg.ModelError, match="no last step for final="):
        sg.Problem(system, sg.Minimize(1, final=x >= 1)).solve(line, None)
    with pytest.raises(sg.ModelError, match="not costs"):
        sg.Problem(system, sg.Minimize(1, within=x >= 0)).compile("certified")


@pytest.mark.filterwarnings("ignore:a state lies beyond the grid")
@pytest.mark.parametrize("horizon", [None, 5])
def test_no_play_arrives_beyond_an_unsafe_face(horizon):
    """Only the states 1, 4, 7 and 10 land on the grid's end. The others step over it."""
    problem = sg.Problem(sg.System({x: x + u}, {u: [3]}), sg.Minimize(1, until=x >= 10))
    solver, grid, states = problem.compile(), sg.Grid(sg.Axis(0, 10, 11)), np.arange(13.0)[:, None]
    found = solver.solve(grid, horizon, outside="unsafe", audit=False)
    truth = [(10 - i) / 3 if i % 3 == 1 else np.inf for i in range(13)]
    assert found.values[0].tolist() == truth[:11] and found.value(states).tolist() == truth
    assert [found.expression().subs(x, i) for i in (10, 12)] == [0, sp.oo]
    plays = found.rollout(states, control=lambda *_: [3], steps=5)
    assert plays.cost.tolist() == truth and (plays.won == np.isfinite(truth)).all()
    assert solver.solve(grid, horizon, audit=False).value([8]) == 1
