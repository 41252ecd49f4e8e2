"""Around(states) is right at those states. The true answers are closed forms."""

import itertools
from types import SimpleNamespace

import families
import numpy as np
import pytest
import sympy as sp
from scipy.linalg import solve_discrete_are
from scipy.stats import binom, norm
from support import a, u, w, x, y

import symgen as sg
from symgen.common import alarms
from symgen.runtime.refinement import allowance, rounds

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("horizon", "discount"), [(20, 1), (None, 0.95)])
def test_an_unstable_regulator_pays_what_riccati_says(horizon, discount):
    system = sg.System({x: 1.2 * x + u}, {u: sg.Interval(-3, 3)})
    problem = sg.Problem(system, sg.Minimize(x**2 + u**2, discount=discount))
    gain = solve_discrete_are(1.2 * discount**0.5, discount**0.5, 1, 1)[0, 0]
    solution = problem.solve(sg.Around([1]), horizon)
    assert solution.value([1]) == pytest.approx(gain, rel=0.03)
    assert solution.grid.shape[0] < 2000
    assert problem.solve(sg.Around([0]), 20).value([0]) == pytest.approx(0, abs=1e-3)


def test_a_rare_cost_beyond_the_box_is_found():
    walk = sg.System({x: x + w}, disturbances={w: [-1, 1]})
    fine = sp.Piecewise((1, x >= 15), (0, True))
    problem = sg.Problem(walk, sg.Minimize(0, fine, probabilities=[0.5, 0.5]))
    with pytest.warns(sg.SymgenWarning, match="upper side"):
        assert problem.solve(sg.Grid(sg.Axis(-5, 5, 11)), 100).error > 0.5
    value = problem.solve(sg.Around([0]), 100).value([0])
    assert value == pytest.approx(binom.sf(57, 100, 0.5), rel=0.05)


def test_a_ball_of_few_controls_is_filled():
    v = sp.Symbol("v")
    walker = sg.System.from_ode({x: u, y: v}, 0.1, {(u, v): sg.Ball(1, 4)})
    problem, grid = sg.Problem(walker, sg.Reach(x**2 + y**2 <= 0.25)), [sg.Axis(-3, 3, 81)] * 2
    with pytest.warns(sg.SymgenWarning, match="of its Ball.* accuracy="):
        problem.solve(sg.Grid(*grid), 20)
    states = np.random.default_rng(0).uniform(-3, 3, (5000, 2))
    called = problem.solve(sg.Grid(*grid), 20, accuracy=0.02).contains(states)
    assert (called != (np.hypot(*states.T) <= 2.5)).mean() < 0.02


def test_verdicts_near_the_boundary_and_far_from_the_origin():
    train = sg.Problem(sg.System.from_ode({x: y, y: u}, 1, {u: [-1, 0, 0.5]}), sg.Stay(x <= 5e6))
    for room in (802, 798):  # it needs 800 m to stop
        state = [5e6 - room, 40]
        solution = train.solve(sg.Around(state), 60, dtype="float64")
        assert solution.contains(state) == (room > 800) and solution.grid.axes[0].lo > 4.99e6


@pytest.mark.parametrize("swaps", [True, False])
def test_a_mode_that_follows_from_itself_is_discrete(swaps):
    speed = sp.Piecewise((1, sp.Eq(y, 1)), (2, True))
    system = sg.System({x: x + u * speed, y: 3 - y if swaps else y}, {u: [-0.1, 0.1]})
    solution = sg.Problem(system, sg.Reach(abs(x) <= 0.3)).solve(sg.Around([1.3, 1]), 8)
    assert solution.grid.axes[1].is_discrete and solution.contains([1.3, 1]) == swaps


@pytest.mark.parametrize("name", ["convoy", "detour", "maze", "battery", "ruin", "buoy", "crane"])
def test_a_draw_of_a_family_is_right_and_quiet(name):
    assert families.outcome(getattr(families, name), [99, 0]) == ("right", False)


def test_a_search_returns_its_best_when_its_time_is_up(monkeypatch, tmp_path):
    """The clock is a counter, which each look at it moves on."""
    ticks = itertools.count(0, 0.01)
    clock = SimpleNamespace(monotonic=lambda: next(ticks))
    for module in (alarms, allowance, rounds):
        monkeypatch.setattr(module, "time", clock)
    problem, box = sg.Problem(sg.System({x: 0.93 * x}), sg.Minimize(x**2)), sg.Grid(sg.Axis(-1, 1))
    with pytest.warns(sg.SymgenWarning, match="not reached.*time limit.*time_limit=30"):
        solution = problem.solve(box, 40, scheme="linear", accuracy=1e-7, time_limit=3)
    assert 41 < solution.grid.shape[0] < 10**5 and 1e-7 < solution.error < 0.02
    with pytest.warns(sg.SymgenWarning, match="more than a minute.*has the linear scheme on"):
        ticks = itertools.count(0, 0.2)
        assert problem.solve(box, 40, scheme="linear", accuracy=1e-4).error <= 1e-4


def test_accuracy_is_checked_in_a_game_that_keeps_only_its_first_layers():
    puck = sg.System.from_ode({x: y, y: u + w}, 0.2, {u: [-1, 1]}, {w: [-0.5, 0.5]})
    problem, box = sg.Problem(puck, sg.Stay(abs(x) <= 1)), sg.Grid(*[sg.Axis(-2, 2, 7)] * 2)
    first, whole = (problem.solve(box, 15, keep=keep, accuracy=0.03) for keep in ("first", "all"))
    states, times = np.random.default_rng(0).uniform(-2, 2, (20_000, 2)), 0.2 * np.arange(16)
    wins = (abs(states[:, :1] + states[:, 1:] * times) - times**2 / 4).max(axis=1) <= 1
    assert (wins & ~first.contains(states)).sum() < 0.08 * wins.sum()
    assert first.error == whole.error and len(first.values) == 1
    assert (first.control(states) == whole.control(states)).all()


def drifting(step, **inputs):
    return sg.System({x: x + step}, inputs.get("controls"), inputs.get("disturbances"))


# The system, the objective, the states, the horizon, and the value at the first state.
BEYOND_THE_FIRST_STEPS = {
    "a wind that breaks a constraint late": (
        drifting(u + w, controls={u: [-0.05, 0.05]}, disturbances={w: [0, -0.2, 0.2]}),
        *(sg.Minimize(1, within=x <= 10), [[0]], 100, np.inf),
    ),
    "a constraint after the discount has faded": (
        drifting(-u, controls={u: [1, 2]}),
        *(sg.Minimize(1, discount=0.7, within=x >= 0), [[600]], None, np.inf),
    ),
    "a cost that begins late": (
        *(drifting(0.1), sg.Minimize(1 + sp.Max(x - 5, 0)), [[0]], 100),
        100 + 0.1 * sum(range(50)),
    ),
    "a rare jump": (
        drifting(w, disturbances={w: [0, 100]}),
        *(sg.Minimize(terminal=1 + x**2, probabilities=[0.9995, 0.0005]), [[0]], 1, 6),
    ),
    "a small cost beside a large one": (
        *(sg.System({x: x / 2 + 1e-3 * sp.sin(x)}), sg.Minimize(x**2), [[1], [300]], 20, 4 / 3),
    ),
    "a constraint that a drift meets after the discount has faded": (
        sg.System({x: x + 0.01, y: y / 2 + u}, {u: [-0.1, 0, 0.1]}),
        *(sg.Minimize(1 + y**2, discount=0.9, within=x <= 20), [[0, 0]], None, np.inf),
    ),
    "a cost that is made 3.8 standard deviations out": (
        drifting(w, disturbances={w: norm()}),
        *(sg.Minimize(terminal=1 + 1e5 * sp.Max(x - 19, 0)), [[0]], 25),
        1 + 5e5 * (norm.pdf(3.8) - 3.8 * norm.sf(3.8)),
    ),
    "a mean that rare plays make up": (
        sg.System({x: x * (1 + w)}, disturbances={w: [-0.3, 0.3]}),
        *(sg.Minimize(terminal=x**2, probabilities=[0.5, 0.5]), [[1]], 30, 1.09**30),
    ),
    "an option that pays only beyond the first box": (
        sg.System({x: x * sp.exp(w)}, disturbances={w: norm(0, 0.1)}),
        *(sg.Minimize(terminal=-sp.Max(x - 3, 0)), [[1]], 25),
        3 * norm.sf(2 * np.log(3)) - np.exp(1 / 8) * norm.sf(2 * np.log(3) - 0.5),
    ),
    "a pole beside the box": (
        sg.System({x: x * (1 + u * w)}, {u: [0, 1]}, {w: [0.25, -0.15]}),
        *(sg.Minimize(terminal=1 / x, probabilities=[0.5, 0.5]), [[1]], 12),
        ((1 / 1.25 + 1 / 0.85) / 2) ** 12,
    ),
}


@pytest.mark.parametrize("name", BEYOND_THE_FIRST_STEPS)
def test_what_the_first_steps_do_not_show(name):
    system, objective, states, horizon, value = BEYOND_THE_FIRST_STEPS[name]
    solution = sg.Problem(system, objective).solve(sg.Around(states), horizon, scheme="linear")
    assert solution.value(states[0]) == pytest.approx(value, rel=0.04)


def test_a_slow_drain_loses_in_the_end_and_one_that_dies_away_does_not():
    system = sg.System({x: x + u, y: y - 0.01 + a * (20.1 - y)}, {u: [-1, 0, 1]}, parameters={a: 0})
    solver = sg.Problem(system, sg.Stay((abs(x) <= 3) & (y >= 0))).compile()
    assert solver.solve(sg.Around([0, 20]), None).excludes([0, 20])
    grid = sg.Grid(sg.Axis(-4, 4, 9), sg.Axis(19, 21, 9))
    with pytest.warns(sg.SymgenWarning, match="too small on the lower side of axis 1"):
        solver.solve(grid, None)
    assert solver.solve(grid, None, {a: 0.05}).contains([0, 20])


def test_an_angle_whose_cost_is_not_periodic_is_right_and_warns_of_the_seam():
    problem = sg.Problem(sg.System({x: 0.9 * x}, angles=[x]), sg.Minimize(x**2))
    with pytest.warns(sg.SymgenWarning, match="periodic"):
        solution = problem.solve(sg.Around([[-2], [2]]), 3, scheme="linear")
    assert solution.value([-2]) == pytest.approx(4 * (1 + 0.81 + 0.81**2), rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("following", "centre", "radius"), [(y + 0.01 + u / 50, 50, 20), (y / 2 + u, 0, 1)]
)
def test_a_drift_along_any_direction_meets_a_far_obstacle(following, centre, radius):
    system = sg.System({x: x + 0.01, y: following}, {u: [-0.1, 0, 0.1]})
    problem = sg.Problem(system, sg.Avoid((x - 50) ** 2 + (y - centre) ** 2 <= radius**2))
    assert problem.solve(sg.Around([0, 0]), None).excludes([0, 0])


@pytest.mark.slow
@pytest.mark.parametrize("following", [y + 0.002 * sp.cos(y), sp.Min(y + 0.005, 2), 0.9999 * y])
def test_a_drift_that_comes_to_rest_is_no_cause_for_a_warning(following):
    system = sg.System({x: 1.2 * x + u, y: following}, {u: [-0.1, 0, 0.1]})
    problem = sg.Problem(system, sg.Stay((abs(x) <= 1) & (abs(y) <= 10)))
    grid = sg.Grid(sg.Axis(-1.2, 1.2, 61), sg.Axis(-2, 2, 41))
    assert problem.solve(grid, None).contains([0, 0])
