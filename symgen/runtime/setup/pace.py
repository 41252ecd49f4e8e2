"""How long the ways to a fixed point take, in nanoseconds for each node on two cores.

The time is counted and not measured, so that every run makes the same choices.
"""

import math

import numpy as np

from ...common.concurrency import kept_on_first
from ..core.layers import Remote, Result, fetched
from ..margins.undiscounted import least_stage
from .job import Job

LAYER_WORK = 12_000  # of Python, however few nodes there are
BACKUPS, SWEEPS = 15, 75  # that policy iteration usually takes
FADED = 1e-4  # the discount at which a play ends
LONGEST = 20_000  # steps of a play


def searched_pairs(job: Job) -> int:
    """Return the number of pairs of inputs that a backup reads at a node.

    It prunes its search far more than one query can.
    """
    controls, replies = job.program.controls.count, job.program.disturbances.count
    if job.program.weights is None:
        return controls + replies - 1
    return controls * (1 if job.engine.layout.averages else replies)


def convolution_taps(job: Job) -> float:
    """Return about how many products the convolution takes for each node."""
    if (lattice := job.lattice) is None:
        return 0
    growth = math.prod(map(len, lattice.places)) / math.prod(job.grid.shape)
    return sum(map(len, lattice.stencils.values())) * math.sqrt(growth)


def backup_work(job: Job) -> float:
    pairs = searched_pairs(job)
    python = LAYER_WORK / math.prod(job.grid.shape)
    read = (0.25 + job.scheme.reads(len(job.grid)) / 12) * job.mesh.dtype.itemsize / 4
    # Rows that move as a whole are read quickest. With a depth, their settled parts are skipped.
    moves_rows = 0 < job.engine.layout.planes == len(job.grid) - 1
    skips = moves_rows and job.fit.undiscounted.depth
    effort = (1 if moves_rows else 2) * (1.6 if job.program.is_constrained and not skips else 1)
    return python + effort * (1 + pairs) * read


def sweep_work(job: Job) -> float:
    # With a depth the margin is swept too.
    effort = 2.5 if job.fit.undiscounted.depth else 1.4 if job.program.is_constrained else 1
    return effort * len(job.disturbances) * (4 + job.scheme.reads(len(job.grid)))


def expected_steps(job: Job) -> int:
    """Return the steps of plain iteration, if policy iteration could replace it; or else 0."""
    if job.horizon is not None:
        return 0
    if job.fit.discount < 1:
        tolerance = max(job.tolerance, float(np.finfo(job.engine.dtype).eps))
        return math.ceil(math.log(min(tolerance, 0.5)) / math.log(max(job.fit.discount, 1e-9)))
    return sum(job.grid.shape) if job.fit.undiscounted.depth else 0


@kept_on_first
def policy_start(job: Job) -> int | None:
    """Return the plain steps after which policy iteration is tried, or None if it does not apply.

    That is at once if it looks quicker, and else when plain iteration has taken twice its time.
    """
    if not (steps := expected_steps(job)) or not job.scheme.is_monotone or job.fit.jumps:
        return None
    if job.lattice or (job.program.weights and job.program.opponents > 1):
        return None
    rival = BACKUPS + SWEEPS * sweep_work(job) / backup_work(job)
    return 1 if steps > rival else math.ceil(2 * rival)


def plain_steps(job: Job, steps: int) -> int:
    """Return about how many steps plain iteration needs, for a solve that took `steps`."""
    return max(steps, expected_steps(job))


def play_length(job: Job, result: Result) -> int:
    """Return the steps after which a play toward a fixed point has shown what it will."""
    if not result.converged:
        return result.steps
    if expected_steps(job) and job.fit.discount < 1:
        return min(math.ceil(math.log(FADED) / math.log(max(job.fit.discount, 1e-9))) + 10, LONGEST)
    if expected_steps(job) and not isinstance(layer := result.layers[result.steps], Remote):
        largest = max(float(fetched(layer).real.max()), 0)
        return int(min(2 * largest / least_stage(job.probe) + 10, LONGEST))
    # Whatever happens at a fixed point has happened within the plain steps that led to it.
    return 2 * plain_steps(job, result.steps) + 10
