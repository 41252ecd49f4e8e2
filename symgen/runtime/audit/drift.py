"""Plays for all time that leave the grid, and are still on their way when they are cut short."""

import numpy as np

from ...common.constants import FARTHEST_DRIFT, STEADY_DRIFT
from ...ir.interface import Verdict
from ..search.arena import Arena
from .plays import Simulator
from .samples import lifted, reduced


def follow_drift(
    simulator: Simulator, starts: np.ndarray, plays: np.ndarray, ends: np.ndarray, work: float
) -> None:
    """Count as lost each play that drifts steadily toward a state that is not allowed.

    Beyond the grid the policy cannot see that coming. Such a play is made to end at that state.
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
    going = np.flatnonzero(is_going & (plays["sides"] != 0) & (plays["is_void"] == 0))
    first, last = reduced(probe, starts[going]), reduced(probe, ends[going])
    lo, hi = np.transpose([(axis.lo, axis.hi) for axis in job.grid])[..., None]
    is_beyond = ((last < lo) | (last > hi)) & ~np.array(job.program.angles)[:, None]
    leg = (last - first) * is_beyond
    lengths = np.geomspace(0.1, FARTHEST_DRIFT, 400)
    rays = last[..., None] + leg[..., None] * lengths
    allowed, goal = Arena(probe).at([probe.graphs.allowed.truth, probe.graphs.goal.truth], rays)
    stops = np.argmax((allowed == 0) | (goal > 0), axis=1)
    hits = np.flatnonzero(allowed[np.arange(len(going)), stops] == 0)
    if not len(hits):
        return
    # A second leg shows whether the drift dies away.
    onward = ends[going[hits]]
    again, later = simulator.play(onward, simulator.values(onward), work)
    gained = ((reduced(probe, later) - last[:, hits]) * leg[:, hits]).sum(axis=0)
    is_steady = gained >= STEADY_DRIFT * (leg[:, hits] ** 2).sum(axis=0)
    hits = hits[(is_steady | (again["result"] == Verdict.LOST)) & (again["is_void"] == 0)]
    plays["result"][going[hits]] = Verdict.LOST
    ends[going[hits]] = lifted(probe, rays[:, hits, stops[hits]])[0]
