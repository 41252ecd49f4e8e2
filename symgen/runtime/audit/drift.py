"""Plays for all time that are still on their way when they are cut short."""

import numpy as np

from ...common.constants import DRIFT_SAMPLES, FARTHEST_DRIFT, STEADY_DRIFT, WALL_DISTANCE
from ...ir.graph import axes_of
from ...ir.interface import Verdict
from ..search.arena import Arena
from ..setup.job import Job
from .plays import Simulator
from .samples import lifted, reduced


def follow_drift(
    simulator: Simulator, starts: np.ndarray, plays: np.ndarray, ends: np.ndarray, work: float
) -> None:
    """Count as lost each play that drifts steadily toward a state that is not allowed.

    If that is beyond the grid, the policy cannot see it coming. The play is made to end there.
    """
    job, probe = simulator.job, simulator.job.probe
    if (
        job.horizon is not None
        or not job.program.sets
        or job.program.is_random
        or job.scheme.proves
    ):
        return
    is_going = (plays["steps"] == simulator.steps) & (plays["result"] == Verdict.WON)
    for position, i in enumerate(job.mesh.order):
        axis, going = job.grid.axes[i], np.flatnonzero(is_going & (plays["is_void"] == 0))
        if axis.is_periodic or axis.is_discrete or job.program.angles[i] or not len(going):
            continue
        last = reduced(probe, ends[going])
        leg = last[i] - reduced(probe, starts[going])[i]
        hits, places = _first_hits(job, i, last, leg)
        if not len(hits):
            continue
        # A second leg shows whether the drift dies away.
        onward = ends[going[hits]]
        again, later = simulator.play(onward, simulator.values(onward), work)
        is_steady = (reduced(probe, later)[i] - last[i, hits]) / leg[hits] >= STEADY_DRIFT
        is_lost = (is_steady | (again["result"] == Verdict.LOST)) & (again["is_void"] == 0)
        lost, is_upper = going[hits[is_lost]], leg[hits[is_lost]] > 0
        plays["result"][lost], is_going[lost] = Verdict.LOST, False
        plays["sides"][lost] |= (1 << (2 * position + is_upper)).astype(np.uint32)
        ends[lost] = lifted(probe, places[:, is_lost])[0]


def _first_hits(job: Job, i: int, z: np.ndarray, leg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The states that meet one which is not allowed, if they go on along an axis; and where.

    A boundary on the grid or next to it does not count, as the policy sees that one.
    """
    axis, graphs = job.grid.axes[i], job.probe.graphs
    if i not in axes_of(graphs.allowed.truth):
        return np.zeros(0, int), z[:, :0]
    rays = z[..., None].repeat(DRIFT_SAMPLES, axis=-1)
    rays[i] += leg[:, None] * np.r_[0, np.geomspace(0.1, FARTHEST_DRIFT, DRIFT_SAMPLES - 1)]
    # The first look beyond the grid is just past where a wall may stand.
    room = (WALL_DISTANCE + 0.5) * axis.spacing
    edge = np.where(leg > 0, np.maximum(axis.hi + room, z[i]), np.minimum(axis.lo - room, z[i]))
    rays[i] = np.where((rays[i] - edge[:, None]) * leg[:, None] > 0, rays[i], edge[:, None])
    allowed, goal = Arena(job.probe).at([graphs.allowed.truth, graphs.goal.truth], rays)
    stops = np.argmax((allowed == 0) | (goal > 0), axis=1)
    hits = np.flatnonzero((allowed[np.arange(len(leg)), stops] == 0) & (stops > 0))
    return hits, rays[:, hits, stops[hits]]
