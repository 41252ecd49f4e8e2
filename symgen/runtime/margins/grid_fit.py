"""All that fits the margins and the stopping rule of one solve to its grid."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...common.concurrency import cached_property
from ...common.stages import stage
from ...ir.graph import ONE
from ..core.engine import Engine
from ..core.probe import Probe
from .change_scales import change_scales, least_slope
from .distances import Distances
from .fitting import Margins, fitted_margins, plain_margins
from .jumping_guards import jumping_guards
from .shapes import gains, weigh_by_cell
from .undiscounted import Undiscounted, largest_discount, undiscounted


@dataclass(frozen=True, eq=False)
class GridFit:
    probe: Probe
    engine: Engine
    tolerance: float

    weigh = staticmethod(weigh_by_cell)

    @cached_property
    def change_scales(self) -> tuple[float, float]:
        return change_scales(self.probe, self.engine.scheme, self.engine.dtype, self.tolerance)

    @np.errstate(all="ignore")
    def relative_change(self, before: np.ndarray, now: np.ndarray) -> np.ndarray:
        """Return the change of each number, as a backup measures it."""
        return abs(now - before) / np.maximum(abs(before), abs(now)).clip(*self.change_scales)

    @cached_property
    def face_slope(self) -> float:
        return least_slope(self.probe) if self.engine.scheme.interpolates else 1.0

    @cached_property
    def undiscounted(self) -> Undiscounted:
        is_constrained = self.probe.program.is_constrained
        return undiscounted(self.probe, self.face_slope) if is_constrained else Undiscounted()

    @property
    def discount(self) -> float:
        """The largest discount that a step applies, on average over the noise."""
        return largest_discount(self.probe)

    @cached_property
    def margins(self) -> Margins:
        if not (self.engine.scheme.interpolates and self.probe.program.sets):
            return plain_margins(self.probe)
        with stage("fit the margins to the grid"):
            return fitted_margins(self.probe, self.weigh)

    @property
    def jumps(self) -> int:
        return (
            jumping_guards(self.probe, self.engine.dtype) if self.engine.scheme.interpolates else 0
        )

    @property
    def diameter(self) -> float:
        return math.hypot(*(axis.hi - axis.lo for axis in self.probe.grid))

    @cached_property
    def extents(self) -> np.ndarray:
        """For each axis, the length by which a bound from admissible= becomes a margin."""
        return self._lengths() * np.isin(range(len(self.probe.grid)), self.probe.interpolated)

    def _lengths(self) -> np.ndarray:
        """Return those that make a set's bound a distance, and a cost's a share of the box."""
        if self.probe.program.is_cost:
            return self.probe.cells * self.probe.spacing
        return self.diameter / gains(self.probe, self.probe.interpolated)

    @cached_property
    def margin_changes(self) -> list[str]:
        """How the value differs from the sets' own margins, in words."""
        is_scaled = (
            not self.probe.program.is_cost
            and self.engine.scheme.value_scale(self.probe.program) is not ONE
        )
        units = "each margin counts as if its state had the size of the first"
        jumps = ["the margin is limited by the distance to where the dynamics jump"]
        changes = self.margins.changes + jumps * bool(self.jumps and not self.probe.program.is_cost)
        return changes + [units] * (is_scaled and self.probe.horizon is None)

    def margin_tables(self, k: int) -> np.ndarray | None:
        """Return the tables that replace the sets' margins at step k, in memory order."""
        if (distances := self.margins.distances) is None:
            return None
        varies = any(truth.depends_on("k") for truth, _ in self.probe.program.sets.values())
        return _tables(distances, k if varies else 0, self.engine.layout.order, self.engine.dtype)


@lru_cache(maxsize=2)
def _tables(distances: Distances, k: int, order: tuple[int, ...], dtype: str) -> np.ndarray:
    return np.ascontiguousarray(distances.tables(k).transpose(0, *(i + 1 for i in order)), dtype)
