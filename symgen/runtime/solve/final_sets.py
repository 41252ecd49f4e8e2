"""Whether a set, or the feasible set of a cost, is final while margins far from its boundary creep.

The margins of Stay, and of a cost that need not arrive, only rise. So any fixed point above them
bounds their limit, and if it has the same set, so has the limit. One is sought by cutting the
deepest off at a level. The margins of Reach only fall, and all is mirrored.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from ...common.alarms import check_time
from ...common.constants import PATIENT_NODES, PATIENT_STEPS, SETTLED_CELLS
from ...common.stages import tell
from ..core.kernel import Report
from ..core.layers import Layer, fetched
from ..setup.job import Job

Steps: TypeAlias = Iterator[tuple[Layer, Report]]

LARGEST_LAYER = 2**30  # bytes, as it passes through this process
FIRST_TRY = 16  # steps
FIRST_LEVEL, DEEPEST_LEVEL = 4, 256  # in the least change of a margin over a cell; and times that


class Final(NamedTuple):
    depth: float  # how far from 0 the margins are settled
    bound: Layer  # the fixed point that proves it
    level: float  # the depth at which that is cut off


def final_set(
    job: Job,
    steps_from: Callable[[np.ndarray], Steps],
    layer: Layer,
    report: Report,
    steps: int,
    is_fixed: Callable[[Report], bool],
) -> Final | None:
    """Return the proof that the set is final, if one is found.

    The `report` is on the step that made the layer. `steps_from` goes on from another one, which
    it may overwrite.
    """
    if not _is_due(job, report, steps):
        return None
    values, left = fetched(layer), steps
    depths = _depths(job, values)
    # A level that is too shallow soon moves the boundary. One that is too deep never settles.
    for level in _levels(FIRST_LEVEL * job.fit.face_slope, depths):
        bound = values.copy()
        margins = _margins(job, bound)
        margins.clip(*((None, level) if job.must_arrive else (-level, None)), out=margins)
        for limit, trial in steps_from(bound):
            check_time()
            if not (left := left - 1):
                return None
            if trial.flips:
                break
            if job.program.is_constrained:
                trial.change = 0  # its costs are of no interest
            if is_fixed(trial):
                may_move = depths - _depths(job, limit) > SETTLED_CELLS * job.fit.face_slope
                depth = max(float(abs(depths[may_move]).min(initial=level)), 1e-30)
                tell(f"the set is final after {steps} steps, and its margins up to {depth:g} are")
                return Final(depth, limit, level)
    return None


def _levels(least: float, depths: np.ndarray) -> Iterator[float]:
    """Yield rising levels that cut something off. They have so few bits as not to be rounded."""
    most, power = min(depths.max(), DEEPEST_LEVEL * least), 2.0 ** math.floor(math.log2(least))
    while power < most:
        yield from (power, 1.5 * power)
        power *= 2


def _is_due(job: Job, report: Report, steps: int) -> bool:
    """Return whether to try a proof, which takes at most as many steps again.

    It is tried after 16, 24, 32, 48, ... steps. A user sees the values of a set, and so those are
    not cut short if the solve is quick, or was given a tolerance.
    """
    program, odd_part = job.program, steps // (steps & -steps or 1)
    fits = job.scheme.stencil == 2 and job.mesh.nbytes <= LARGEST_LAYER
    if not (job.horizon is None and fits and steps >= FIRST_TRY and odd_part <= 3) or report.flips:
        return False
    if program.is_constrained:
        return not job.must_arrive and report.change <= job.tolerance < report.margin_change
    is_long = steps >= PATIENT_STEPS or steps * math.prod(job.grid.shape) >= PATIENT_NODES
    return program.is_monotone and is_long and job.tolerance < job.decided_tolerance


def _margins(job: Job, layer: np.ndarray) -> np.ndarray:
    return layer.imag if job.program.is_constrained else layer


def _depths(job: Job, layer: Layer) -> np.ndarray:
    """Return how far each node is from leaving the side that only loses nodes."""
    margins = _margins(job, fetched(layer))
    return margins.copy() if job.must_arrive else -margins
