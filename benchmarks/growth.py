"""Time and memory at ten times a usual size. Each ratio would be 10 if all grew in proportion."""

import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import sympy as sp
from measure import row, seconds, side_by_side, table

import symgen as sg
from symgen.common.numbers import format_bytes

x, y, u, w = sp.symbols("x y u w")
GRID = sg.Grid(sg.Axis(-4, 4, 61), sg.Axis(-4, 4, 61))
Work = Callable[[], Any]


def swing(inputs: int = 5, drag: sp.Expr = y / 10, objective: Any = None) -> sg.Solver:
    rates = {x: y, y: u + w - sp.sin(x) - drag}
    system = sg.System.from_ode(rates, 0.02, {u: np.linspace(-1, 1, inputs)}, {w: [-0.1, 0.1]})
    return sg.Problem(system, objective or sg.Minimize(x**2 + u**2)).compile()


def horizon(steps: int) -> Work:
    return partial(swing().solve, GRID, steps)


def stored(steps: int) -> Work:
    def work() -> None:
        with tempfile.TemporaryDirectory() as folder:
            solver.solve(GRID, steps, store=folder)
            sg.load(folder).rollout([1, 0])

    solver = swing()
    return work


def saved(steps: int) -> Work:
    def work() -> None:
        with tempfile.NamedTemporaryFile() as file:
            solution.save(file.name)
            sg.load(file.name)

    solution = swing().solve(GRID, steps)
    return work


def soonest(steps: int) -> Work:
    solution = swing(objective=sg.Reach(x >= 3)).solve(GRID, steps)
    return partial(solution.rollout, [0, 0], soonest=True)


def listed_sets(steps: int) -> Work:
    sets = [(x - np.sin(k / 50)) ** 2 + y**2 <= 9 for k in range(steps + 1)]
    return partial(swing(objective=sg.Stay(sets)).solve, GRID, steps)


def inputs(count: int) -> Work:
    return partial(swing(count).solve, GRID, 20)


def table_size(entries: int) -> Work:
    nodes = np.linspace(-4, 4, entries)
    solver = swing(drag=(drag := sg.Table(nodes, nodes / 10))(y))
    return lambda: solver.solve(GRID, 20, {drag: nodes / np.random.default_rng().uniform(9, 11)})


def query_rows(count: int) -> Work:
    states = np.random.default_rng(0).uniform(-3, 3, (count, 2))
    return partial(swing().solve(GRID, 20).control, states)


def substeps(count: int) -> Work:
    step = x
    for _ in range(count):
        step += (u - sp.sin(step)) / 10
    return lambda: sg.Problem(sg.System({x: step}, {u: [-1, 1]}), sg.Stay(abs(x) <= 3))


CASES = {
    "steps": (horizon, 3000),
    "steps, with a store and a rollout": (stored, 300),
    "steps, saved and loaded": (saved, 300),
    "steps of a rollout with soonest=True": (soonest, 300),
    "steps, each with its own set": (listed_sets, 50),
    "control values": (inputs, 100),
    "entries of a table": (table_size, 100_000),
    "rows of a query": (query_rows, 100_000),
    "substeps by hand, to make the problem": (substeps, 20),
}


def peak(work: Work) -> int:
    """Of what Python and NumPy allocate."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def growth() -> None:
    table("At ten times the size", "what grows", "from", "time", "ratio", "peak memory", "ratio")
    for name, (case, size) in CASES.items():
        both = case(size), case(10 * size)
        (short, long), _ = side_by_side(*both, rounds=3)
        small, large = map(peak, both)
        ratios = f"{long / short:.1f}", f"{large / small:.1f}"
        row(name, f"{size:,}", seconds(short), ratios[0], format_bytes(small), ratios[1])
