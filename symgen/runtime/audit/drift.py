"""Plays for all time that are still on their way when they are cut short."""

import numpy as np

from ...common.constants import (
    DRIFT_SAMPLES,
    DRIFT_ZOOMS,
    FARTHEST_DRIFT,
    STEADY_DRIFT,
    WALL_DISTANCE,
)
from ...ir.interface import Verdict
from ..search.arena import Arena
from ..setup.job import Job
from .plays import Simulator
from .samples import lifted, reduced

LENGTHS = np.geomspace(0.1, FARTHEST_DRIFT, DRIFT_SAMPLES)


def follow_drift(
    simulator: Simulator, starts: np.ndarray, plays: np.ndarray, ends: np.ndarray, work: float
) -> None:
    """Count as lost each play that drifts steadily toward a state that is not allowed.

    If that is beyond the grid, the policy cannot see it coming. The play is made to end there.
    """
    job, probe, program = simulator.job, simulator.job.probe, simulator.job.program
    if job.horizon is not None or not program.sets or program.is_random or job.scheme.proves:
        return
    is_going = (plays["steps"] == simulator.steps) & (plays["result"] == Verdict.WON)
    if not len(going := np.flatnonzero(is_going & (plays["is_void"] == 0))):
        return
    last = reduced(probe, ends[going])
    leg = _toward_open_sides(job, last, last - reduced(probe, starts[going]))
    # Which axes drift is not yet known, and a second leg of every play would double their work.
    guesses = [
        leg,
        leg * _is_unseen(job, last),
        *(leg * unit[:, None] for unit in np.eye(len(leg))),
    ]
    is_near = np.any([_first_hits(job, last, guess) < np.inf for guess in guesses], axis=0)
    if not is_near.any():
        return
    going, last, leg = going[is_near], last[:, is_near], leg[:, is_near]
    again, later = simulator.play(ends[going], simulator.values(ends[going]), work)
    second = reduced(probe, later) - last
    drift = np.where((leg != 0) & (second * leg >= STEADY_DRIFT * leg**2), second, 0)
    way = drift * np.nan_to_num(_first_hits(job, last, drift), posinf=0)
    is_hit = way.any(axis=0) & _goes_on(simulator, last, way)
    is_lost = (is_hit | (again["result"] == Verdict.LOST)) & (again["is_void"] == 0)
    way = np.where(is_hit, way, second)[:, is_lost]
    places, lost = last[:, is_lost] + way, going[is_lost]
    plays["result"][lost], ends[lost] = Verdict.LOST, lifted(probe, places)[0]
    for position, i in enumerate(job.mesh.order):
        bits = (1 << (2 * position + (way[i] > 0))) * _is_unseen(job, places)[i]
        plays["sides"][lost] |= bits.astype(np.uint32)


def _edges(job: Job) -> np.ndarray:
    """Return the lower and upper edges of what the policy sees, just past any wall."""
    room = (WALL_DISTANCE + 0.5) * job.probe.spacing
    return np.array([(axis.lo, axis.hi) for axis in job.grid]).T + np.array([-room, room])


def _is_unseen(job: Job, z: np.ndarray) -> np.ndarray:
    lo, hi = _edges(job)
    return ((lo > z.T) | (hi < z.T)).T


def _toward_open_sides(job: Job, z: np.ndarray, leg: np.ndarray) -> np.ndarray:
    """Return the leg, with 0 along the axes on which it meets a wall."""
    (lo, hi), outward = _edges(job), np.zeros_like(leg)
    for i, axis in enumerate(job.grid):
        if not (axis.is_periodic or axis.is_discrete or job.program.angles[i]):
            past = z.copy()
            past[i] = np.where(leg[i] > 0, np.maximum(hi[i], z[i]), np.minimum(lo[i], z[i]))
            outward[i] = leg[i] * (
                Arena(job.probe).at([job.probe.graphs.allowed.truth], past)[0] > 0
            )
    return outward


@np.errstate(all="ignore")
def _first_hits(job: Job, z: np.ndarray, leg: np.ndarray) -> np.ndarray:
    """Return the number of legs after which each state meets a forbidden one beyond the grid.

    It is infinite if that never happens.
    """
    arena, graphs = Arena(job.probe), job.probe.graphs
    hits, rows = np.full(z.shape[1], np.inf), np.flatnonzero(leg.any(axis=0))
    lengths = np.tile(LENGTHS, (len(rows), 1))
    for _ in range(DRIFT_ZOOMS):
        rays = z[:, rows, None] + leg[:, rows, None] * lengths
        allowed, margins, goal = arena.at([*graphs.allowed, graphs.goal.truth], rays)
        is_ahead = _is_unseen(job, rays).any(axis=0) & ~np.logical_or.accumulate(goal > 0, axis=1)
        hits[rows] = np.where(is_ahead & (allowed == 0), lengths, np.inf).min(axis=1)
        # A small obstacle may lie between two looks, where the call is closest.
        closest = np.where(is_ahead, np.nan_to_num(margins, nan=-np.inf), -np.inf).argmax(axis=1)
        is_open = (hits[rows] == np.inf) & (closest > 0) & (closest < lengths.shape[1] - 1)
        before, after = (lengths[is_open, closest[is_open] + step] for step in (-1, 1))
        rows, lengths = rows[is_open], np.linspace(before, after, 33, axis=1)
    return hits


@np.errstate(all="ignore")
def _goes_on(simulator: Simulator, z: np.ndarray, way: np.ndarray) -> np.ndarray:
    """Return whether some inputs move each state onward, all along its way.

    If none do, it comes to rest.
    """
    probe, random = simulator.job.probe, np.random.default_rng(0)
    rays = (z[..., None] + way[..., None] * np.linspace(0, 1, 32, endpoint=False))[..., None]
    u, w = (random.choice(rows, 32).T for rows in (simulator.controls, simulator.replies))
    after = Arena(probe).at(probe.graphs.successor, rays.repeat(32, axis=-1), u=u, w=w)
    is_onward = ((after - rays) * way[..., None, None] > 0).any(axis=-1).all(axis=-1)
    return (is_onward | (way == 0)).all(axis=0)
