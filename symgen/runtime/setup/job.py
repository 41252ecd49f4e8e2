"""One solve: its settings, and what its kernel is told."""

import math
from collections import deque
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from ...common.concurrency import cached_property
from ...common.grid import Grid
from ...common.stages import stage
from ...common.table_data import TableData
from ...ir import encoding  # noqa: F401  (it lets a program be pickled)
from ...ir.graph import ONE
from ...ir.input_tables import distinct_rows, enclose, games
from ...ir.interface import MOST_LANES, Outside, Verdict
from ...ir.interpret import interpret
from ...ir.program import SHAPES, Program
from ...ir.risks import fates
from ...ir.schemes import Scheme
from ..core.engine import Engine
from ..core.kernel import Kernel, table_fields
from ..core.mesh import MESHES, ConstrainedMesh, Mesh
from ..core.outside import Rules, as_rules, common_rule
from ..core.probe import Probe
from ..margins.change_scales import change_scales, least_slope
from ..margins.distances import Distances
from ..margins.fitting import Margins, fitted_margins, plain_margins
from ..margins.jumping_guards import jumping_guards
from ..margins.shapes import gains
from ..margins.undiscounted import Undiscounted, largest_discount, undiscounted
from ..noise.lattices import Lattice, lattice_of
from .node_maps import NodeMap, node_maps


@dataclass(frozen=True, eq=False)
class Job:
    engine: Engine
    grid: Grid
    horizon: int | None
    parameters: tuple[float, ...]
    tables: tuple[TableData, ...]
    rules: Rules
    keep: str
    tolerance: float
    max_steps: int
    decided_tolerance: float  # once no node can change sides any more
    is_legacy: bool = False  # see Probe

    @property
    def program(self) -> Program:
        return self.engine.program

    @property
    def scheme(self) -> Scheme:
        return self.engine.scheme

    @cached_property
    def mesh(self) -> Mesh:
        order, dtype = self.engine.layout.order, self.engine.dtype
        kind = ConstrainedMesh if self.program.is_constrained else MESHES[self.scheme.family]
        return kind(self.grid, order, self.program.angles, dtype)

    @cached_property
    def controls(self) -> np.ndarray:
        return distinct_rows(self.program.controls, self.parameters)

    @cached_property
    def disturbances(self) -> np.ndarray:
        return distinct_rows(self.program.disturbances, self.parameters)

    @cached_property
    def probe(self) -> Probe:
        own = self.program, self.grid, self.parameters, self.horizon, self.tables, self.is_legacy
        return _shared(Probe(*own))

    @cached_property
    def _mirroring(self) -> tuple[list[NodeMap], list[str]]:
        # The edges of cells are symmetric only up to rounding, which a proof cannot allow.
        is_used = self.program.mirrors and not self.scheme.proves
        return node_maps(self.probe, self.rules) if is_used else ([], [])

    @property
    def node_maps(self) -> tuple[NodeMap, ...]:
        return tuple(self._mirroring[0])

    @property
    def mirror_faults(self) -> list[str]:
        return self._mirroring[1]

    @cached_property
    def change_scales(self) -> tuple[float, float]:
        return change_scales(self.probe, self.scheme, self.engine.dtype, self.tolerance)

    @np.errstate(all="ignore")
    def relative_change(self, before: np.ndarray, now: np.ndarray) -> np.ndarray:
        """Of each number, as a backup measures it."""
        return abs(now - before) / np.maximum(abs(before), abs(now)).clip(*self.change_scales)

    @cached_property
    def face_slope(self) -> float:
        return least_slope(self.probe) if self.scheme.interpolates else 1.0

    @cached_property
    def undiscounted(self) -> Undiscounted:
        is_constrained = self.program.is_constrained
        return undiscounted(self.probe, self.face_slope) if is_constrained else Undiscounted()

    @property
    def discount(self) -> float:
        """Of a cost at a fixed point: the largest that a step applies."""
        return largest_discount(self.probe)

    @cached_property
    def margins(self) -> Margins:
        if not (self.scheme.interpolates and self.program.sets):
            return plain_margins(self.probe)
        with stage("fit the margins to the grid"):
            return fitted_margins(self.probe)

    @property
    def jumps(self) -> int:
        return jumping_guards(self.probe, self.engine.dtype) if self.scheme.interpolates else 0

    @property
    def diameter(self) -> float:
        return math.hypot(*(axis.hi - axis.lo for axis in self.grid))

    @cached_property
    def extents(self) -> np.ndarray:
        """They make a set's bound from admissible= a distance. A cost's is a share of the box."""
        smooth, lengths = self.probe.interpolated, np.array([a.hi - a.lo for a in self.grid])
        if not (self.is_legacy or self.program.is_cost):
            lengths = self.diameter / gains(self.probe, smooth)
        return lengths * np.isin(range(len(self.grid)), smooth)

    @cached_property
    def margin_changes(self) -> list[str]:
        """How the value differs from the sets' own margins, in words."""
        is_scaled = not self.program.is_cost and self.scheme.value_scale(self.program) is not ONE
        own_units = "each margin counts as if its state had the size of the first"
        jumps = ["the margin is limited by the distance to where the dynamics jump"]
        found = self.margins.changes + jumps * bool(self.jumps and not self.program.is_cost)
        return found + [own_units] * (is_scaled and self.horizon is None)

    def margin_tables(self, k: int) -> np.ndarray | None:
        """The tables that take the place of the sets' margins at step k, in memory order."""
        if (distances := self.margins.distances) is None:
            return None
        varies = any(truth.depends_on("k") for truth, _ in self.program.sets.values())
        return _tables(distances, k if varies else 0, self.mesh.order, self.engine.dtype)

    @cached_property
    def lattice(self) -> Lattice | None:
        return lattice_of(self.probe) if self.program.noisy_axes else None

    @cached_property
    def kernel(self) -> Kernel:
        padded = {"padded": self.backup_kernel} if self.lattice else {}
        return Kernel(self.engine.module, self._setup() | padded)

    @cached_property
    def backup_kernel(self) -> Kernel:
        """With added noise, it computes the grid's nodes from an expectation on a padded grid."""
        if self.lattice is None:
            return self.kernel
        setup, mesh = self._setup(), replace(self.mesh, grid=self.lattice.padded)
        for position, axis in enumerate(setup["axes"]):
            own = {"edges": axis["edges"], "pad": self.lattice.pads[axis["coordinate"]]}
            axis |= mesh.axis_fields(position) | own
        return Kernel(self.engine.module, setup)

    def _setup(self) -> dict[str, Any]:
        program, draws = self.program, self.program.disturbances.draws
        # A Chance has the rules in its formulas.
        rules = as_rules(program, self.grid, "clamp") if program.is_chance else self.rules
        axes = [self.mesh.axis_fields(position) for position in range(len(self.grid))]
        for axis in axes:
            axis["faces"] = [{"rule": rule} for rule in rules[axis["coordinate"]]]
        common = {
            "axes": axes,
            "tables": [table_fields(table, self.engine.dtype) for table in self.tables],
            "horizon": 1e30 if self.horizon is None else self.horizon,
            "parameters": np.array(self.parameters, float),
            "control_values": self.controls,
            "disturbance_values": self.disturbances,
            "probabilities": program.weights and np.array(program.weights),
            "controls": len(self.controls),
            "disturbances": len(self.disturbances),
            "draws": len(self.disturbances) // program.opponents,
            "outside": common_rule(rules),
            "at_least": program.at_least or 0,
        }
        if draws:
            common |= {"draw_cells": np.array(draws.cells), "draw_columns": 2 * len(draws.smooth)}
        return {"nodes": _for_nodes, "cells": _for_cells}[self.scheme.family](self, common)

    def values(self, layer: np.ndarray, to_go: int) -> np.ndarray:
        """What users see of a layer."""
        if not self.program.stops:
            return self.mesh.values(layer)
        probe, k = self.probe, 0 if self.horizon is None else self.horizon - to_go
        point = {"z": np.ix_(*(axis.nodes for axis in self.grid)), "k": [float(k)]}
        roots = fates(self.program.settled("float64"))
        allowed, goal = interpret(roots, probe.constants | probe.geometry | point)
        risk = np.where(allowed > 0, np.where(goal > 0, 0, self.mesh.entries(layer)), 1)
        return self.program.value_of(risk.astype(float)).astype(layer.dtype)

    def __reduce__(self) -> tuple[object, ...]:
        return Job, tuple(getattr(self, field.name) for field in fields(self))


def _safe_range(axis: dict[str, Any]) -> dict[str, float]:
    room = max(max(axis["slack"], 1e-6) / axis["scale"], axis["tolerance"])
    lower, upper = (
        room if face["rule"] == Outside.UNSAFE and not axis["periodic"] else 1e30
        for face in axis["faces"]
    )
    return {"safe_from": axis["lo"] - lower, "safe_to": axis["lo"] + axis["span"] + upper}


def _for_nodes(job: Job, setup: dict[str, Any]) -> dict[str, object]:
    margins, order = job.margins, job.mesh.order
    sizes = [1 if margins.distances is None else margins.distances.shape[i] for i in order]
    for position, axis in enumerate(setup["axes"]):
        axis["margin_stride"] = math.prod(sizes[position + 1 :]) * (sizes[position] > 1)
        if job.program.is_constrained:
            axis |= _safe_range(axis)
        if job.program.sets:
            axis["extent"] = job.extents[order[position]]
    for (i, side, way), (level, slope) in margins.walls.items():
        setup["axes"][order.index(i)]["faces"][side][way] = {"level": level, "slope": slope}
    row = setup["axes"][-1]["edges"]
    setup |= dict(zip(SHAPES, np.ascontiguousarray(margins.shapes.T), strict=True)) | {
        "row": np.r_[row, [row[-1]] * MOST_LANES].astype(job.engine.dtype),
        "margin_size": math.prod(sizes),
        "jumps": job.jumps,
        "has_walls": bool(margins.walls),
        "is_shaped": margins.is_shaped,
        "unit": 1,
        "diameter": 1,
        "cap": math.inf,
    }
    if job.scheme.interpolates:
        setup["unit"] = min(axis.spacing for axis in job.grid)
        setup["diameter"] = job.diameter
    if job.program.is_constrained:
        setup |= vars(job.undiscounted) | {"face_slope": job.face_slope}
    if job.horizon is None:
        least, most = job.change_scales
        setup |= {"cap": 1, "least": least, "most": most}
    return setup


def _for_cells(job: Job, setup: dict[str, Any]) -> dict[str, object]:
    boxes, to_win, to_lose = games(job.program.controls, job.program.disturbances, job.parameters)
    setup |= {"unit": Verdict.LOST, "parameter_boxes": enclose(setup["parameters"])}
    return setup | {"boxes": boxes, "pairs": len(boxes), "to_win": to_win, "to_lose": to_lose}


_probes: WeakValueDictionary[tuple[object, ...], Probe] = WeakValueDictionary()
# The latest outlive their solutions. Only one with tables does, as those may be large.
_latest: dict[bool, deque[Probe]] = {False: deque(maxlen=32), True: deque(maxlen=1)}


def _shared(probe: Probe) -> Probe:
    """An earlier probe that is equal, with what it has found."""
    digests = tuple(table.digest for table in probe.tables)
    key = (probe.program, probe.grid, probe.parameters, probe.horizon, probe.is_legacy, digests)
    if (shared := _probes.setdefault(key, probe)) is probe:
        _latest[bool(digests)].append(probe)
    return shared


@lru_cache(maxsize=2)
def _tables(distances: Distances, k: int, order: tuple[int, ...], dtype: str) -> np.ndarray:
    return np.ascontiguousarray(distances.tables(k).transpose(0, *(i + 1 for i in order)), dtype)
