"""The grid with which a search for accuracy starts, and the rules by which it is changed."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...common.constants import FAR_MARK, FIRST_NODES, FIRST_WORK, MOST_COUNTS, MOST_GROWTH, PADDING
from ...common.grid import Axis, Grid
from ...common.stages import stage
from ...errors import ModelError
from ..audit.samples import reduced
from ..audit.work import solve_work
from ..core.mesh import TURN
from ..core.probe import Probe
from ..search.arena import Arena
from ..setup.job import Job
from ..setup.settings import in_order
from .counts import modes_of
from .drafts import Drafter, Ruler, Wish, wish_of
from .landmarks import bounds_along, near_target
from .rulers import has_seam, rulers_around, rulers_on
from .survey import Survey, survey


@dataclass(frozen=True)
class Start:
    job: Job
    drafter: Drafter
    asked: np.ndarray | None = None  # the full states of Around
    survey: Survey | None = None


def start_on(grid: Grid, job_on: Callable[[Grid], Job]) -> Start:
    """Return the start of a refinement from the user's box.

    An axis that has a number of nodes keeps it at first.
    """
    count = _first_nodes(sum(not axis.is_discrete for axis in grid))
    axes = [replace(a, n=count - a.is_periodic) if a.n is None else a for a in grid]
    job = job_on(Grid(dict(zip(grid.names, axes, strict=True)) if grid.names else axes))
    drafter = Drafter(rulers_on(job), job.program.mirrors, job.program.angles, is_free=False)
    if None not in grid.shape:
        return Start(job, drafter)
    given = in_order(job.program, grid) if grid.names else grid
    pairs = zip(job.grid, given.shape, strict=True)
    wishes = [replace(wish_of(axis), keeps_nodes=n is not None) for axis, n in pairs]
    return Start(job_on(drafter.grid(wishes)), drafter)


def start_around(probe: Probe, x: np.ndarray, clamps: bool, job_on: Callable[[Grid], Job]) -> Start:
    """Return the start of a refinement from the user's states. The `probe` has no grid yet."""
    program, starts = probe.program, reduced(probe, x)
    if not x.size or not np.isfinite(x).all() or not np.isfinite(starts).all():
        raise ModelError("Around needs finite states, in the domain of the moving frame")
    with stage("search for plays"):
        plays = survey(probe, starts)
    box = _hull(program.angles, _with_far_marks(Arena(probe), plays))
    wishes = _wishes(probe, box, starts, clamps)
    bare = [Ruler((lo, hi), has_seam=has_seam(probe, i)) for i, (lo, hi) in enumerate(box)]
    rough = Drafter(bare, (), program.angles, is_free=True).grid(wishes)
    rulers = rulers_around(replace(probe, grid=rough), box, plays)
    drafter = Drafter(rulers, program.mirrors, program.angles, is_free=True)
    job = job_on(drafter.grid(wishes))
    if (exact := _on_lattices(job, drafter, wishes)) != job.grid:
        job = job_on(exact)
    return Start(job, drafter, x, plays)


def _wishes(probe: Probe, box: np.ndarray, starts: np.ndarray, clamps: bool) -> list[Wish]:
    """Return the range and the spacing that are wanted for each axis of the first grid.

    Unless the solve `clamps`, an angle gets the whole turn, so that no rule applies to it.
    """
    angles = probe.program.angles
    modes = [() if is_angle else modes_of(probe, i, starts) for i, is_angle in enumerate(angles)]
    count, wishes = _first_nodes(sum(len(values) < 2 for values in modes)), []
    for (lo, hi), values, is_angle in zip(box.tolist(), modes, angles, strict=True):
        padding = (hi - lo) * max(PADDING, 1.5 / count) if clamps or not is_angle else TURN
        lo, hi = lo - padding, hi + padding
        spacing = (min(hi - lo, TURN) if is_angle else hi - lo) / (count - 1)
        discrete = Axis.discrete(values) if len(values) > 1 else None
        wishes.append(Wish(lo, hi, spacing, modes=discrete))
    return wishes


def _first_nodes(axes: int) -> int:
    return FIRST_NODES[max(axes, 1) - 1]


def _hull(angles: tuple[bool, ...], z: np.ndarray) -> np.ndarray:
    """Return the least box that holds the states.

    The range of an angle is the turn less its widest gap.
    """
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
    """Return the states that the plays need, and some far ones that the box should hold too.

    Those are a target that no play reaches, and bounds toward which a policy may drift for ever.
    """
    program, needed, best = arena.probe.program, plays.needed, plays.best
    box = _hull(program.angles, needed)
    spans, far = np.ptp(box, axis=1), []
    if program.has_goal and not best.has_arrived.any():
        nearest = int(np.argmin(best.flaw))
        start = np.nan_to_num(best.z[best.critical[nearest], :, nearest])
        z = arena.probe.into_turn(near_target(arena, start, spans))
        far.append(z[:, (abs(z.T - start) <= FAR_MARK[0] * spans).all(axis=1)])
    elif arena.probe.horizon is None and not (program.has_goal or program.paid):
        for i in (i for i, is_angle in enumerate(program.angles) if not is_angle):
            bounds = bounds_along(arena, i, box)
            far.append(np.repeat(needed[:, :1], len(bounds), axis=1))
            far[-1][i] = bounds
    return np.hstack([needed, *far])


def _on_lattices(job: Job, drafter: Drafter, wishes: list[Wish]) -> Grid:
    """Return the grid with a node wherever a step can land, on each axis where that is cheap."""
    grid = job.grid
    for i, ruler in enumerate(drafter.rulers):
        unit, wish = ruler.lattice[1], wishes[i]
        # Only whole numbers are worth many more nodes, as no state lies between them.
        if unit < wish.spacing < unit * (MOST_COUNTS / grid.shape[i] if unit == 1 else MOST_GROWTH):
            finer = [*wishes[:i], replace(wish, spacing=unit), *wishes[i + 1 :]]
            exact = drafter.grid(finer)
            if solve_work(replace(job, grid=exact), job.horizon or 100) <= FIRST_WORK:
                wishes, grid = finer, exact
    return grid
