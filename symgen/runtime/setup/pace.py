"""How many steps an iteration toward a fixed point takes, and how long its plays are."""

import math
from enum import Enum

import numpy as np

from ...common.constants import FEW_STEPS, MANY_CONTROLS, MOST_OWN_ROW
from ..core.layers import Remote, Result, fetched
from ..margins.undiscounted import least_stage
from .job import Job

FADED = 1e-4  # the discount at which a play ends
LONGEST = 20_000  # steps of a play


def convolution_taps(job: Job) -> float:
    """Return about how many products the convolution takes for each node."""
    if (lattice := job.lattice) is None:
        return 0
    growth = math.prod(map(len, lattice.places)) / math.prod(job.grid.shape)
    return sum(map(len, lattice.stencils.values())) * math.sqrt(growth)


def expected_steps(job: Job) -> int:
    """Return the steps of plain iteration, if that has only one fixed point; or else 0."""
    if job.horizon is not None:
        return 0
    if job.fit.discount < 1:
        tolerance = max(job.tolerance, float(np.finfo(job.engine.dtype).eps))
        return math.ceil(math.log(min(tolerance, 0.5)) / math.log(max(job.fit.discount, 1e-9)))
    return sum(job.grid.shape) if job.fit.undiscounted.depth else 0


class Method(Enum):
    """A way to a fixed point. Its value is its name in the log."""

    PLAIN = "plain iteration"
    NODES = "Gauss-Seidel by nodes"
    ROWS = "Gauss-Seidel by rows"
    HOWARD = "Howard's iteration"


def method_of(job: Job) -> Method:
    """Return the quickest method that has the same fixed point as plain iteration."""
    steps, axes = expected_steps(job), len(job.grid)
    is_tabled = job.scheme.is_monotone and not (job.lattice or job.program.objective.joins == "max")
    if not (steps and is_tabled) or job.fit.jumps:
        return Method.PLAIN
    has_many_controls = len(job.controls) >= MANY_CONTROLS
    if job.must_arrive:  # Howard's iteration would find the way to the goal a step at a time
        is_large = has_many_controls or axes > 2
        return Method.ROWS if is_large and _steps_leave_their_rows(job) else Method.NODES
    if steps <= FEW_STEPS:
        return Method.PLAIN
    return Method.HOWARD if has_many_controls else Method.NODES


def _steps_leave_their_rows(job: Job) -> bool:
    """Return whether rows move as a whole, and steps mostly read other rows than their own."""
    layout = job.engine.layout
    if not 0 < layout.planes == len(job.grid) - 1:
        return False
    cells = np.nan_to_num(abs(job.probe.moves.by[list(layout.order[:-1])]))
    return bool((1 - cells).clip(0).prod(axis=0).mean() < MOST_OWN_ROW)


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
