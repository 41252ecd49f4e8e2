"""Whether a set, or the feasible set of a cost, is final while margins far from its boundary creep.

The margins of Stay, and of a cost that need not arrive, only rise. So any fixed point above them
bounds their limit, and if it has the same set, so has the limit. One is sought by cutting the
deepest off at a level. The margins of Reach only fall, and all is mirrored.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from ...common.alarms import check_time
from ...common.constants import DECIDED_TOLERANCE, PATIENT_NODES, PATIENT_STEPS
from ...common.stages import tell
from ..core.kernel import Report
from ..core.layers import Layer, fetched
from ..setup.job import Job

Steps: TypeAlias = Iterator[tuple[Layer, Report]]

LARGEST_LAYER = 2**30  # bytes, as it passes through this process
FIRST_TRY = 16  # steps


def settled_depth(
    job: Job,
    steps_from: Callable[[np.ndarray], Steps],
    layer: Layer,
    report: Report,
    steps: int,
    is_fixed: Callable[[Report], bool],
) -> float:
    """Return how far from 0 the margins are settled, if the set is proved final; or else 0.

    The `report` is on the step that made the layer. `steps_from` goes on from any other one.
    """
    if not _is_due(job, report, steps):
        return 0
    values = fetched(layer)
    depths = _depths(job, values)
    changes = depths - _depths(job, next(steps_from(values.copy()))[0])
    room = max(DECIDED_TOLERANCE * changes.max(), job.tolerance * job.fit.face_slope)
    if not (moving := _shallowest(depths, changes > room)) < 1e29:
        return 0
    # Somewhat less than the depth of all that still move. Few bits interpolate without rounding.
    fraction, exponent = math.frexp(0.9 * moving)
    level = math.ldexp(math.floor(8 * fraction) / 8, exponent)
    bound = values.copy()
    margins = _margins(job, bound)
    margins.clip(*((None, level) if job.must_arrive else (-level, None)), out=margins)
    for limit, trial in itertools.islice(steps_from(bound), steps // 2):
        check_time()
        if trial.flips:
            break
        if job.program.is_constrained:
            trial.change = 0
        if is_fixed(trial):
            may_move = depths - _depths(job, limit) > DECIDED_TOLERANCE * job.fit.face_slope
            depth = min(level, _shallowest(depths, may_move))
            tell(f"the set is final after {steps} steps, and its margins are so up to {depth:g}")
            return depth
    return 0


def _is_due(job: Job, report: Report, steps: int) -> bool:
    """Return whether to try a proof, which takes at most half of the steps so far.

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


def _shallowest(depths: np.ndarray, among: np.ndarray) -> float:
    return float(depths[among & (depths > 0)].min(initial=math.inf))
