"""Each solve knows its error, and accuracy= brings it down. The true answers are closed forms."""

import logging
import re
import warnings
from functools import cache

import numpy as np
import pytest
import sympy as sp
import xarray
from support import beyond_grid, u, w, x, y

import symgen as sg
from symgen.cli.arguments import main
from symgen.runtime.refinement import allowance

Axis, slow = sg.Axis, pytest.mark.slow


@cache
def braking():
    """A car must not pass x = 2, and brakes at 2."""
    return sg.Problem(sg.System.from_ode({x: y, y: u}, 0.1, {u: [-2, 1]}), sg.Stay(x <= 2))


def stops(x, y):
    return x + np.maximum(y, 0) ** 2 / 4 <= 2


@cache
def decay():
    return sg.Problem(sg.System({x: 0.93 * x}), sg.Minimize(x**2))


def decay_cost(x):
    return x**2 * (1 - 0.93**80) / (1 - 0.93**2)


@cache
def pole():
    """It drifts to the right at speed 1, into a post 0.06 thick."""
    post = (abs(x - 0.55) <= 0.03) & (y >= 0)
    return sg.Problem(sg.System.from_ode({x: 1, y: -y / 10}, 0.04), sg.Avoid(post))


def misses_pole(x, y):
    return (y < 0) | (x > 0.58) | (x < -0.68)


@cache
def hover():
    system = sg.System.from_ode({x: u + w}, 1, {u: sg.Interval(-1, 1)}, {w: [-0.1, 0.1]})
    return sg.Problem(system, sg.Stay(abs(x) <= 0.45))


# The problem, its axes, its horizon, the truth, and what its warning must say.
CASES = {
    "braking": (braking, [(-4, 3, 71), (-1, 5, 61)], 30, stops, None),
    "braking, short": (braking, [(-4, 1, 51), (-1, 5, 61)], 30, stops, "upper side of axis 0"),
    "decay": (decay, [(-1, 1, 401)], 40, decay_cost, None),
    "decay, coarse": (decay, [(-1, 1, 9)], 40, decay_cost, "too high.* scheme='cubic', or Grid"),
    "decay, narrow": (decay, [(0.4, 1, 201)], 40, decay_cost, "lower side of axis 0"),
    "pole": (pole, [(-1, 1, 11), (-1, 1, 40)], 30, misses_pole, "between the nodes along axis 0"),
    "hover": (hover, [(-1, 1, 171)], 8, lambda x: abs(x) <= 0.45, "Use more pieces"),
}


def true_error(solution, box, truth):
    states = np.random.default_rng(7).uniform(*np.transpose(box)[:2], (20_000, len(box)))
    exact = truth(*states.T)
    if exact.dtype != bool:
        return abs(solution.value(states) - exact).sum() / exact.sum()
    wrong = solution.contains(states) != exact
    return max(wrong[exact].mean(), wrong[~exact].mean())


def solved(name, **options):
    problem, box, horizon, *_ = CASES[name]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solution = problem().solve(sg.Grid(*(Axis(*row) for row in box)), horizon, **options)
    return solution, [str(warning.message) for warning in caught]


NAMES = [pytest.param(name, marks=[slow] * (name in ("pole", "hover"))) for name in CASES]


@pytest.mark.parametrize("name", NAMES)
def test_the_estimate_is_near_the_true_error_and_a_large_one_is_told(name):
    (solution, said), (_, box, _, truth, words) = solved(name), CASES[name]
    true = true_error(solution, box, truth)
    for told in (solution.error, solution.audit().error):
        assert true / 2 - 0.01 <= told <= 2 * true + 0.01
    assert true > 0.1 if words else true < 0.02
    assert [bool(re.search(words, text)) for text in said] == [True] * bool(words), said


@pytest.mark.parametrize("name", NAMES)
def test_accuracy_is_reached_whatever_the_cause(name):
    (solution, said), (_, box, _, truth, _) = solved(name, accuracy=0.02), CASES[name]
    assert not said and solution.error <= 0.02 and true_error(solution, box, truth) <= 0.03
    assert solved(name, accuracy=0.02)[0].grid == solution.grid


def test_only_what_matters_is_changed():
    wide, _ = solved("braking, short", accuracy=0.02)
    assert wide.grid.axes[0].hi > 2 and wide.grid.axes[0].lo == -4 and wide.scheme == "linear"
    assert solved("decay, coarse", accuracy=0.02)[0].scheme == "cubic"
    assert solved("decay, coarse", accuracy=0.02, scheme="linear")[0].scheme == "linear"


def test_the_error_is_shown_and_saved(tmp_path):
    solution, _ = solved("decay, coarse", store=tmp_path / "store")
    solution.save(tmp_path / "a.nc")
    assert f"error about {solution.error:.0%}" in repr(solution)
    assert sg.load(tmp_path / "a.nc").error == sg.load(tmp_path / "store").error == solution.error
    assert xarray.open_dataset(tmp_path / "a.nc").estimated_error == solution.error
    assert solved("decay", audit=False)[0].error is None


def test_a_grid_is_chosen_around_some_states(tmp_path, caplog):
    states = [[-7.5, 6], [-6.5, 6]]
    with caplog.at_level(logging.INFO, "symgen"):
        solution = braking().solve(sg.Around(states), 40, store=tmp_path / "store")
    assert solution.contains(states).tolist() == [True, False] and "round 1:" in caplog.text
    assert sg.load(tmp_path / "store").grid == solution.grid


@slow
def test_the_box_grows_to_a_far_target_and_finds_the_modes():
    seen = sp.Symbol("seen")
    step = {x: x + u, seen: sp.Piecewise((1, x <= -20), (seen, True))}
    problem = sg.Problem(sg.System(step, {u: [-1, 1]}), sg.Reach((x >= 30) & sp.Eq(seen, 1)))
    solution = problem.solve(sg.Around({x: 0, seen: 0}), 100)
    assert solution.grid.axes[1].values == (0, 1)
    assert solution.time_to_reach([0, 0]) == pytest.approx(70, abs=6)


@beyond_grid
def test_a_search_that_cannot_go_on_gives_its_best_and_says_why(monkeypatch):
    monkeypatch.setattr(allowance, "available_memory", lambda: 20_000)
    with pytest.warns(sg.SymgenWarning, match="not reached.*, as a larger grid would not fit"):
        solution = decay().compile().solve(sg.Grid(Axis(-1, 1, 9)), 40, accuracy=1e-4)
    assert 9 < solution.grid.shape[0] < 70 and solution.error > 1e-4


def test_what_cannot_choose_a_grid_says_so():
    open_grid = sg.Grid(Axis(-1, 1))
    for words, call in {
        "a sweep needs a Grid": lambda: decay().compile().sweep(open_grid, 3, [{}]),
        "between 0 and 1": lambda: decay().solve(open_grid, 3, accuracy=2),
        "certified scheme has no error": lambda: braking().solve(
            sg.Around([0, 0]), 3, scheme="certified"
        ),
        "this grid is fixed": lambda: decay().solve(sg.Grid(Axis(-1, 1, 9)), 3, time_limit=5),
        "seconds above 0": lambda: decay().solve(open_grid, 3, time_limit=0),
        "has 2 numbers": lambda: braking().solve(sg.Around([0, 0, 0]), 3),
        "finite states": lambda: decay().solve(sg.Around([np.nan]), 3),
        "no number of nodes": lambda: sg.Table(open_grid, [1, 2]),
    }.items():
        with pytest.raises(sg.ModelError, match=words):
            call()


def test_the_command_needs_no_grid(tmp_path, capsys):
    (tmp_path / "car.py").write_text(
        "import symgen as sg\nfrom sympy.abc import u, x, y\nhorizon = 30\n"
        "problem = sg.Problem(sg.System.from_ode({x: y, y: u}, 0.1, {u: [-2, 1]}), sg.Stay(x <= 2))"
    )
    command = ["solve", str(tmp_path / "car.py"), "-o", str(tmp_path / "car.nc")]
    for flags in ("--accuracy 0.02", "--around 0,2.5", "--axis -3:3 --axis -1:4"):
        assert main([*command, *flags.split()]) == 0 and "error about" in capsys.readouterr().out
        assert sg.load(tmp_path / "car.nc").contains([[1.7, 0.5], [1.9, 0.9]]).tolist() == [1, 0]


@slow
def test_a_proof_of_next_to_nothing_says_why():
    problem = sg.Problem(sg.System({x: 0.995 * x}), sg.Reach(abs(x) <= 0.1))
    with pytest.warns(sg.SymgenWarning, match="next to nothing.* too short"):
        problem.solve(sg.Grid(Axis(-1, 1, 101)), None, scheme="certified")
    assert problem.solve(sg.Grid(Axis(-1, 1, 10001)), None, scheme="certified").contains([0.9])


def test_a_few_costly_plays_that_agree_show_that_the_pieces_are_too_few():
    """The hydro-thermal problem of SDDP.jl, whose least cost is 119.167."""
    level, weather, coming, turbine, spill = sp.symbols("level weather coming turbine spill")
    demand, step = (
        7.5 - 2.5 * weather,
        {level: level + 5 * weather - turbine - spill, weather: coming},
    )
    controls = {turbine: sg.Interval(0, 7.5), spill: sg.Interval(0, 10)}
    dam = sg.System(step, controls, {coming: [0, 1, 2]}, admissible=turbine <= demand)
    cost = sg.Minimize(10 * spill + demand - turbine, 0, 0.9, [1 / 3] * 3, abs(level - 10) <= 5)
    with pytest.warns(sg.SymgenWarning, match="between the listed values"):
        solution = sg.Problem(dam, cost).solve(
            sg.Grid(sg.Axis(5, 15, 41), sg.Axis.discrete(range(3))), None
        )
    true_error = solution.value([[10, 0], [10, 1], [10, 2]]).mean() / 119.167 - 1
    assert solution.error == pytest.approx(true_error, 0.5)
