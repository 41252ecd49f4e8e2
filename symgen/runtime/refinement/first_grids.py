"""The grid with which a search for accuracy starts, and the rules by which it is changed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...common.constants import FAR_MARK, FIRST_NODES, FIRST_WORK, PADDING
from ...common.grid import Axis, Grid
from ...common.stages import stage
from ...errors import ModelError
from ..audit.features import extents
from ..audit.samples import reduced
from ..audit.work import solve_work
from ..core.mesh import TURN
from ..core.probe import Probe
from ..search.arena import Arena
from ..setup.job import Job
from .counts import modes_of, unit_of
from .drafts import Drafter, Ruler, Wish, wish_of
from .landmarks import bounds_along, limits_along, near_target, resting_point, stops_along, tidy
from .survey import Survey, survey


@dataclass(frozen=True)
class Start:
    job: Job
    drafter: Drafter
    asked: np.ndarray | None = None  # the full states of Around
    survey: Survey | None = None


def start_on(grid: Grid, job_on: Callable[[Grid], Job]) -> Start:
    """From the user's box. Its axes may have a number of nodes, and do then keep it at first."""
    count = _first_nodes(sum(not axis.is_discrete for axis in grid))
    axes = [replace(a, n=count - a.is_periodic) if a.n is None else a for a in grid]
    job = job_on(Grid(dict(zip(grid.names, axes, strict=True)) if grid.names else axes))
    program, random = job.program, np.random.default_rng(0)
    places = [program.axis_of(name) for name in grid.names] or range(len(grid))
    is_open = {i: axis.n is None for i, axis in zip(places, grid, strict=True)}
    arena, box = Arena(job.probe), np.array([(axis.lo, axis.hi) for axis in job.grid])
    z = np.array(job.probe.states(job.probe.nodes(random)))
    inside = (
        near_target(arena, box.mean(axis=1), np.ptp(box, axis=1)) if program.has_goal else z[:, :0]
    )
    rulers = _rulers(arena, box, box, z, z, inside)
    for i, (ruler, ends, rules) in enumerate(zip(rulers, box.tolist(), job.rules, strict=True)):
        # A side with a rule is part of the problem.
        lo, hi = (
            end if rule else limit
            for end, rule, limit in zip(ends, rules, ruler.limits, strict=True)
        )
        first = ruler.marks[: _needs_rest(job.probe)]
        rulers[i] = replace(ruler, limits=(lo, hi), marks=(*first, *ends, *ruler.marks))
    drafter = Drafter(rulers, program.mirrors, program.angles, is_free=False)
    wishes = [replace(wish_of(a), keeps_nodes=not is_open[i]) for i, a in enumerate(job.grid)]
    return Start(job_on(drafter.grid(wishes)) if any(is_open.values()) else job, drafter)


def start_around(probe: Probe, x: np.ndarray, clamps: bool, job_on: Callable[[Grid], Job]) -> Start:
    """From the user's states. The `probe` has no grid yet. Unless the solve `clamps` beyond its
    grid, an angle gets the whole turn, so that no rule applies to it."""
    program, starts = probe.program, reduced(probe, x)
    if not x.size or not np.isfinite(x).all() or not np.isfinite(starts).all():
        raise ModelError("Around needs finite states, in the domain of the moving frame")
    with stage("search for plays"):
        plays = survey(probe, starts)
    needed = _with_far_marks(Arena(probe), plays)
    box = _hull(program.angles, needed)
    modes = [
        modes_of(probe, i, starts) if not program.angles[i] else np.zeros(0)
        for i in range(len(box))
    ]
    count = _first_nodes(sum(len(values) < 2 for values in modes))
    wishes = []
    for (lo, hi), values, is_angle in zip(box.tolist(), modes, program.angles, strict=True):
        padding = (hi - lo) * max(PADDING, 1.5 / count) if clamps or not is_angle else TURN
        lo, hi = lo - padding, hi + padding
        spacing = (min(hi - lo, TURN) if is_angle else hi - lo) / (count - 1)
        wishes.append(
            Wish(lo, hi, spacing, modes=Axis.discrete(values) if len(values) > 1 else None)
        )
    # The sets are measured on a provisional grid, which has each angle in the right turn.
    rough = Drafter([Ruler((lo, hi)) for lo, hi in box], (), program.angles, True).grid(wishes)
    arena = Arena(replace(probe, grid=rough))
    best, padded = plays.best, np.array([(axis.lo, axis.hi) for axis in rough])
    way, met = (arena.probe.into_turn(z) for z in (best.points(best.critical), plays.met.copy()))
    arrivals = best.z[best.end, :, np.arange(len(best.end))].T[:, best.has_arrived]
    inside = arrivals if arrivals.size else needed[:, plays.needed.shape[1] :]
    rulers = _rulers(
        arena,
        box,
        padded,
        way,
        met,
        arena.probe.into_turn(inside.copy()),
        best.end[best.has_arrived],
    )
    for i, ruler in enumerate(rulers):
        marks = *ruler.marks, *stops_along(met[i]), *met[i, : min(starts.shape[1], 3)].tolist()
        lattice = float(met[i, 0]), unit_of(met[i])
        width = min(ruler.width, _passage_width(arena.probe, i, way) if arrivals.size else math.inf)
        rulers[i] = replace(ruler, marks=marks, lattice=lattice, width=width)
    drafter = Drafter(rulers, program.mirrors, program.angles, is_free=True)
    job = job_on(drafter.grid(wishes))
    if (exact := _on_lattices(job, drafter, wishes)) != job.grid:
        job = job_on(exact)
    return Start(job, drafter, x, plays)


def _first_nodes(axes: int) -> int:
    return FIRST_NODES[max(axes, 1) - 1]


def _hull(angles: tuple[bool, ...], z: np.ndarray) -> np.ndarray:
    """The least box that holds the states. That of an angle is the turn less its widest gap."""
    box = np.c_[z.min(axis=1), z.max(axis=1)]
    for i, (lo, hi) in enumerate(box):
        if angles[i]:
            row = np.sort(z[i])
            after = int(np.argmax(np.diff(row, prepend=hi - TURN)))
            lo, hi = box[i] = row[after], row[after - 1] + TURN * (after > 0)
        if hi - lo <= 1e-12 * abs(hi):  # nothing moves, so the equations tell no scale
            box[i, 1] += min(abs(lo) or 1, max(10, 1e-3 * abs(lo))) / 10
    return box


def _with_far_marks(arena: Arena, plays: Survey) -> np.ndarray:
    """A target that no play reaches, and bounds toward which a policy may drift for ever."""
    program, needed, best = arena.probe.program, plays.needed, plays.best
    box = _hull(program.angles, needed)
    spans, far = np.ptp(box, axis=1), []
    if program.has_goal and not best.has_arrived.any():
        nearest = int(np.argmin(best.flaw))
        start = np.nan_to_num(best.z[best.critical[nearest], :, nearest])
        z = arena.probe.into_turn(near_target(arena, start, spans))
        far.append(z[:, (abs(z.T - start) <= FAR_MARK[0] * spans).all(axis=1)])
    elif arena.probe.horizon is None and not (program.has_goal or program.is_minimize):
        for i in (i for i, is_angle in enumerate(program.angles) if not is_angle):
            bounds = bounds_along(arena, i, box)
            far.append(np.repeat(needed[:, :1], len(bounds), axis=1))
            far[-1][i] = bounds
    return np.hstack([needed, *far])


def _needs_rest(probe: Probe) -> bool:
    program = probe.program
    return program.is_minimize and probe.horizon is None and not program.has_goal


def _rulers(
    arena: Arena,
    box: np.ndarray,
    padded: np.ndarray,
    way: np.ndarray,
    met: np.ndarray,
    inside: np.ndarray,
    steps: np.ndarray | None = None,
) -> list[Ruler]:
    """The states on the `way` are the likeliest to be cheap. Those `inside` are in the target, at
    the `steps`."""
    probe, graphs, best = arena.probe, arena.probe.graphs, {}
    widths = np.full(len(box), math.inf)
    if probe.program.has_goal and inside.size:
        if steps is None or len(steps) != inside.shape[1]:
            steps = np.full(inside.shape[1], probe.horizon or 0)
        # A play enters a target at its edge, and the second lines pass through its middle.
        for i in [*range(len(box))] * 2:
            lo, hi = extents(probe, graphs.goal.truth, i, inside, steps)
            inside[i] = np.where(np.isnan(lo), inside[i], (lo + hi) / 2)
            if not np.isnan(lo).all():
                widths[i] = np.nanmedian(hi - lo)
                best[i] = tidy(inside[i, ~np.isnan(lo)][0], widths[i] / 8)
    elif probe.program.is_minimize and not probe.program.has_goal:
        point = probe.point(np.random.default_rng(0), 1)
        cost = graphs.cost.stage + graphs.cost.terminal
        (costs,) = arena.at([cost], way, u=point["u"], w=point["w"])
        best = resting_point(arena, way[:, np.argmin(np.nan_to_num(costs, nan=np.inf))], padded)
    rulers = []
    for i, (lo, hi) in enumerate(box.tolist()):
        own, bounds = [best[i]] if i in best else [], bounds_along(arena, i, box)
        # The best plays of a cost run along its constraints.
        is_held = probe.program.is_constrained and not _needs_rest(probe)
        marks = (*bounds, *own, 0.0) if is_held else (*own, *bounds, 0.0)
        rulers.append(Ruler((lo, hi), limits_along(arena, i, box, met), marks, width=widths[i]))
    return rulers


def _passage_width(probe: Probe, axis: int, way: np.ndarray) -> float:
    """Along one axis, of the narrowest place on the way."""
    if probe.graphs.allowed.truth.depends_on("k"):
        return math.inf
    way = way[:, :: 1 + way.shape[1] // 256]
    lo, hi = extents(probe, probe.graphs.allowed.truth, axis, way, np.zeros(way.shape[1]))
    return float(np.fmin.reduce(hi - lo, initial=math.inf))


def _on_lattices(job: Job, drafter: Drafter, wishes: list[Wish]) -> Grid:
    """With a node wherever a step can land, along each axis on which that costs little."""
    steps, grid = job.horizon or 100, job.grid
    for i, ruler in enumerate(drafter.rulers):
        unit = ruler.lattice[1]
        if unit and wishes[i].spacing > unit and (unit == 1 or wishes[i].spacing < 8 * unit):
            finer = [*wishes[:i], replace(wishes[i], spacing=unit), *wishes[i + 1 :]]
            cells = (wishes[i].hi - wishes[i].lo) / unit
            if (
                cells < 1e5
                and solve_work(replace(job, grid=drafter.grid(finer)), steps) <= FIRST_WORK
            ):
                wishes, grid = finer, drafter.grid(finer)
    return grid
