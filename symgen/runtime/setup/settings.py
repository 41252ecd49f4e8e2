"""The arguments of a solve, checked against the program."""

from dataclasses import replace

import numpy as np

from ...common.constants import DECIDED_TOLERANCE, TOLERANCE
from ...common.grid import Around, Axis, Grid
from ...common.machine import check_memory
from ...common.numbers import as_count, as_float, format_bytes
from ...common.stages import stage
from ...errors import ModelError, check_choice, shown
from ...ir.graph import walk
from ...ir.influence import check_bounded_noise
from ...ir.interface import Outside
from ...ir.interpret import interpret
from ...ir.objective_kinds import STAY
from ...ir.program import Program
from ..core.engine import Engine
from ..core.mesh import TURN
from ..core.outside import as_rules, common_rule
from ..noise.quadrature import chosen_draws
from ..timing.exact_steps import chosen_substeps
from ..timing.step_choice import Timing, chosen_steps, filling
from .job import Job
from .parameters import checked_parameters


def make_job(
    engine: Engine,
    grid: object,
    horizon: object,
    parameters: object,
    outside: object,
    keep: str,
    tolerance: object,
    max_steps: object,
    convolves: bool = True,
    step: float | None = None,
) -> Job:
    """Check the settings of a solve, and return its job.

    Unless it `convolves`, added noise takes a quadrature like any other. In continuous time the
    `step` is chosen, unless it is given here, or among the parameters of a saved solve.
    """
    program = engine.program
    grid = _checked_grid(program, grid)
    rules = as_rules(program, grid, outside)
    if common_rule(rules) != Outside.CLAMP:
        faces = tuple((0, 0) if a.is_periodic else r for a, r in zip(grid, rules, strict=True))
        check_bounded_noise(program, (i for i, sides in enumerate(faces) if any(sides)))
        engine = engine.changed(**program.under_rules(faces))
    else:
        engine = engine.changed(faces=())
    check_choice("keep", keep, ("all", "first"))
    is_default = tolerance is None
    if (tolerance := as_float(TOLERANCE if is_default else tolerance, "tolerance")) < 0:
        raise ModelError(f"tolerance must not be negative, but is {tolerance}")
    horizon = checked_horizon(program, horizon)
    job = Job(
        engine,
        grid,
        None if horizon is None else int(horizon),
        *checked_parameters(engine, parameters),
        rules,
        keep,
        tolerance,
        as_count(max_steps, "max_steps", 1),
        DECIDED_TOLERANCE if is_default else tolerance,
        Timing(horizon, step=step) if program.is_continuous else None,
    )
    for index, axis in enumerate(job.grid):
        if axis.n > (most := most_nodes(engine.dtype)):
            raise ModelError(
                f"{program.describe_axis(index)} has {axis.n:,} nodes, and {engine.dtype} allows "
                f"{most:,}. One layer of this grid needs {format_bytes(job.mesh.nbytes)} of memory"
            )
    if job.timing is not None:
        saved = job.parameters[-1]
        job = _with_step(job, saved) if saved > 0 else with_own_step(job)
    elif program.is_exact:
        job = with_own_step(job)
    if program.disturbances.draws is None:
        job = with_own_draws(job, convolves)
    pairs = program.controls.size * job.program.disturbances.size
    if pairs > 10_000:
        size = pairs * (128 + 8 * len(walk(program.graphs.successor)))
        check_memory(
            size,
            f"the table of {pairs:,} pairs of inputs",
            "Use fewer input values.",
            is_solve=True,
        )
    return job


def with_own_draws(job: Job, convolves: bool) -> Job:
    """Choose the draws of the noise for the job's grid, whichever it had before."""
    if not job.program.averages_noise:
        return job
    with stage("choose the draws of the noise"):
        draws = chosen_draws(replace(job, engine=job.engine.with_draws(None)).probe, convolves)
    return replace(job, engine=job.engine.with_draws(draws))


def with_own_step(job: Job, may_compile: bool = True) -> Job:
    """Choose the step and the substeps for the job's grid, as far as they are not given.

    Unless it `may_compile`, it keeps its number of substeps.
    """
    if job.program.is_exact and may_compile:
        return replace(job, engine=job.engine.with_substeps(chosen_substeps(job.probe)))
    if (timing := job.timing) is None:
        return job
    # A probe that is the same for all steps, so that the choice is kept with it.
    probe = replace(job, horizon=0, parameters=(*job.parameters[:-1], 1.0)).probe
    steps = chosen_steps(probe, timing.duration, may_compile)
    job = replace(job, engine=job.engine.with_substeps(steps.substeps))
    return _with_step(job, timing.step or timing.share * steps.length)


def _with_step(job: Job, longest: float) -> Job:
    horizon, step = filling(job.stated_horizon, longest)
    return replace(job, horizon=horizon, parameters=(*job.parameters[:-1], step))


def most_nodes(dtype: str) -> int:
    """Return the most nodes that one axis may have.

    The kernel counts the nodes of one axis in its own floats, with bits to spare.
    """
    return 2**20 if dtype == "float32" else 2**30


def checked_horizon(program: Program, given: object) -> float | None:
    """Return the number of steps, or in continuous time the duration; or None for no end."""
    horizon: float | None = None
    if given is not None and not program.is_continuous:
        horizon = as_count(given, "horizon", 0)
    elif given is not None and (horizon := as_float(given, "horizon")) < 0:
        raise ModelError(f"the horizon is a time of at least 0, not {horizon:g}")
    if program.horizon is not None and horizon != program.horizon:
        raise ModelError(
            f"a list has one set for each step, so {program.horizon + 1} sets need "
            f"horizon={program.horizon}, not {horizon}. If all the sets are meant at each step, "
            "join them as a & b or a | b"
        )
    if horizon is None and program.depends_on_time:
        raise ModelError("horizon=None asks for a fixed point, but the problem depends on the time")
    if horizon is None and program.objective is STAY and not program.is_monotone:
        raise ModelError(
            "horizon=None has no last step for final= to apply to; use Reach or a horizon"
        )
    if horizon is None and program.needs_horizon:
        raise ModelError(
            "horizon=None has no last step for final= or an infinite terminal cost to apply to; "
            "use until= or a horizon"
        )
    return horizon


def as_grid(grid: object) -> Grid:
    if not isinstance(grid, Grid | Axis | list | tuple):
        raise ModelError(
            f"the grid must be a Grid(Axis(lo, hi, n), ...) or Around(states), not {shown(grid)}"
        )
    return grid if isinstance(grid, Grid) else Grid(grid)


def _checked_grid(program: Program, grid: object) -> Grid:
    if isinstance(grid, Around) or None in (grid := as_grid(grid)).shape:
        raise ModelError(
            "a sweep needs a Grid with a number of nodes for each axis. Let one `solve` choose "
            "them, and give its solution.grid"
        )
    if grid.names:
        grid = in_order(program, grid)
    if len(grid) != len(program.reduced):
        count, states = len(program.reduced), len(program.state)
        cause = f". The symmetry reduces {states} states to the invariants in problem.frame.rho"
        raise ModelError(
            f"the grid has {len(grid)} {'axis' if len(grid) == 1 else 'axes'}, but needs {count}: "
            f"one for each of {', '.join(map(program.describe_axis, range(count)))}"
            + cause
            * (count < states)
        )
    for index, axis in enumerate(grid):
        if axis.is_discrete and program.angles[index]:
            raise ModelError(
                f"{program.describe_axis(index)} is an angle, and a discrete axis does not go "
                "around. Use Axis.periodic, whose nodes a step may keep to"
            )
        if axis.is_periodic and program.angles[index] and abs(axis.hi - axis.lo - TURN) > 1e-6:
            raise ModelError(
                f"{program.describe_axis(index)} is an angle, so as a periodic axis it must span "
                f"2 pi, not {axis.hi - axis.lo:.7g}"
            )
    for text, bound in zip(program.bounds, program.graphs.bounds, strict=True):
        # A bound on several axes cuts every box, and the nodes beyond it are still true states.
        if len(bound.uses) == 1:
            ((_, index),) = bound.uses
            axis = grid.axes[index]
            (ends,) = interpret([bound], {"z": {index: np.array([axis.lo, axis.hi])}})
            if not all(ends >= 0):
                raise ModelError(
                    f"{program.describe_axis(index)} runs from {axis.lo:g} to {axis.hi:g}, "
                    f"which leaves the reduced domain {text}"
                )
    return grid


def in_order(program: Program, grid: Grid) -> Grid:
    indices = [program.axis_of(name) for name in grid.names]
    for index in range(len(program.reduced)):
        if (count := indices.count(index)) != 1:
            problem = "names more than once" if count else "has no entry for"
            raise ModelError(f"the grid {problem} {program.describe_axis(index)}")
    return Grid(*(grid.axes[indices.index(index)] for index in range(len(indices))))
