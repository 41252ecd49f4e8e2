"""Mistakes get an error that names the cause, and the forms that people type are taken."""

import dubins
import numpy as np
import pytest
import sympy as sp
from support import LINE, a, b, k, resized, u, w, walker, x, y
from sympy.physics.mechanics import dynamicsymbols

import symgen as sg

STILL = sg.System({x: x, y: y})
SHIFT = sg.GroupAction([a], {x: x + a, y: y + a})
TIMED = sg.System({x: x + k}, time=k)
POSITIVE = sp.Symbol("mass", positive=True)

MISTAKES = {
    "equation of x uses y": lambda: sg.System({x: x + y}),
    "at least one state": lambda: sg.System({}),
    "must be a dict": lambda: sg.System([x + 1]),
    "'x' is not one": lambda: sg.System({"x": x}),
    "must be a SymPy expression": lambda: sg.System({x: "x + 1"}),
    "is the Boolean": lambda: sg.System({x: x > 1}),
    "besselj": lambda: sg.System({x: sp.besselj(0, x)}),
    "uses f,": lambda: sg.System({x: sp.Function("f")(x + 1)}),
    "not a finite real": lambda: sg.System({x: x + sp.I}),
    "contains nan": lambda: sg.System({x: sp.nan}),
    "input set of u is empty": lambda: sg.System({x: x + u}, {u: []}),
    "values of u must be a finite": lambda: sg.System({x: x + u}, {u: [0, np.inf]}),
    "values of u must be a list": lambda: sg.System({x: x + u}, {u: 1}),
    "must be 2 numbers": lambda: sg.System({x: x + u + w}, {(u, w): [(1, 2, 3)]}),
    "u has two roles": lambda: sg.System({x: x + u}, {u: [0]}, {u: [1]}),
    "angles uses y": lambda: sg.System({x: x}, angles=[y]),
    "parameter a must be": lambda: sg.System({x: a * x}, parameters={a: np.nan}),
    "named x.*assumptions": lambda: sg.System({x: sp.Symbol("x", real=True)}),
    "method must be": lambda: sg.System.from_ode({x: -x}, 0.1, method="rk45"),
    "dt must be positive": lambda: sg.System.from_ode({x: -x}, 0),
    r"needs \S+ TB": lambda: sg.Problem(
        sg.System({x: x}, {s: range(1000) for s in (u, w, a, b)}), sg.Stay(x)
    ),
    r"needs \S+ PB": lambda: sg.System({x: x}, {u: range(10**14)}),
    "lo <= hi": lambda: sg.Interval(1, 0, 2),
    "lo < hi": lambda: sg.Axis(1, 0, 5),
    "at least 2": lambda: sg.Axis(0, 1, 1),
    "whole number": lambda: sg.Axis(0, 1, 5.5),
    "1 to 8 axes": lambda: sg.Grid(*[sg.Axis(0, 1, 2)] * 9),
    "the set uses u": lambda: sg.Problem(sg.System({x: u}, {u: [1]}), sg.Stay(u > 0)),
    "must be Stay, Avoid": lambda: sg.Problem(STILL, x > 0),
    r"Write sp\.Eq": lambda: sg.Avoid(x == 0),
    "sum to 1": lambda: sg.Minimize(probabilities=[0.5, 0.6]),
    "2 probabilities for 1": lambda: sg.Problem(STILL, sg.Minimize(probabilities=[0.5, 0.5])),
    "between 0 and 1": lambda: sg.Minimize(discount=2),
    "b appears in none": lambda: sg.GroupAction([a, b], {x: x + a}),
    "group action uses y": lambda: sg.Problem(sg.System({x: x}), sg.Stay(True), SHIFT),
    "need a symmetry": lambda: sg.Problem(STILL, sg.Stay(True), cross_section={x: 0}),
    "1 axis, but needs 3: .* reduces 6 states": lambda: dubins.problem.solve(LINE, 1),
    "must span 2 pi": lambda: dubins.problem.solve(
        [*dubins.grid.axes[:2], sg.Axis.periodic(0, 360, 9)], 1
    ),
    "float32 allows": lambda: walker().solve(sg.Grid(sg.Axis(0, 1, 2**24 + 4)), 1),
    "scheme must be": lambda: walker().compile("quintic"),
    "dtype must be": lambda: walker().compile(dtype="int8"),
    "horizon must be": lambda: walker().solve(LINE, -1),
    "outside must be": lambda: walker().solve(LINE, 1, outside="wrap"),
    "threads must be": lambda: walker().solve(LINE, 1, threads=0),
    "y is not a parameter": lambda: walker().solve(LINE, 1, parameters={y: 1}),
    "2 sets need horizon=1": lambda: sg.Problem(TIMED, sg.Stay([x > 0, x > 1])).solve(LINE, 3),
    "depends on the time": lambda: sg.Problem(TIMED, sg.Stay(x > 0)).solve(LINE, None),
    "does not apply to a cost": lambda: sg.Problem(TIMED, sg.Minimize(x)).solve(
        LINE, 1, outside="safe"
    ),
    "mass was declared positive": lambda: sg.Problem(
        sg.System({x: x / POSITIVE}, parameters={POSITIVE: 1}), sg.Stay(x > 0)
    ).solve(LINE, 1, parameters={POSITIVE: -1}),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named(message):
    with pytest.raises(sg.ModelError, match=message):
        MISTAKES[message]()


def test_the_full_game_on_51_nodes_is_refused_before_any_compile(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    baseline = sg.Problem(dubins.system, sg.Avoid(dubins.seen))
    grid = resized(sg.Grid(*dubins.grid, *dubins.grid), 51)
    with pytest.raises(sg.ModelError, match=r"needs 80\d\.?\d* GB"):
        baseline.solve(grid, 10)


@pytest.mark.parametrize(
    "values",
    [
        (-1, 0, 1),
        range(-1, 2),
        np.arange(-1, 2),
        np.array([[-1.0], [0], [1]]),
        sp.Matrix([-1, 0, 1]),
        [sp.Integer(-1), sp.Float(0), sp.cos(0)],
        {1, 0, -1},
        sg.Interval(-1, 1, 2),
    ],
)
def test_forms_of_an_input_set(values):
    (factor,) = sg.System({x: x + u}, {u: values}).controls.factors
    assert factor.rows == ((-1.0,), (0.0,), (1.0,))


def test_an_axis_takes_sympy_numbers_and_puts_nodes_on_round_values():
    axis = sg.Axis(sp.Rational(-1, 10), sp.Float(0.7), np.int64(9))
    assert axis.nodes.tolist() == [-0.1, 0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
    assert sg.Axis.periodic(0, 2 * sp.pi, 4).nodes == pytest.approx(np.arange(4) * np.pi / 2)


def test_dynamic_symbols_and_their_derivatives_are_states():
    p, q = dynamicsymbols("p q")
    system = sg.System({p: p + p.diff(), p.diff(): p.diff(), q: q})
    problem = sg.Problem(system, sg.Stay(p <= q), sg.groups.translations([p, q]))
    assert list(problem.frame.rho) == [p.diff(), q - p]


def test_runge_kutta_stages_give_the_taylor_series():
    step = sg.System.from_ode({x: x}, a, parameters={a: 0.1}).dynamics[x]
    assert sp.expand(step) == sp.expand(x * sum(a**n / sp.factorial(n) for n in range(5)))


def test_a_difference_of_times_is_not_taken_for_its_ticks():
    with pytest.raises(sg.ModelError, match="timedelta64"):
        sg.System.from_ode({x: u}, np.timedelta64(10**8, "ns"), {u: [0, 1]})


def test_a_forward_tube_against_an_opponent_is_warned_of():
    system = sg.System.from_ode({x: u}, 0.1, disturbances={u: [-1, 1]})
    with pytest.warns(sg.SymgenWarning, match="among the controls"):
        sg.Problem(system.reversed(), sg.Reach(abs(x) <= 1))
    sg.Problem(system.reversed().reversed(), sg.Reach(abs(x) <= 1))


def test_an_interval_may_enter_a_condition_beside_a_state():
    rate = sp.Piecewise((0, ((x <= 0) & (u < 0)) | ((x >= 2) & (u > 0))), (u, True))
    system = sg.System.from_ode({x: rate}, 0.1, {u: sg.Interval(-2, 2)})
    assert len(sg.Problem(system, sg.Stay(x <= 1)).frame.rho) == 1
