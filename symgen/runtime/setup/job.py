"""The settings of one solve, and what follows from them alone."""

from collections import deque
from dataclasses import dataclass, fields
from typing import ClassVar
from weakref import WeakValueDictionary

import numpy as np

from ...common.concurrency import cached_property
from ...common.grid import Grid
from ...common.table_data import TableData
from ...ir import encoding  # noqa: F401  (it lets a program be pickled)
from ...ir.input_tables import distinct_rows
from ...ir.interface import Outside
from ...ir.program import Program
from ...ir.schemes import Scheme
from ..core.engine import Engine
from ..core.mesh import MESHES, ConstrainedMesh, Mesh
from ..core.outside import Rules, common_rule
from ..core.probe import Probe
from ..margins.grid_fit import GridFit
from ..noise.lattices import Lattice, lattice_of
from ..timing.clock import Clock
from ..timing.step_choice import Timing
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
    timing: Timing | None = None  # in continuous time, where `horizon` counts the chosen steps

    probe_type: ClassVar[type[Probe]] = Probe
    fit_type: ClassVar[type[GridFit]] = GridFit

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
        settings = self.program, self.grid, self.parameters, self.horizon, self.tables
        return _shared(self.probe_type(*settings))

    @cached_property
    def clock(self) -> Clock:
        return Clock(self.probe)

    @property
    def stated_horizon(self) -> float | None:
        """The horizon as the user has given it: a number of steps, or a time."""
        return self.horizon if self.timing is None else self.timing.duration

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
    def fit(self) -> GridFit:
        return self.fit_type(self.probe, self.engine, self.tolerance)

    @property
    def must_arrive(self) -> bool:
        """Whether a play that never reaches the goal is lost, or pays without end."""
        return self.program.objective.must_arrive or bool(self.fit.undiscounted.depth)

    @property
    def rounding(self) -> float:
        """The relative change of a value that rounding alone can make in one step."""
        return 4 * float(np.finfo(self.engine.dtype).eps)

    @cached_property
    def may_be_infeasible(self) -> bool:
        """Whether the margins of a cost matter. A goal that it need not reach is no constraint."""
        has_faces = common_rule(self.rules) != Outside.CLAMP
        return self.program.has_limits or has_faces or self.must_arrive

    @cached_property
    def lattice(self) -> Lattice | None:
        return lattice_of(self.probe) if self.program.noisy_axes else None

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))


_probes: WeakValueDictionary[tuple[object, ...], Probe] = WeakValueDictionary()
# The latest outlive their solutions. Only one with tables does, as those may be large.
_latest: dict[bool, deque[Probe]] = {False: deque(maxlen=32), True: deque(maxlen=1)}


def _shared(probe: Probe) -> Probe:
    """Return an equal earlier probe, with its cached results, or else this one."""
    digests = tuple(table.digest for table in probe.tables)
    key = (probe.program, probe.grid, probe.parameters, probe.horizon, type(probe), digests)
    if (shared := _probes.setdefault(key, probe)) is probe:
        _latest[bool(digests)].append(probe)
    return shared
