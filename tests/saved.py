"""The solves behind tests/data/version_*, and the states at which their answers were recorded."""

import numpy as np
import scipy.stats
import sympy as sp

import symgen as sg

x, y, x2, u, w, a, k = sp.symbols("x y x_2 u w a k")


def mirrored_game():
    system = sg.System({x: x + u, x2: x2 + w, y: a * y}, {u: [-1, 0, 1]}, {w: [-0.5, 0.5]}, {a: 1})
    problem = sg.Problem(system, sg.Stay((x2 - x) ** 2 + y**2 <= 4), "auto")
    return problem, sg.Grid(sg.Axis(-4, 4, 17), sg.Axis(-3, 3, 13)), 3, {"parameters": {a: 0.9}}


def certified():
    system = sg.System.from_ode({x: y, y: u + w}, 0.5, {u: [-1, 1]}, {w: sg.Interval(-0.1, 0.1)})
    grid = sg.Grid(sg.Axis(-3, 3, 41), sg.Axis(-3, 3, 41))
    options = {"scheme": "certified", "outside": "unsafe"}
    return sg.Problem(system, sg.Stay(abs(x) <= 2)), grid, 3, options


def constrained_cost():
    price = sg.Table([[-3, 0, 3], [0, 1]], [[1, 2], [0, 3], [2, 5]], "price")
    system = sg.System({x: x + u, y: w}, {u: [-0.4, 0.3]}, {w: [0, 1]}, admissible=u * x <= 0.5)
    cost = sg.Minimize(price(x, y), x**2, probabilities=[0.3, 0.7], within=x >= -2)
    return sg.Problem(system, cost), sg.Grid(sg.Axis(-3, 3, 25), sg.Axis.discrete([0, 1])), 3, {}


def long_axis():
    """Its margins were fitted by their sizes across the whole grid."""
    system = sg.System.from_ode({x: y / 9, y: u}, 0.3, {u: [-1, 1]}, substeps=2)
    problem = sg.Problem(system, sg.Stay((x <= 1) & (x >= -1) & (y <= 2) & (y >= -2)))
    return problem, sg.Grid(sg.Axis(-1, 1, 11), sg.Axis(-40, 40, 161)), 3, {}


def scaled_fixed_point():
    system = sg.System({x: x / 2, y: y / 2 + u * x / 20}, {u: [-1, 1]})
    cost = sg.Minimize(x**2 + y**2, until=(y >= x) & (y <= 2 * x), within=y >= -2 * x)
    return (
        sg.Problem(system, cost, sg.groups.scaling([x, y])),
        sg.Grid(sg.Axis(-3, 3, 23)),
        None,
        {},
    )


def chance():
    noise = {w: scipy.stats.norm(0, 0.4), x2: scipy.stats.bernoulli(0.3)}
    system = sg.System({x: x + y / 5 + w, y: y + u + x2 / 4}, {u: [-0.3, 0.2]}, noise)
    problem = sg.Problem(system, sg.Chance(sg.Stay(x**2 + y**2 <= 4), 0.9))
    return problem, sg.Grid(sg.Axis(-3, 3, 31), sg.Axis(-3, 3, 25)), 3, {"outside": "unsafe"}


def split_game():
    drag = sg.Table([[-3, 0, 3]], [0.5, 0, -0.2])
    dynamics = {x: x + u + a * drag(x), x2: x2 + x, y: y + w + a * drag(y)}
    system = sg.System(dynamics, {u: [-0.3, 0.2], w: [-0.3, 0.2]}, parameters={a: -1})
    problem = sg.Problem(system, sg.Stay((abs(x) <= 2) & (abs(y) <= 2)), split=True)
    return problem, sg.Grid([sg.Axis(-3, 3, 25)] * 2), 3, {"parameters": {a: -2}}


def queues():
    """Its arrivals are convolved up to a capacity."""
    arrivals = {
        w: scipy.stats.poisson(9),
        x2: scipy.stats.poisson(8),
        a: scipy.stats.bernoulli(0.7),
    }
    step = {x: sp.Min(sp.Max(x - 20 * u * a, 0) + w, 30), y: sp.Min(y * u + x2, 30)}
    arrivals[k] = scipy.stats.binom(3, 0.5)
    problem = sg.Problem(sg.System(step, {u: [0, 1]}, arrivals), sg.Minimize(k * x + y))
    return problem, sg.Grid([sg.Axis(0, 30, 31)] * 2), 3, {}


def peak():
    system = sg.System.from_ode({x: y - w, y: u}, 0.4, {u: [-2, 2]}, {w: [-1, 1]}, substeps=2)
    return sg.Problem(system, sg.Peak(abs(x))), sg.Grid([sg.Axis(-3, 3, 25)] * 2), 3, {}


def gap():
    law = scipy.stats.rv_histogram(([1, 0, 0, 3], np.linspace(-1, 1, 5)), density=False)()
    system = sg.System({x: x + u + w, y: y / 2}, {u: [-0.3, 0.2]}, {w: law})
    problem = sg.Problem(system, sg.Chance(sg.Stay(abs(x + y) <= 2)))
    return problem, sg.Grid(sg.Axis(-3, 3, 31), sg.Axis(-3, 3, 7)), 3, {}


SOLVES_4 = [queues, peak, gap, split_game]
SOLVES_3 = [chance, split_game]
SOLVES = [mirrored_game, certified, constrained_cost, long_axis, scaled_fixed_point]


def solved(solve, **more):
    problem, grid, horizon, options = solve()
    return problem.solve(grid, horizon, audit=False, **options, **more)


def answers(solve, solution):
    """Values and controls, side by side. Some of the states lie beyond the grid."""
    states = np.random.default_rng(0).uniform(
        -2.5, 2.5, (200, 3 if solve in (mirrored_game, split_game) else 2)
    )
    if solve is constrained_cost:
        states[:, 1] = states[:, 1] > 0
    if solve is queues:
        states = 10 * abs(states)
    if solve is scaled_fixed_point:
        states[:, 0] = 1 + abs(states[:, 0])
    return np.c_[solution.value(states), solution.control(states)]
