"""How long the ways to a fixed point take, in nanoseconds for each node on two cores.

The time is counted and not measured, so that every run makes the same choices.
"""

import math

import numpy as np

from .job import Job

CYCLE = 4  # the sweeps between two backups, at least
ROUNDS = 15  # the backups that policy iteration usually takes


def backup_work(job: Job) -> float:
    controls, replies = len(job.controls), len(job.disturbances)
    if job.program.probabilities is None:
        pairs = controls + replies - 1
    else:
        pairs = controls * (1 if job.engine.layout.averages else replies)
    python = 12_000 / math.prod(job.grid.shape)
    reads = job.scheme.reads(len(job.grid))
    return python + (1 + pairs) * (0.25 + reads / 12) * (1 + job.program.is_constrained)


def sweep_work(job: Job) -> float:
    channels = 4 if job.undiscounted.depth else 1 + job.program.is_constrained
    return channels * len(job.disturbances) * (4 + job.scheme.reads(len(job.grid)))


def expected_steps(job: Job) -> int:
    """Of plain iteration, where policy iteration could take its place; or else 0."""
    if job.horizon is not None or not job.program.is_cost:
        return 0
    if job.discount < 1:
        tolerance = max(job.tolerance, float(np.finfo(job.engine.dtype).eps))
        return math.ceil(math.log(min(tolerance, 0.5)) / math.log(max(job.discount, 1e-9)))
    return sum(job.grid.shape) if job.undiscounted.depth else 0


def policy_start(job: Job) -> int | None:
    """The plain steps after which policy iteration is tried, or None if it does not apply.

    That is at once if it looks quicker, and else when plain iteration has taken as long as it would.
    """
    if not (steps := expected_steps(job)) or not job.scheme.is_monotone or job.jumps:
        return None
    rival = ROUNDS * (1 + (CYCLE + 1) * sweep_work(job) / backup_work(job))
    return 1 if steps > rival else math.ceil(2 * rival)
