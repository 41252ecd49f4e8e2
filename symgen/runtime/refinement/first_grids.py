"""The grid with which a search for accuracy starts."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...common.constants import (
    FIRST_NODES,
    FIRST_STEPS,
    MOST_MODES,
    MOST_ZOOMS,
    ROUND_PLAYS,
    SUSPECT_WORK,
)
from ...common.grid import Around, Axis, Grid
from ...errors import ModelError
from ...ir.derivative import derivative
from ...ir.graph import ONE, axes_of, var, walk
from ...ir.input_tables import distinct_rows, drawn_noise
from ...ir.interpret import interpret
from ...ir.jumps import guards_of
from ...ir.layout import is_mode
from ...ir.program import Program
from ..audit.plays import Simulator
from ..audit.samples import lifted
from ..audit.variants import solved, widened
from ..core.engine import Engine
from ..core.probe import Point, Probe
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
    u, w = random.choice(u, PLAYS), random.choice(w, PLAYS)
    if program.averages_noise:
        inputs = program.disturbances
        w[:, inputs.noisy] = drawn_noise(inputs, constants["p"], random, (PLAYS,))
    point = constants | {"u": u.T, "w": w.T, "k": [0.0]}
    steps = 100 if horizon is None else horizon
    met = np.c_[z, _travelled(program, random.choice(z, PLAYS, axis=1), point, steps)]
    axes = []
    for i, (lo, hi) in enumerate(zip(met.min(axis=1), met.max(axis=1), strict=True)):
        if program.angles[i]:
            axes.append(Axis.periodic(-math.pi, math.pi))
        elif len(modes := _modes(program, i, z, point, random)) > 1:
            axes.append(Axis.discrete(modes))
        else:
            axes.append(Axis(lo, hi if hi - lo > 1e-12 * abs(hi) else lo + _still_width(lo)))
    job = job_on(counted(Grid(*axes)))
    job = _enlarged(job, job_on)
    if program.is_cost and not job.program.regions:
        for _ in range(MOST_ZOOMS):
            if (grid := _around_plays(job, x)) is None:
                break
            job = _enlarged(job_on(grid), job_on)
    return job


def _still_width(value: float) -> float:
    """Of an axis along which nothing moves, so that the equations tell no scale."""
    return min(abs(value) or 1, max(10, 1e-3 * abs(value))) / 10


def _around_plays(job: Job, x: np.ndarray) -> Grid | None:
    """A box that holds the policy's paths from the states, unless it is not much smaller.

    A cost keeps the inputs moderate, so held ones overrate the box.
    """
    if (result := solved(job, job.max_steps, 1)) is None:
        return None
    simulator, states = Simulator(job, result), repeated(job, x)
    values, met, last = simulator.values(states), [states], simulator.steps
    for simulator.steps in np.unique(np.geomspace(1, max(last, 1), 12).astype(int)).tolist():
        met.append(simulator.play(states, values, SUSPECT_WORK / 12)[1])
    z = interpret(job.probe.graphs.reduce, {"x": np.vstack(met).T})
    axes = list(job.grid)
    for i, axis in enumerate(axes):
        lo, hi = np.min(z[i]) - axis.spacing, np.max(z[i]) + axis.spacing
        moves = not (axis.is_periodic or axis.is_discrete) and np.ptp(z[i]) > 1e-3 * axis.spacing
        if moves and hi - lo < _span(job, i) / 3:
            axes[i] = Axis(max(lo, axis.lo), min(hi, axis.hi))
    return None if axes == list(job.grid) else counted(Grid(*axes))


def repeated(job: Job, x: np.ndarray) -> np.ndarray:
    """The states, often enough for an average over random plays."""
    return np.resize(x, (max(len(x), ROUND_PLAYS * job.program.is_random), x.shape[1]))


def _enlarged(job: Job, job_on: Callable[[Grid], Job]) -> Job:
    """By half, and then until the box holds a part of the target."""
    axes = job.grid.axes
    open_axes = [i for i, axis in enumerate(axes) if not (axis.is_periodic or axis.is_discrete)]
    sides = [(i, side) for i in open_axes for side in (0, 1)]
    for share in [0.25, *[1] * 12]:
        wider = widened(job, {(i, s): share * _span(job, i) for i, s in sides}).grid
        job = job_on(counted(Grid(*(_rounded(a, b) for a, b in zip(wider, axes, strict=True)))))
        if not (sides := [side for side in _toward_target(job) if side[0] in open_axes]):
            break
    return through_zero(job)


def through_zero(job: Job) -> Job:
    """A cost without a discount is finite only if its state of rest, as a rule 0, is a node."""
    if job.program.regions:
        return job
    axes = list(job.grid)
    for i, axis in enumerate(axes):
        if axis.lo < 0 < axis.hi and not (axis.is_periodic or axis.is_discrete):
            step = float(f"{axis.spacing:.3g}")
            below, above = (math.ceil(abs(end) / step - 1e-6) for end in (axis.lo, axis.hi))
            lo, hi = (float(f"{cells * step:.12g}") for cells in (-below, above))
            axes[i] = Axis(lo, hi, below + above + 1)
    return replace(job, grid=Grid(*axes))


class Boundaries(Around):
    """States that only place the box. No grid could settle their verdicts."""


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
    tests = [node for node in walk([successor]) if node.op in ("lt", "le")]
    others = [node for node in tests if set(axes_of(node)) - {i} or node.depends_on("k")]
    values = np.unique(z[i])
    if not (is_mode(successor, i) or (successor.op == "var" and successor.value[0] in inputs)):
        # A whole number that only follows from itself, as in m' = 3 - m.
        is_alone = axes_of(successor) == [i] and not any(map(successor.depends_on, "uwk"))
        if not is_alone or (values % 1).any():
            return np.zeros(0)
        if successor is var("z", i) and len(values) == 1 and abs(values[0]) < MOST_MODES:
            return np.union1d(values, values + (1 if values[0] <= 0 else -1))  # an axis needs two
    while len(values) <= MOST_MODES:
        states = random.choice(z, PLAYS, axis=1)
        states[i] = random.choice(values, PLAYS)
        coins = {node: 1.0 * (random.random(PLAYS) < 0.5) for node in others}
        (after,) = interpret([successor], point | {"z": states}, coins)
        after = np.ravel(after)
        if not is_mode(successor, i) and successor.op != "var" and (after % 1).any():
            break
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
