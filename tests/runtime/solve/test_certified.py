import dubins
import numpy as np
import pytest
import reference
import sympy as sp
from support import LINE, at_random_poses, beyond_grid, k, reference_table, resized, u, w, x, y

import symgen as sg
from symgen.runtime.solve import iteration

pytestmark = beyond_grid


def assert_sound(solution, states, wins, least_decided):
    won, lost = solution.contains(states), solution.excludes(states)
    assert not (won & ~wins).any() and not (lost & wins).any()
    assert np.mean(won | lost) >= least_decided


@pytest.mark.parametrize(
    ("nodes", "least_decided"), [(2, 0), (7, 0), (33, 0.3), (101, 0.8), (201, 0.9)]
)
@pytest.mark.filterwarnings("ignore:the certified scheme proves next to nothing")
def test_no_wrong_verdict_on_the_exact_game(nodes, least_decided):
    solution = dubins.problem.solve(
        resized(dubins.grid, nodes), 10, scheme="certified", outside="safe"
    )
    assert solution.outside == "safe"
    assert_sound(solution, *reference_table("dubins_exact"), least_decided)


def test_rollouts_from_certified_states_never_leave_the_tube():
    solution = dubins.problem.solve(
        resized(dubins.grid, 81), 10, scheme="certified", outside="safe"
    )
    random = np.random.default_rng(0)
    states = at_random_poses(
        random.uniform([0, -0.4, 0], [1.2, 0.4, 2 * np.pi], (20_000, 3)), random
    )
    states = states[solution.contains(states)][:10_000]
    assert len(states) == 10_000
    seen = sp.lambdify(dubins.system.state, dubins.seen)
    for opponent in ("worst", "random"):
        rollout = solution.rollout(states, opponent, seed=0)
        assert not seen(*rollout.states.T).any()
        assert all(solution.contains(rollout.states[:, k], k).all() for k in range(11))
    kept = solution.filter(states, [0.05, 0.5])
    assert 0.1 < np.mean(kept[:, 1] == 0.5) < 1


c = sp.symbols("c:8")


def random_map(x, y, u, w, c, f):
    return (
        c[0] * x + c[1] * f.sin(2 * y) + c[2] * x * y + u / 4,
        c[3] * y + c[4] * f.cos(x + u) + c[5] * abs(x) + c[6] * y**2 + w / 8,
    )


@pytest.mark.parametrize("reach", [False, True])
def test_no_wrong_verdict_on_random_systems(reach):
    system = sg.System(
        dict(zip((x, y), random_map(x, y, u, w, c, sp), strict=True)),
        {u: [-1, 0, 1]},
        {w: [-1, 1]},
        dict.fromkeys(c, 0),
    )
    hole, target = sp.sqrt(x + 1.9) * (y - 1) >= c[7], x**2 + x * y + y**2 < 0.3
    objective = sg.Reach(target, hole) if reach else sg.Stay(~hole & (x**2 + y**2 <= 2))
    solver = sg.Problem(system, objective).compile("certified")

    def allowed(z):
        with np.errstate(invalid="ignore"):
            return (np.sqrt(z[:, 0] + 1.9) * (z[:, 1] - 1) < values[7]) & (
                reach | ((z**2).sum(1) <= 2)
            )

    def goal(z):
        return z[:, 0] ** 2 + z[:, 0] * z[:, 1] + z[:, 1] ** 2 < 0.3

    def step(z, u, w):
        return np.stack(random_map(*z.T, u, w, values, np), axis=1)

    for seed in range(12):
        random = np.random.default_rng(seed)
        values = random.uniform(-0.3, 0.3, 8) + np.array([1, 0, 0, 1, 0, 0, 0, 0])
        grid = sg.Grid(*(sg.Axis(-2, 2, int(n)) for n in random.integers(60, 140, 2)))
        states = random.uniform(-2, 2, (4000, 2))
        states[:500, 0] = random.choice(grid.axes[0].nodes, 500)
        wins = reference.game_tree(
            states, step, [-1, 0, 1], [-1, 1], 3, allowed, goal if reach else None
        )
        assert_sound(solver.solve(grid, 3, dict(zip(c, values, strict=True))), states, wins, 0.3)


def test_periodic_wrapping_and_a_singular_point():
    """A point and a heading in the plane, seen from the origin: the steps cross both."""
    theta = sp.Symbol("theta")
    system = sg.System(
        {x: x + sp.cos(theta) / 4, y: y + sp.sin(theta) / 4, theta: theta + u + w},
        {u: [-1, 1]},
        {w: [0, 7]},
        angles=[theta],
    )
    problem = sg.Problem(
        system, sg.Stay(x**2 + y**2 <= 0.5), sg.groups.so2([(x, y)], headings=[theta]), {y: 0}
    )
    states = np.random.default_rng(0).normal(0, [0.4, 0.4, 9], (5000, 3))
    states[:100, :2] = 0

    def step(z, u, w):
        return z + np.c_[np.cos(z[:, 2]) / 4, np.sin(z[:, 2]) / 4, np.full(len(z), u + w)]

    wins = reference.game_tree(
        states, step, [-1, 1], [0, 7], 3, lambda z: (z[:, :2] ** 2).sum(1) <= 0.5
    )
    for turn, least in (
        (sg.Axis.periodic(1, 1 + 2 * sp.pi, 150), 0.8),
        (sg.Axis(-sp.pi, sp.pi, 97), 0.8),
        (sg.Axis(-3, 9, 90), 0.4),
    ):
        solution = problem.solve(
            sg.Grid(sg.Axis(0, 1, 100), turn), 3, scheme="certified", outside="unsafe"
        )
        assert_sound(solution, states, wins, least)


def test_an_interval_of_disturbances_is_covered_and_not_just_sampled():
    """The push is 0 at the ends of the pieces, and 3 between them."""
    system = sg.System({x: x + 3 * sp.sin(sp.pi * w) ** 2 + u}, {u: [0]}, {w: sg.Interval(0, 2, 2)})
    problem = sg.Problem(system, sg.Stay(x <= 4.5))
    solution = problem.solve(LINE, 1, scheme="certified")
    assert solution.contains([[-0.5], [3.5], [5.5]]).tolist() == [True, False, False]
    assert solution.excludes([[-0.5], [3.5], [5.5]]).tolist() == [False, False, True]
    with pytest.warns(sg.SymgenWarning, match="Use more pieces"):
        assert problem.solve(LINE, 1).contains([3.5])


def test_beyond_the_grid_nothing_is_known_unless_it_is_stated():
    system = sg.System({x: x + k + 2 * u}, {u: [1]}, time=k)
    solver = sg.Problem(system, sg.Stay(x >= -50)).compile("certified")
    states = [[0.5], [7.5], [12]]
    for outside, verdicts in (("clamp", [0, 1, 1]), ("safe", [0, 0, 0]), ("unsafe", [0, 2, 2])):
        assert solver.solve(LINE, 2, outside=outside).value(states).tolist() == verdicts


def test_the_mean_value_form_sees_a_contraction_and_a_fixed_point_is_a_proof():
    problem = sg.Problem(sg.System({x: x - x * (1 - x**2) * 0.9}), sg.Stay(sp.Abs(x) <= 2))
    solution = problem.solve(
        sg.Grid(sg.Axis(-3, 3, 61)), None, scheme="certified", outside="unsafe"
    )
    assert solution.converged
    assert solution.contains(np.linspace(-0.85, 0.85, 30)[:, None]).all()
    assert solution.excludes([[1.25], [-1.6]]).all()
    with pytest.raises(sg.SymgenError, match="nothing is proved"):
        problem.solve(sg.Grid(sg.Axis(-3, 3, 61)), None, scheme="certified", max_steps=1)


def test_settled_cells_are_not_visited_again_and_a_cell_takes_two_bits(monkeypatch):
    visited, record = [], iteration._record
    monkeypatch.setattr(
        iteration,
        "_record",
        lambda *given: visited.append(given[2].visited) or record(*given),
    )
    solution = dubins.problem.solve(
        resized(dubins.grid, 65, 65, 16), 40, scheme="certified", outside="safe"
    )
    assert visited[-1] == 0 < visited[1]
    assert solution._solved.result.layer(0).nbytes * 8 == 2 * solution.values[0].size
