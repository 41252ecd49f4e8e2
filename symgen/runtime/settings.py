"""The arguments of a solve, checked against the program."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..common.facts import FACTS
from ..common.grid import Axis, Grid
from ..common.numbers import as_count, as_float, check_memory, format_bytes
from ..errors import ModelError, check_choice
from ..ir.graph import walk
from ..ir.interface import Outside
from ..ir.interpret import interpret
from ..ir.program import Program
from .engine import Engine
from .job import Job
from .mesh import TURN
from .probes.declared import broken_by_values

OUTSIDE = tuple(rule.name.lower() for rule in Outside)


def make_job(
    engine: Engine,
    grid: Any,
    horizon: Any,
    parameters: Any,
    outside: Any,
    keep: Any,
    tolerance: Any,
    max_steps: Any,
) -> Job:
    program = engine.program
    outside = {"won": "safe", "lost": "unsafe"}.get(str(outside), outside)
    check_choice("outside", outside, OUTSIDE)
    check_choice("keep", keep, ("all", "first"))
    if outside != "clamp" and program.objective == "minimize":
        raise ModelError(f"outside={outside!r} is for sets; a cost is clamped at the grid's edge")
    if as_float(tolerance, "tolerance") < 0:
        raise ModelError(f"tolerance must not be negative, but is {tolerance}")
    job = Job(
        engine,
        _checked_grid(program, grid),
        _checked_horizon(program, horizon),
        _checked_parameters(program, parameters),
        outside,
        keep,
        float(tolerance),
        as_count(max_steps, "max_steps", 1),
    )
    for index, axis in enumerate(job.grid):
        # The kernel counts the nodes of one axis in its own floats, with bits to spare.
        if axis.n > (most := 2**20 if engine.dtype == "float32" else 2**30):
            raise ModelError(
                f"{program.describe_axis(index)} has {axis.n:,} nodes, and {engine.dtype} allows "
                f"{most:,}. One layer of this grid needs {format_bytes(job.mesh.nbytes)} of memory"
            )
    pairs = program.controls.size * program.disturbances.size
    if pairs > 10_000:
        size = pairs * (128 + 8 * len(walk(program.graphs["successor"])))
        check_memory(size, f"the table of {pairs:,} pairs of inputs", "Use fewer input values.")
    if engine.scheme.proves:
        engine.scheme.check(*broken_by_values(job.probe))
    return job


def _checked_horizon(program: Program, horizon: Any) -> int | None:
    if horizon is not None:
        horizon = as_count(horizon, "horizon", 0)
    if program.horizon is not None and horizon != program.horizon:
        raise ModelError(
            f"a list of {program.horizon + 1} sets X_0..X_N fixes horizon={program.horizon}, "
            f"not {horizon}"
        )
    if horizon is None and program.depends_on_time:
        raise ModelError("horizon=None asks for a fixed point, but the problem depends on the time")
    if horizon is None and program.objective == "stay" and not program.is_monotone:
        raise ModelError(
            "horizon=None has no last step for final= to apply to; use Reach or a horizon"
        )
    return horizon


def _checked_parameters(program: Program, given: Any) -> tuple[float, ...]:
    if given is not None and not isinstance(given, Mapping):
        raise ModelError(f"parameters must be a dict from symbols to numbers, not {given!r}")
    values = dict(zip(program.parameters, program.defaults, strict=True))
    for key, value in (given or {}).items():
        name = key.name if getattr(key, "is_Symbol", False) else str(key)
        if name not in values:
            known = ", ".join(values) or "none"
            raise ModelError(f"{name} is not a parameter of the system (it has: {known})")
        values[name] = as_float(value, f"parameter {name}")
    holds = interpret(program.graphs["checks"], {"p": np.array(list(values.values()))})
    for check, held in zip(program.checks, holds, strict=True):
        if held != 1:
            raise ModelError(f"{check}, but the parameters are {values}")
    for fact in program.facts:
        if fact.kind == "p" and not FACTS[fact.fact](values[fact.name]):
            raise ModelError(
                f"{fact.name} was declared {fact.fact}, but the parameters are {values}"
            )
    return tuple(values.values())


def _checked_grid(program: Program, grid: Any) -> Grid:
    if not isinstance(grid, Grid):
        if not isinstance(grid, Axis | list | tuple):
            raise ModelError(f"the grid must be a Grid(Axis(lo, hi, n), ...), not {grid!r}")
        grid = Grid(grid)  # type: ignore[arg-type]
    if len(grid) != len(program.reduced):
        raise ModelError(
            f"the grid has {len(grid)} axes, but needs {len(program.reduced)}: one for each of "
            f"{', '.join(program.reduced)}"
        )
    for index, axis in enumerate(grid):
        if axis.is_periodic and program.angles[index] and abs(axis.hi - axis.lo - TURN) > 1e-6:
            raise ModelError(
                f"{program.describe_axis(index)} is an angle, so as a periodic axis it must span "
                f"2 pi, not {axis.hi - axis.lo:.7g}"
            )
    for text, bound in zip(program.bounds, program.graphs["bounds"], strict=True):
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
