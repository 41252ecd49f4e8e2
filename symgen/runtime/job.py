"""One solve's settings, checked against the program."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..errors import ModelError, check_choice
from ..lowering.graph import walk
from ..lowering.interpret import interpret
from ..lowering.program import Program
from ..model.facts import FACTS
from ..model.grid import Axis, Grid
from ..model.numbers import as_count, as_float, check_memory, format_bytes
from . import inputs
from .convergence import change_scales
from .declared import broken_by_values
from .distances import Distances
from .engine import Engine
from .margins import Margins, fitted_margins, plain_margins
from .mesh import TURN, Mesh
from .probe import Probe

OUTSIDE = ("clamp", "safe", "unsafe")


@dataclass(frozen=True, eq=False)
class Job:
    engine: Engine
    grid: Grid
    horizon: int | None
    parameters: tuple[float, ...]
    outside: str
    keep: str
    tolerance: float
    max_steps: int

    @property
    def program(self) -> Program:
        return self.engine.program

    @cached_property
    def mesh(self) -> Mesh:
        engine = self.engine
        return Mesh(
            self.grid, engine.layout.order, self.program.angles, engine.dtype, engine.certified
        )

    @cached_property
    def controls(self) -> np.ndarray:
        return inputs.distinct_rows(self.program.controls, self.parameters)

    @cached_property
    def disturbances(self) -> np.ndarray:
        return inputs.distinct_rows(self.program.disturbances, self.parameters)

    @cached_property
    def probe(self) -> Probe:
        return _shared(Probe(self.program, self.grid, self.parameters, self.horizon))

    @cached_property
    def margins(self) -> Margins:
        interpolates = self.engine.scheme == "linear" and self.program.sets
        return (fitted_margins if interpolates else plain_margins)(self.probe)

    def margin_tables(self, k: int) -> np.ndarray | None:
        """The tables that take the place of the sets' margins at step k, in memory order."""
        if (distances := self.margins.distances) is None:
            return None
        varies = any(truth.depends_on("k") for truth, _ in self.program.sets.values())
        return _tables(distances, k if varies else 0, self.mesh.order, self.engine.dtype)

    @cached_property
    def kernel(self) -> Any:
        program, engine = self.program, self.engine
        parameters = np.array(self.parameters, float)
        boxes = None
        games: tuple[int, ...] = (0,) * 6
        if engine.certified:
            boxes, games = inputs.games(program.controls, program.disturbances, self.parameters)
        unit, diameter, cap = 1.0, 1.0, math.inf if self.horizon is not None else 1.0
        if engine.scheme == "linear":
            unit = min(axis.spacing for axis in self.grid)
            diameter = math.hypot(*(axis.hi - axis.lo for axis in self.grid))
        margins, scales = self.margins, (0.0, 0.0)
        if self.horizon is None and not engine.certified:
            scales = change_scales(self.probe, engine.scheme, engine.dtype, self.tolerance)
        sizes = [
            1 if margins.distances is None else margins.distances.shape[i] for i in self.mesh.order
        ]
        strides = [math.prod(sizes[a + 1 :]) * (size > 1) for a, size in enumerate(sizes)]
        return engine.module.Kernel(
            {
                "axes": self.mesh.axis_records(),
                "parameters": parameters,
                "parameter_boxes": inputs.enclose(parameters) if engine.certified else None,
                "controls": self.controls,
                "disturbances": self.disturbances,
                "probabilities": program.probabilities and np.array(program.probabilities),
                "rules": (OUTSIDE.index(self.outside), unit, diameter, cap),
                "shapes": margins.shapes,
                "walls": margins.walls,
                "margin_strides": strides,
                "shaping": (math.prod(sizes), margins.walls.any(), margins.is_shaped),
                "scales": scales,
                "boxes": boxes,
                "games": games,
            }
        )

    def settings(self) -> dict[str, Any]:
        """Everything but the program, as plain data."""
        return {
            "scheme": self.engine.scheme,
            "dtype": self.engine.dtype,
            "grid": [[axis.lo, axis.hi, axis.n, axis.is_periodic] for axis in self.grid],
            "parameters": list(self.parameters),
        } | {name: getattr(self, name) for name in _PLAIN}

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, tuple(getattr(self, field.name) for field in fields(self))


@lru_cache(maxsize=32)
def _shared(probe: Probe) -> Probe:
    """An earlier probe that is equal, with what it has found."""
    return probe


@lru_cache(maxsize=2)
def _tables(distances: Distances, k: int, order: tuple[int, ...], dtype: str) -> np.ndarray:
    return np.ascontiguousarray(distances.tables(k).transpose(0, *(i + 1 for i in order)), dtype)


_PLAIN = ("horizon", "outside", "keep", "tolerance", "max_steps")


def restore_job(engine: Engine, settings: Mapping[str, Any]) -> Job:
    grid = Grid(*(Axis(lo, hi, n, is_periodic=bool(p)) for lo, hi, n, p in settings["grid"]))
    parameters = dict(zip(engine.program.parameters, settings["parameters"], strict=True))
    return make_job(
        engine, grid, parameters=parameters, **{name: settings[name] for name in _PLAIN}
    )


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
                f"{describe_axis(program, index)} has {axis.n:,} nodes, and {engine.dtype} allows "
                f"{most:,}. One layer of this grid needs {format_bytes(job.mesh.nbytes)} of memory"
            )
    pairs = program.controls.size * program.disturbances.size
    if pairs > 10_000:
        size = pairs * (128 + 8 * len(walk(program.graphs["successor"])))
        check_memory(size, f"the table of {pairs:,} pairs of inputs", "Use fewer input values.")
    for doubt in broken_by_values(job.probe) if engine.certified else ():
        raise ModelError(f"the certified scheme cannot be used: {doubt}")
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


def describe_axis(program: Program, index: int) -> str:
    reduced, free = program.reduced[index], program.free[index]
    return f"axis {index} ({free if reduced == free else f'{reduced}, from {free}'})"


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
                f"{describe_axis(program, index)} is an angle, so as a periodic axis it must span "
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
                    f"{describe_axis(program, index)} runs from {axis.lo:g} to {axis.hi:g}, "
                    f"which leaves the reduced domain {text}"
                )
    return grid
