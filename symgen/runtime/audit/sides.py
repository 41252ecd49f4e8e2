"""The sides of a grid beyond which something may matter, and how far beyond."""

import numpy as np

from ...common.constants import NEAR_WIDTH
from ...ir.graph import Variable
from ...ir.interface import Outside, Verdict
from ...ir.ranges import Range, ranges_of
from ..search.arena import Arena
from ..setup.job import Job
from .panels import Panel
from .plays import Simulator
from .samples import reduced
from .tally import Tally
from .variants import Side
from .witnesses import Witnesses


def suspect_sides(
    simulator: Simulator, panel: Panel, tally: Tally, witnesses: Witnesses, moves_faces: bool
) -> dict[Side, float]:
    """Return by how much to widen each.

    Beyond the grid the value guides no one, so the side that loses there may have an excuse.
    """
    job, plays = simulator.job, tally.plays
    is_wrong = tally.wrong > tally.wrong.max(initial=0) / 10
    is_open = panel.in_question(is_wrong | (plays["result"] != plays["promise"]))
    if len(simulator.controls) > 1:
        is_open |= plays["promise"] == Verdict.LOST
    if len(simulator.replies) > 1:
        is_open |= plays["is_strained"] != 0
    sides = int(np.bitwise_or.reduce(plays["sides"][is_open]))
    is_lost = plays["promise"] == Verdict.LOST
    if job.program.has_goal and len(simulator.controls) > 1 and is_lost.any():
        sides = -1  # nothing leads those plays to a way that begins beyond the grid
    if job.program.averages_noise or job.program.probabilities is not None:
        sides |= -bool(panel.pointwise)  # a tail that no play meets may make up a mean
    ends = reduced(job.probe, tally.ends[panel.in_question(is_wrong) & (plays["sides"] != 0)])
    searched = beyond(job, np.c_[witnesses.points, witnesses.hints, _landings(panel)])
    ended = beyond(job, ends)
    least = 2 if job.program.has_goal and is_lost.all() else 0.5  # the target may be far away
    widths = {}
    for position, i in enumerate(job.mesh.order):
        axis = job.grid.axes[i]
        for side in (0, 1):
            is_crossed = bool(sides >> (2 * position + side) & 1) or (i, side) in searched
            is_suspect = is_crossed if job.rules[i][side] == Outside.CLAMP else moves_faces
            is_suspect &= not (axis.is_periodic or axis.is_discrete)
            if is_suspect and not _is_lost_beyond(job, i, side):
                farthest = max(ended.get((i, side), 0), searched.get((i, side), 0))
                span = axis.hi - axis.lo
                widths[i, side] = max(1.25 * farthest, least * span)
    return widths


def _is_lost_beyond(job: Job, i: int, side: int) -> bool:
    """Return whether it is proved that the sets allow no state on a side, or beyond it.

    A wider grid would then change only how much interpolation blurs their boundary.
    """
    graphs, axis = job.program.graphs, job.grid.axes[i]
    if job.rules[i][side] == Outside.SAFE or job.program.angles[i]:
        return False
    boxes: dict[Variable, Range] = {("z", j): (-1e30, 1e30) for j in range(len(job.grid))}
    boxes["z", i] = (axis.hi, 1e30) if side else (-1e30, axis.lo)
    boxes["k", 0] = 0.0, float(job.horizon or 0)
    ends = [graphs.final.truth] * (not job.program.objective.must_arrive)
    truths = ranges_of([graphs.allowed.truth, *ends], boxes, job.probe.constants)
    return all(most <= 0 for _, most in truths)


def beyond(job: Job, z: np.ndarray) -> dict[Side, float]:
    """Return how far the reduced states go past each side that they cross."""
    widths = {}
    for i, (axis, row) in enumerate(zip(job.grid, z, strict=True)):
        for side, past in enumerate((axis.lo - row, row - axis.hi)):
            farthest = float(np.nan_to_num(past, posinf=0).max(initial=0))
            if farthest > 1e-6 * axis.spacing and not (axis.is_periodic or axis.is_discrete):
                widths[i, side] = farthest
    return widths


def near_part(job: Job, widths: dict[Side, float]) -> dict[Side, float]:
    """Return the widths, each limited to a modest share of its axis.

    A play that runs away must not hide what a modest widening would show.
    """
    spans = [axis.hi - axis.lo for axis in job.grid]
    return {(i, side): min(width, NEAR_WIDTH * spans[i]) for (i, side), width in widths.items()}


def _landings(panel: Panel) -> np.ndarray:
    """Return the states from which plays go on after one step with extreme draws.

    Such draws may be too rare for plays to meet.
    """
    job, random = panel.job, np.random.default_rng(0)
    graphs, states = job.probe.graphs, panel.states[panel.is_open][:32]
    if not (job.program.is_random and len(states)):
        return np.zeros((len(job.grid), 0))
    arena, w = Arena(job.probe, job.rules), job.disturbances
    w = w[np.r_[w.argmin(axis=0), w.argmax(axis=0), random.integers(len(w), size=32)]]
    z = reduced(job.probe, states)[..., None].repeat(len(w), axis=-1)
    u = random.choice(job.controls, len(states)).T[..., None]
    admissible, *after = arena.at([graphs.admissible.truth, *graphs.successor], z, u=u, w=w.T)
    z = job.probe.into_turn(np.array(after))
    allowed, goal = arena.at([graphs.allowed.truth, graphs.goal.truth], z)
    return z[:, (admissible > 0) & (allowed > 0) & ~(goal > 0) & np.isfinite(z).all(axis=0)]
