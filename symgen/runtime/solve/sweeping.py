"""Quicker ways to a cost's fixed point: Gauss-Seidel sweeps, and Howard's policy iteration.

Both start from above. Then a node takes up a gain as soon as its successor has, and so a sweep
carries that gain along a whole path. From below, a cheap cycle would rise only step by step.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...common.alarms import check_time
from ...common.constants import (
    DECIDED_TOLERANCE,
    FADING_SHARE,
    MANY_CONTROLS,
    PATIENT_SWEEPS,
    PATIENT_SWEPT,
)
from ...common.stages import tell
from ..core.kernel import Report, Sweeps
from ..core.mesh import directions
from ..setup.job import Job
from ..setup.pace import Method
from .backends.local import Threads
from .extrapolation import Extrapolation
from .final_sets import Steps, final_set

EVALUATION_GAIN = 0.1  # a policy's sweeps end once one changes this share of what the first did
STALLED_ROUNDINGS = 100  # a change of so few, which does not fall, is the rounding of the sweeps


class Swept(NamedTuple):
    layer: np.ndarray
    report: Report
    steps: int
    is_cut_short: bool = False


def swept(
    method: Method,
    backend: Threads,
    layer: np.ndarray,
    most: int,
    is_fixed: Callable[[Report], bool],
) -> Swept | None:
    """Return the fixed point, unless that takes too much memory, or more than `most` steps."""
    job, name = backend.job, method.value
    steps_from: Callable[[np.ndarray], Steps] = backend.steps_from
    steps: Steps
    if method == Method.ROWS:
        steps = _by_rows(job, backend, layer.copy())
    elif (sweeps := backend.sweeps(has_one_control=method == Method.HOWARD)) is None:
        tell("a table of moves would take too much memory, so plain iteration goes on")
        return None
    elif method == Method.HOWARD:
        steps = _howard(job, backend, sweeps, _from_above(job, backend, layer))
    else:
        sweeps.record()
        steps_from = partial(_gauss_seidel, job, sweeps)
        steps = steps_from(_from_above(job, backend, layer))
    fastest = 0.0
    for count, (now, report) in enumerate(itertools.islice(steps, most), 1):
        check_time()
        assert isinstance(now, np.ndarray)
        fastest = max(fastest, min(report.margin_change, 1))
        if _may_be_fading(job, report):
            continue
        if is_fixed(report) or final_set(job, steps_from, now, report, count, is_fixed):
            tell(f"{name} has reached the fixed point in {count} steps")
            return Swept(now, report, count)
        if _only_creeps(job, report, count, fastest):
            tell(f"{name} has settled the costs in {count} steps, though some margins still creep")
            return Swept(now, report, count, is_cut_short=True)
    tell(f"{name} has not settled, so plain iteration goes on")
    return None


def _may_be_fading(job: Job, report: Report) -> bool:
    """Return whether a cost may be far too high, and fall by little more than the discount."""
    discount = job.fit.discount
    return discount < 1 and report.change > max(FADING_SHARE * (1 - discount), job.rounding)


def _only_creeps(job: Job, report: Report, steps: int, fastest: float) -> bool:
    """Return whether to end long sweeps toward a goal, in which only margins change, and slowly.

    Those margins only fall. So to go on could only find more feasible nodes, or cheaper ways.
    """
    is_long = steps >= PATIENT_SWEEPS or steps * math.prod(job.grid.shape) >= PATIENT_SWEPT
    is_quiet = not report.flips and report.change <= job.tolerance
    is_slow = report.margin_change <= job.decided_tolerance * fastest
    return job.must_arrive and is_long and is_quiet and is_slow


def _from_above(job: Job, backend: Threads, layer: np.ndarray) -> np.ndarray:
    """Return the first step's layer, raised by the most that its costs can still rise.

    With no discount it is above the fixed point as it is, for few nodes are yet feasible.
    """
    raised, (last, _) = layer.copy(), backend.layer(0, None, None, False)
    raised.real += max(_rest_of_rise(job, last, layer), 0)
    return raised


def _rest_of_rise(job: Job, before: np.ndarray, after: np.ndarray) -> float:
    """Return MacQueen's (1966) upper bound on the fixed point less the layer `after` a backup."""
    rise, discount = float((after.real - before.real).max()), job.fit.discount
    return min(rise * discount / (1 - discount), 1e30) if discount < 1 else 0


def _gauss_seidel(job: Job, sweeps: Sweeps, layer: np.ndarray) -> Steps:
    """Sweep the layer in place, over all controls."""
    has_margins, tail = job.program.is_constrained, Extrapolation(job)
    for count, direction in enumerate(directions(len(job.grid))):
        if (nearer := tail.leap(layer, count)) is not None:  # noise can make long cycles
            layer[...] = nearer
        yield layer, (report := sweeps.sweep(layer, direction, has_margins))
        is_loose = report.flips or report.margin_change > job.tolerance / 4
        has_margins = job.may_be_infeasible and bool(is_loose)


def _by_rows(job: Job, backend: Threads, layer: np.ndarray) -> Steps:
    """Back up in place. With many controls, that only finds the first policy that arrives."""
    sweeps = backend.sweeps(has_one_control=True) if len(job.controls) >= MANY_CONTROLS else None
    for _, report in backend.steps_from(layer):
        yield layer, report
        if sweeps and not report.flips and report.margin_change <= DECIDED_TOLERANCE:
            break
    assert sweeps is not None
    yield from _howard(job, backend, sweeps, layer)


def _howard(job: Job, backend: Threads, sweeps: Sweeps, layer: np.ndarray) -> Steps:
    """Choose a control for each node by a backup, and evaluate that policy by sweeps."""
    ways = directions(len(job.grid))
    choices = np.full(layer.shape, -1, job.engine.dtype)
    rounding, last_change = STALLED_ROUNDINGS * np.finfo(job.engine.dtype).eps, np.inf
    while True:
        before, (layer, report) = layer, backend.choosing_layer(layer, choices)
        yield layer, report
        if last_change <= report.change < rounding and report.change > job.tolerance:
            yield from backend.steps_from(layer)  # which round in only one way
        if (last_change := report.change) <= job.tolerance:
            continue  # only margins still change
        sweeps.record(choices)
        sweeps.match(before, layer)
        # Once it is above the fixed point, a rise is only rounding, which the bound would multiply.
        layer.real += min(_rest_of_rise(job, before, layer), 0)
        enough = job.tolerance / 4
        for count, direction in enumerate(itertools.islice(ways, len(job.controls))):
            check_time()
            if (change := sweeps.sweep(layer, direction, False).change) <= enough:
                break
            if count == 1:
                enough = max(enough, EVALUATION_GAIN * change)
