"""A solve with one thing changed."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...common.constants import BRIEF_STEPS, FEWEST_NODES
from ...common.grid import Axis, Grid
from ...errors import SymgenError
from ...ir.input_tables import divided, parts_of
from ...ir.schemes import scheme_named
from ..core.layers import Result
from ..core.mesh import TURN
from ..setup.job import Job
from ..setup.pace import plain_steps
from ..setup.settings import with_own_step
from ..solve.iteration import run_trial
from .plays import Simulator
from .samples import lifted
from .work import solve_work

Side = tuple[int, int]  # an axis, and 0 for its lower end or 1 for its upper one


def solved(job: Job, steps: int, threads: int) -> Result | None:
    """Return the result of a trial solve of a changed job.

    It is None if the change makes a formula undefined, or needs a kernel that cannot be built.

    `steps` are those of the unchanged solve.
    """
    try:
        return run_trial(job, threads, trial_steps(job, steps))
    except SymgenError:
        return None


def trial_steps(job: Job, steps: int) -> int:
    return min(job.max_steps, 4 * plain_steps(job, steps) + 200)


def first_values(job: Job, steps: int, threads: int, states: np.ndarray) -> np.ndarray | None:
    """Solve the job, and return J_0 at the states."""
    result = solved(job := replace(job, keep="first"), steps, threads)
    return None if result is None else Simulator(job, result).values(states)


def with_nodes(job: Job, factors: Mapping[int, float]) -> Job:
    """Return the job with the number of cells along some axes multiplied by their factors."""
    axes = list(job.grid)
    for i, factor in factors.items():
        least = min(axes[i].n, FEWEST_NODES)
        cells = math.ceil(axes[i].cells * factor - 1e-9)
        axes[i] = replace(axes[i], n=max(least, cells + axes[i].n - axes[i].cells))
    if axes == list(job.grid):
        return job
    return with_own_step(replace(job, grid=Grid(*axes)), may_compile=False)


def coarsened(
    job: Job, steps: int, work: float, rescaled: Callable[[Job, dict[int, float]], Job] = with_nodes
) -> Job | None:
    """Return the job with few enough nodes to take at most `work`, or None if that cannot be."""
    if (full_work := solve_work(job, steps)) <= work:
        return job
    axes = job.probe.interpolated
    for factor in 0.9 ** np.arange(10) * (work / full_work) ** (1 / max(len(axes), 1)):
        if solve_work(smaller := rescaled(job, dict.fromkeys(axes, factor)), steps) <= work:
            return smaller
    return None


def widened(job: Job, lengths: Mapping[Side, float]) -> Job:
    """Return the job with its grid widened by whole cells, no farther than there are states."""
    axes = list(job.grid)
    for (i, side), length in lengths.items():
        axis, way = axes[i], 1 if side else -1
        if job.program.angles[i]:
            length = min(length, TURN - (axis.hi - axis.lo))
        ends = (axis.lo, axis.hi)[side] + way * axis.spacing * np.arange(length / axis.spacing + 1)
        z = np.repeat([[line.nodes[line.n // 2]] for line in job.grid], len(ends), axis=1)
        z[i] = ends
        # The first is the old end, which may itself be no state, like a radius of 0.
        cells = int(np.argmin(np.r_[lifted(job.probe, z)[1][1:], False]))
        end = float(f"{ends[cells]:.12g}")
        axes[i] = Axis(*((axis.lo, end) if side else (end, axis.hi)), axis.n + cells)
    return job if axes == list(job.grid) else replace(job, grid=Grid(*axes))


def with_kernel(job: Job, scheme: str = "", dtype: str = "") -> Job:
    chosen = scheme_named(scheme or job.scheme.name)
    return replace(job, engine=replace(job.engine, scheme=chosen, dtype=dtype or job.engine.dtype))


def with_shorter_steps(job: Job) -> Job:
    assert job.timing is not None
    timing = job.timing._replace(share=job.timing.share / BRIEF_STEPS)
    return with_own_step(replace(job, timing=timing), may_compile=False)


def can_divide(job: Job, kind: str) -> bool:
    """Return whether the "controls" or the "disturbances" have an Interval or a Ball to divide."""
    inputs = getattr(job.program, kind)
    is_fixed = job.program.needs_listed or (kind != "controls" and job.program.probabilities)
    return not is_fixed and parts_of(inputs) > 1


def with_pieces(job: Job, kind: str) -> Job:
    inputs: Any = {kind: divided(getattr(job.program, kind))}
    program = replace(job.program, **inputs)
    return replace(job, engine=replace(job.engine, program=program))
