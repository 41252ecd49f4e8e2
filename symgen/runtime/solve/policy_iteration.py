"""A quicker way to a cost's fixed point: see "Policy iteration" in docs/method.md."""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import closing

import numpy as np

from ...common.alarms import check_time
from ...common.machine import available_memory
from ...common.stages import tell
from ..core.kernel import Report, Sweeps
from ..setup.job import Job
from ..setup.kernel_setup import kernel_of
from ..setup.pace import backup_work, expected_steps, sweep_work
from .backends.local import Threads
from .final_sets import is_final

CYCLE = 4  # the sweeps after which their progress is judged
MOST_SWEEPS = 1000  # between two backups
SETTLING = 1e-3  # a relative change below this may be affected by rounding
FALL = 30  # the sweeps end once a cycle changes this many times less than an early one
WORTH = 16  # about the plain steps that a backup and its sweeps stand for
PATIENCE = 20  # the backups in which the change must halve, once it has taken long
MEMORY_SHARE = 1 / 2  # of what the layers leave


def iterate_policies(
    job: Job, backend: Threads, layer: np.ndarray, most: int, is_fixed: Callable[[Report], bool]
) -> tuple[np.ndarray, Report, int] | None:
    """Run policy iteration, and return a layer, its report and the number of backups.

    A plain backup has confirmed the layer.

    It gives up after `most` backups, or if it stalls after twice the time of plain iteration.
    """
    room = kernel_of(job).module.sweeps_size(kernel_of(job).address) + 5 * job.mesh.nbytes
    if room > 2**26 and room > MEMORY_SHARE * available_memory():
        tell("policy iteration needs too much memory, so plain iteration goes on")
        return None
    budget, directions = 2 * expected_steps(job) * backup_work(job), _directions(len(job.grid))
    count = least = 2 * math.ceil(1.5 * backup_work(job) / sweep_work(job))
    changes, boldness = [math.inf] * PATIENCE, 2.0
    with closing(backend.sweeps()) as sweeps:
        for steps in range(1, most + 1):
            before, (layer, report) = layer, backend.fresh_layer(layer)
            is_stalled = budget < 0 and report.change > changes[-PATIENCE] / 2
            if is_stalled or not math.isfinite(report.size):
                break
            if not (is_done := is_fixed(report)):
                lift = _lift(job, before, layer) if steps == 1 else 0
                changed = sweeps.follow(before, layer, lift, report.change < SETTLING)
            if is_done or is_final(job, backend, before, layer, report, steps, WORTH):
                tell(f"policy iteration has reached the fixed point in {steps} more steps")
                return layer, report, steps
            # If few controls change and little is gained, it is their values that are still wanted.
            is_slow = changed < layer.size / 100 and report.change > changes[-1] / 2
            # Leaps that overshoot can keep the controls going round.
            if steps % (PATIENCE // 2) == 0 and report.change > min(changes[: -PATIENCE // 2]):
                boldness /= 4
            count = 2 * count if is_slow and count < MOST_SWEEPS else least
            changes.append(report.change)
            taken = _evaluate(job, sweeps, layer, itertools.islice(directions, count), boldness)
            budget -= backup_work(job) + (1 + taken) * sweep_work(job)
    tell("policy iteration has not settled, so plain iteration goes on")
    return None


def _lift(job: Job, before: np.ndarray, layer: np.ndarray) -> float:
    """Return the most that the costs can still rise.

    From above, each gain travels as far as a sweep.
    """
    if job.fit.discount >= 1:
        return 0
    return (
        max(float((layer.real - before.real).max()), 0) * job.fit.discount / (1 - job.fit.discount)
    )


def _directions(axes: int) -> Iterator[int]:
    """Yield the directions of the sweeps without end, each followed by its opposite."""
    for direction in itertools.cycle(range(2 ** (axes - 1))):
        yield from (direction, 2**axes - 1 - direction)


def _evaluate(
    job: Job, sweeps: Sweeps, layer: np.ndarray, directions: Iterator[int], boldness: float
) -> int:
    """Sweep until the values change far less than at first. Returns the number of sweeps."""
    start, step, taken = None, None, 0
    changes: list[float] = []
    for direction in directions:
        if taken and taken % CYCLE == 0:
            if start is not None:
                numbers = (array.view(job.engine.dtype) for array in (start, layer))
                changes.append(job.fit.relative_change(*numbers).max())
                if not changes[-1] > max(changes[0] / FALL, job.tolerance / 2):
                    break
                if job.fit.discount < 1:
                    moved = (layer.real - start.real).astype(float)
                    step = _extrapolate(layer.real, step, moved, boldness)
            start = layer.copy()
        check_time()
        sweeps.sweep(layer, direction)
        taken += 1
    return taken


def _extrapolate(
    costs: np.ndarray, last: np.ndarray | None, step: np.ndarray, boldness: float
) -> np.ndarray | None:
    """Apply Aitken's extrapolation to the costs if each step is the same multiple of the last.

    Return None if it was applied, and else the step.
    """
    if last is None:
        return step
    ratio = (step * last).sum() / max((last * last).sum(), 1e-300)
    misfit = math.sqrt(np.square(step - ratio * last).sum() / max((step * step).sum(), 1e-300))
    if not (0 < ratio < 1 and misfit < min(boldness * (1 - ratio), 0.2)):
        return step
    costs += step * (ratio / (1 - ratio))
    return None
