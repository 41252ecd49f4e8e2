"""The grid with which a search for accuracy starts."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...common.constants import FIRST_NODES, FIRST_STEPS, MOST_MODES
from ...common.grid import Axis, Grid
from ...errors import ModelError
from ...ir.derivative import derivative
from ...ir.graph import ONE, var, walk
from ...ir.input_tables import distinct_rows
from ...ir.interpret import interpret
from ...ir.jumps import guards_of
from ...ir.layout import is_mode
from ...ir.program import Program
from ..audit.samples import lifted
from ..audit.variants import widened
from ..core.engine import Engine
from ..core.probe import Point, Probe, axes_of
from ..setup.job import Job
from ..setup.parameters import checked_parameters

PLAYS = 1024  # by which the scales are found


def counted(grid: Grid) -> Grid:
    """With a number of nodes for each axis that has none."""
    count = FIRST_NODES[min(sum(not a.is_discrete for a in grid), len(FIRST_NODES)) - 1]
    axes = [replace(a, n=count - a.is_periodic) if a.n is None else a for a in grid]
    return Grid(dict(zip(grid.names, axes, strict=True)) if grid.names else axes)


def job_around(
    program: Program,
    x: np.ndarray,
    horizon: int | None,
    constants: Point,
    job_on: Callable[[Grid], Job],
) -> Job:
    """Its box holds the states, some steps from them, and a part of the target."""
    z = np.array(np.broadcast_arrays(x[:, 0], *interpret(program.graphs.reduce, {"x": x.T})))[1:]
    if not x.size or not np.isfinite(x).all() or not np.isfinite(z).all():
        raise ModelError("Around needs finite states, in the domain of the moving frame")
    random = np.random.default_rng(0)
    u, w = (distinct_rows(i, constants["p"]) for i in (program.controls, program.disturbances))
    point = constants | {"u": random.choice(u, PLAYS).T, "w": random.choice(w, PLAYS).T, "k": [0.0]}
    steps = 100 if horizon is None else horizon
    met = np.c_[z, _travelled(program, random.choice(z, PLAYS, axis=1), point, steps)]
    axes = []
    for i, (lo, hi) in enumerate(zip(met.min(axis=1), met.max(axis=1), strict=True)):
        if program.angles[i]:
            axes.append(Axis.periodic(-math.pi, math.pi))
        elif len(modes := _modes(program, i, z, point, random)) > 1:
            axes.append(Axis.discrete(modes))
        else:
            axes.append(Axis(lo, hi if hi - lo > 1e-6 * abs(hi) else lo + (abs(lo) or 1) / 10))
    job = job_on(counted(Grid(*axes)))
    open_axes = [i for i, axis in enumerate(axes) if not (axis.is_periodic or axis.is_discrete)]
    sides = [(i, side) for i in open_axes for side in (0, 1)]
    for share in [0.25, *[1] * 12]:
        wider = widened(job, {(i, s): share * _span(job, i) for i, s in sides}).grid
        job = job_on(counted(Grid(*(_rounded(a, b) for a, b in zip(wider, axes, strict=True)))))
        if not (sides := [side for side in _toward_target(job) if side[0] in open_axes]):
            break
    return job


@np.errstate(all="ignore")
def near_boundaries(engine: Engine) -> np.ndarray:
    """Full states on the boundaries of the sets, found by Newton's method from near the origin."""
    program, random = engine.program, np.random.default_rng(0)
    graphs, count = program.graphs, len(program.reduced)
    values, tables = checked_parameters(engine, None)
    point = {"p": np.array(values), "table": tables, "k": [0.0], "span": np.full(count, 1e12)}
    found = [np.zeros((count, 0))]
    for _, gap in graphs.comparisons:
        roots = [gap, *(derivative([gap], {var("z", i): ONE})[0] for i in range(count))]
        z = random.uniform(-1, 1, (count, 64))
        for _ in range(20):
            own, *slopes = np.broadcast_arrays(z[0], *interpret(roots, point | {"z": z}))[1:]
            z = z - own * np.array(slopes) / np.square(slopes).sum(axis=0)
        found.append(z[:, abs(own) < 1e-6 * (1 + abs(z).max(axis=0))])
    z = np.hstack(found)
    for i, successor in enumerate(graphs.successor):
        z[i] = np.rint(z[i]).clip(0) if is_mode(successor, i) else z[i]
    if not z.size:
        return np.zeros((0, len(program.state)))
    x, is_state = lifted(Probe(program, Grid(*[Axis(0, 1, 2)] * count), values, None, tables), z)
    return x[is_state]


def _span(job: Job, i: int) -> float:
    return job.grid.axes[i].hi - job.grid.axes[i].lo


def _rounded(axis: Axis, first: Axis) -> Axis:
    """Ends with few digits, which are no farther out."""
    if axis.is_periodic or axis.is_discrete:
        return first
    digits = 2 - math.floor(math.log10(axis.hi - axis.lo))
    lo, hi = math.ceil(axis.lo * 10.0**digits), math.floor(axis.hi * 10.0**digits)
    lo_end, hi_end = (round(end / 10.0**digits, digits) for end in (lo, hi))
    return Axis(min(lo_end, first.lo), max(hi_end, first.hi))


def _travelled(program: Program, z: np.ndarray, point: Point, horizon: int) -> np.ndarray:
    """The states that held inputs lead to in a part of the horizon, up to where a play ends."""
    graphs, met = program.graphs, [z]
    roots = [graphs.admissible.truth, graphs.allowed.truth, *graphs.successor]
    for k in range(min(horizon, max(FIRST_STEPS, horizon // 8))):
        found = interpret(roots, point | {"z": z, "k": [float(k)]})
        admissible, allowed, *after = np.broadcast_arrays(z[0], *found)[1:]
        goes_on = (admissible > 0) & ((allowed > 0) | (k == 0)) & np.isfinite(after).all(axis=0)
        met.append(z := np.where(goes_on, after, z))
    return np.hstack(met)


def _modes(program: Program, i: int, z: np.ndarray, point: Point, random: Any) -> np.ndarray:
    """The values that an axis can take, if they are few. The other states may switch it at will."""
    successor = program.graphs.successor[i]
    inputs = {"u": program.controls, "w": program.disturbances}
    if not (is_mode(successor, i) or (successor.op == "var" and successor.value[0] in inputs)):
        return np.zeros(0)
    tests = [node for node in walk([successor]) if node.op in ("lt", "le")]
    others = [node for node in tests if set(axes_of(node)) - {i} or node.depends_on("k")]
    values = np.unique(z[i])
    while len(values) <= MOST_MODES:
        states = random.choice(z, PLAYS, axis=1)
        states[i] = random.choice(values, PLAYS)
        coins = {node: 1.0 * (random.random(PLAYS) < 0.5) for node in others}
        (after,) = interpret([successor], point | {"z": states}, coins)
        after = np.ravel(after)
        if len(more := np.union1d(values, after[np.isfinite(after)])) == len(values):
            return values
        values = more
    return np.zeros(0)


def _toward_target(job: Job) -> list[tuple[int, int]]:
    """The sides beyond which a target, a set to end in or a guard lies wholly."""
    probe, graphs, count = job.probe, job.probe.graphs, len(job.grid)
    target = graphs.goal if job.program.has_goal else graphs.final
    if target == graphs.allowed:
        return []
    random = np.random.default_rng(0)
    places = np.array([random.uniform(0, axis.cells, 4 * PLAYS) for axis in job.grid])
    is_smooth = np.array([not axis.is_discrete for axis in job.grid])
    places[~is_smooth] = np.rint(places[~is_smooth])
    point: Point = probe.point(random, 4 * PLAYS) | {"k": [float(job.horizon or 0)]}
    # Far from its set, a margin levels off at the size of the box.
    point |= {"span": np.full(count, 1e12), "extent": 1.0 * is_smooth}
    sides = set()
    for _, margin in (target, *guards_of(job.program)):
        (margins,) = probe.at([margin], places, point)
        if np.isfinite(margins).any() and 0 < np.nanmin(margins) < 1e29:
            shares = places[:, np.argsort(margins)[:16]].mean(axis=1) / probe.cells
            sides |= {
                (i, int(shares[i] > 0.5)) for i in axes_of(margin) if abs(shares[i] - 0.5) > 0.4
            }
    return sorted(sides)
