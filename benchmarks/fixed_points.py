"""Fixed points and constrained costs, beside the specialists' methods. All on one thread."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from types import SimpleNamespace
from unittest import mock

import numba
import numpy as np
import scipy.sparse
import skfmm
import sympy as sp
import warehouse
from measure import row, seconds, side_by_side, table
from quantecon.markov import DiscreteDP

import symgen as sg
from symgen.runtime.solve import iteration

x, y, u, v, w = sp.symbols("x y u v w")
BARE = {"threads": 1, "audit": False, "progress": False}


def savings() -> SimpleNamespace:
    """A household with wealth x and a random income y keeps u for the next period."""
    wealth, incomes = np.linspace(0, 20, 400), np.linspace(0.5, 1.5, 5)
    chain = np.where(np.eye(5), 0.6, 0.1)
    eaten = 1.005 * x + y - u
    system = sg.System({x: u, y: w}, {u: wealth}, {w: incomes}, admissible=eaten >= 1e-3)
    chances = [sp.Piecewise((0.6, sp.Eq(y, level)), (0.1, True)) for level in incomes]
    cost = sg.Minimize(-sp.log(eaten), discount=0.99, probabilities=chances)

    def peer() -> np.ndarray:
        meals = np.add.outer(1.005 * wealth, incomes).reshape(-1, 1) - wealth
        states, actions = np.nonzero(meals >= 1e-3)
        onward = scipy.sparse.kron(scipy.sparse.eye(len(wealth)), chain, "csr")
        moves = onward[actions * len(incomes) + states % len(incomes)]
        model = DiscreteDP(np.log(meals[states, actions]), moves, 0.99, states, actions)
        return -model.solve("policy_iteration").v.reshape(len(wealth), -1)

    grid = sg.Grid(sg.Axis(0, 20, len(wealth)), sg.Axis.discrete(incomes))
    solver = sg.Problem(system, cost).compile(dtype="float64")
    return SimpleNamespace(solve=partial(solver.solve, grid), peer=peer, name="QuantEcon")


def shortest_path() -> SimpleNamespace:
    grid = sg.Grid(sg.Axis(0, 10, 301), sg.Axis(0, 6, 181))
    east, north = np.ix_(*(axis.nodes for axis in grid))
    is_wall = (abs(east - 3.25) < 0.44) & (north < 4.19) | (abs(east - 6.75) < 0.44) & (
        north > 2.31
    )
    clearance = sg.Table.from_occupancy(grid, is_wall)(x, y)
    system = sg.System.from_ode({x: u, y: v}, 0.04, {(u, v): sg.Ball(1)})
    cost = sg.Minimize(0.04, within=clearance >= 0, until=(x - 9) ** 2 + (y - 5) ** 2 <= 0.3**2)
    level = np.ma.array(np.hypot(east - 9, north - 5) - 0.3, mask=is_wall)
    return SimpleNamespace(
        solve=partial(sg.Problem(system, cost).compile().solve, grid, outside="unsafe"),
        peer=lambda: skfmm.distance(level, grid.axes[0].spacing).filled(np.inf).clip(0),
        name="scikit-fmm",
    )


@numba.njit(fastmath=True)
def _gauss_seidel(values, cells, weights, costs, down, across):  # noqa: ANN001, ANN202
    """The weights are discounted, and a node's own has been solved for."""
    rows, columns, controls = costs.shape
    flat, most = values.reshape(-1), 0.0
    for i in range(rows):
        i = rows - 1 - i if down else i
        for j in range(columns):
            j = columns - 1 - j if across else j
            best = np.float32(1e30)
            for c in range(controls):
                total = costs[i, j, c]
                for corner in range(4):
                    total += weights[i, j, c, corner] * flat[cells[i, j, c, corner]]
                best = min(best, total)
            most = max(most, abs(best - values[i, j]) / max(best, 1e-9))
            values[i, j] = best
    return most


def _against_sweeps(
    grid: sg.Grid, step: dict, controls: Sequence[int], cost: sg.Minimize
) -> SimpleNamespace:
    """The peer's tables are made beforehand, and that is not timed."""
    goal = sp.false if cost.until is None else cost.until
    points = np.meshgrid(*(axis.nodes for axis in grid), controls, indexing="ij")
    *after, paid, has_arrived = sp.lambdify([x, y, u], [*step.values(), cost.stage, goal])(*points)
    (i, s), (j, t) = (
        np.divmod(place % axis.n if axis.is_periodic else place.clip(0, axis.n - 1 - 1e-9), 1)
        for axis, place in ((a, (z - a.lo) / a.spacing) for a, z in zip(grid, after, strict=True))
    )
    rows, columns = grid.shape
    cells = np.stack([(i + a) % rows * columns + j + b for a in (0, 1) for b in (0, 1)], -1)
    goes_on = ~np.broadcast_to(has_arrived, s.shape)
    discount = float(cost.discount)
    weights = np.stack([discount * goes_on * a * b for a in (1 - s, s) for b in (1 - t, t)], -1)
    is_own = cells == np.arange(rows * columns).reshape(rows, columns, 1, 1)
    leaving = 1 - (weights * is_own).sum(-1)
    weights = np.float32(weights * ~is_own / leaving[..., None])
    tables = np.int32(cells), weights, np.float32(paid * goes_on / leaving)

    def peer() -> np.ndarray:
        values = np.full(grid.shape, np.max(paid) / (1 - discount), np.float32)
        ways = itertools.cycle([(False, False), (True, True), (False, True), (True, False)])
        while _gauss_seidel(values, *tables, *next(ways)) > 1e-6:
            pass
        return values

    system = sg.System(step, {u: controls}, angles=[x] * grid.axes[0].is_periodic)
    solver = sg.Problem(system, cost).compile()
    return SimpleNamespace(solve=partial(solver.solve, grid), peer=peer, name="Numba sweeps")


def pendulum() -> SimpleNamespace:
    grid = sg.Grid(sg.Axis.periodic(0, 2 * np.pi, 200), sg.Axis(-8, 8, 201))
    step = {x: x + 0.02 * y, y: y + 0.02 * (9.8 * sp.sin(x) - 0.1 * y + u)}
    cost = sg.Minimize(0.02 * (1.1 - sp.cos(x) + y**2 / 100), discount=0.998)
    return _against_sweeps(grid, step, range(-3, 4), cost)


def hill_car() -> SimpleNamespace:
    grid = sg.Grid(sg.Axis(-1.2, 0.6, 301), sg.Axis(-0.07, 0.07, 301))
    step = {x: x + y / 4, y: y + (0.001 * u - 0.0025 * sp.cos(3 * x)) / 4}
    cost = sg.Minimize(0.25, discount=0.999, until=x >= 0.497)
    return _against_sweeps(grid, step, [-1, 0, 1], cost)


def _plainly(solve: Callable[[], sg.Solution]) -> sg.Solution:
    with mock.patch.object(iteration, "method_of", return_value=iteration.Method.PLAIN):
        return solve()


def fixed_points() -> None:
    columns = "problem", "steps", "symgen", "plain iteration", "peer", "ratio", "mean difference"
    table("Costs at a fixed point", *columns)
    for make in (savings, shortest_path, pendulum, hill_car):
        race = make()
        ours = partial(race.solve, None, **BARE)
        ours(), race.peer()
        times, (found, theirs) = side_by_side(ours, race.peer)
        (slow,), (plain,) = side_by_side(partial(_plainly, ours), rounds=1)
        both = np.isfinite(found.values[0]) & np.isfinite(theirs)
        gap = abs(found.values[0][both] - theirs[both]).mean() / abs(theirs[both]).mean()
        assert found.converged and gap < 0.01
        name, ratio = make.__name__.replace("_", " "), f"{times[1] / times[0]:.2g}x"
        steps = f"{slow / times[0]:.0f}x, in {plain.steps:,} steps"
        row(name, found.steps, seconds(times[0]), steps, race.name, ratio, f"{gap:.0e}")


def constraints() -> None:
    table("A step with constraints", "problem", "without", "with", "ratio")
    rates = {x: y, y: u - 9.8 * sp.sin(x)}
    swing = sg.System.from_ode(rates, 0.05, {u: range(-3, 4)}, angles=[x])
    cylinder = sg.Grid(sg.Axis.periodic(0, 2 * np.pi, 200), sg.Axis(-10, 10, 201))
    cart = sg.System.from_ode({x: y, y: u + w}, 0.05, {u: range(-3, 4)}, {w: [-0.5, 0, 0.5]})
    square = sg.Grid(*[sg.Axis(-2, 2, 301)] * 2)
    aisles = {"within": warehouse.shelves(warehouse.x, warehouse.y) >= 0.2}
    cases = {
        "pendulum": (swing, cylinder, 1 + sp.cos(x) + u**2 / 100, {"within": abs(y) <= 8}),
        "double integrator, a game": (cart, square, x**2 + u**2, {"within": abs(x) <= 1.5}),
        "warehouse": (warehouse.system, warehouse.grid, 1, aisles | {"until": warehouse.at_dock}),
    }
    for name, (system, grid, stage, sets) in cases.items():
        solvers = [sg.Problem(system, sg.Minimize(stage, **own)).compile() for own in ({}, sets)]
        runs = [partial(solver.solve, grid, 100, keep="first", **BARE) for solver in solvers]
        times, _ = side_by_side(*runs, rounds=3)
        row(name, *(seconds(time / 100) for time in times), f"{times[1] / times[0]:.1f}x")
