"""A car's safe set on a map, after the map has changed: an update against a new solve."""

from functools import partial

import numpy as np
import sympy as sp
from measure import row, seconds, table, timed

import symgen as sg

AXIS = sg.Axis(0, 30, 301)
GRID = sg.Grid(AXIS, AXIS, sg.Axis.periodic(-np.pi, np.pi, 32))


def floor_plan(boxes: np.ndarray) -> sg.Table:
    x, y = np.meshgrid(AXIS.nodes, AXIS.nodes, indexing="ij")
    occupied = (np.minimum(x, y) < 0.45) | (np.maximum(x, y) > 29.55)
    for a, b in boxes:
        occupied |= np.maximum(abs(x - a), abs(y - b)) <= 0.6
    return sg.Table.from_occupancy(sg.Grid(AXIS, AXIS), occupied, name="map")


def updates() -> None:
    x, y, psi, u = sp.symbols("x y psi u")
    rates, random = {x: sp.cos(psi), y: sp.sin(psi), psi: u}, np.random.default_rng(1)
    car = sg.System.from_ode(rates, 0.15, {u: [-1, 0, 1]}, angles=[psi])
    boxes, options = random.uniform(2, 28, (40, 2)), {"threads": 1, "audit": False}
    solver = sg.Problem(car, sg.Avoid(floor_plan(boxes)(x, y) - 0.2)).compile()
    first, solve = solver.solve(GRID, None, **options), partial(solver.solve, GRID, None)
    changes = {
        "a box comes": [np.r_[boxes, random.uniform(2, 28, (1, 2))] for _ in range(7)],
        "a box goes": [np.delete(boxes, i, axis=0) for i in range(7)],
    }
    columns = "change", "update", "median ratio", "least ratio", "most nodes that differ"
    table("An update of a safe set", *columns)
    for name, maps in changes.items():
        rows = []
        for new in ({"map": floor_plan(each)} for each in maps):
            found: list[sg.Solution] = []
            quick, slow = (
                timed(lambda: found.append(work(new, **options)))  # noqa: B023
                for work in (first.update, solve)
            )
            one, other = (solution.values[0] <= 0 for solution in found)
            rows.append((quick, slow / quick, (one != other).sum()))
        times, ratios, differing = np.transpose(rows)
        ratios_told = (f"{ratio:.1f}x" for ratio in (np.median(ratios), ratios.min()))
        row(name, seconds(np.median(times)), *ratios_told, int(differing.max()))
