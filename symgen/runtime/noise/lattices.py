"""The nodes on which added noise is integrated, and the sets on them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...common.concurrency import cached_property, kept_on_first
from ...common.grid import Axis, Grid
from ...ir.graph import Node, axes_of, var
from ...ir.input_tables import laws_of
from ...ir.interpret import interpret
from ...ir.risks import Fates, shared_out, softened
from ..core.mesh import TURN
from ..core.probe import Probe
from .stencils import stencil


@dataclass(frozen=True)
class Lattice:
    """The expectation is needed where steps land, which is up to `pads` nodes beyond the grid. It
    reads as far again as the stencils reach."""

    probe: Probe
    stencils: dict[int, np.ndarray]
    pads: tuple[int, ...]

    @cached_property
    def padded(self) -> Grid:
        axes = list(self.probe.grid)
        for i, pad in enumerate(self.pads):
            if own := pad and axes[i]:
                axes[i] = Axis(
                    own.lo - pad * own.spacing, own.hi + pad * own.spacing, own.n + 2 * pad
                )
        return Grid(*axes)

    @cached_property
    def places(self) -> list[np.ndarray]:
        """Of the nodes that are read, in cells. Those of an angle are in the grid's turn."""
        found = []
        for i, axis in enumerate(self.probe.grid):
            reach = self.pads[i] + len(self.stencils.get(i, ())) // 2
            places = np.arange(-reach, axis.cells + reach + 1.0)
            if axis.is_periodic:
                places %= axis.cells
            elif self.probe.program.angles[i]:
                start = (axis.cells - (turn := TURN / axis.spacing)) / 2
                places = np.where(
                    abs(places - axis.cells / 2) > turn / 2 + 1e-6,
                    start + (places - start) % turn,
                    places,
                )
            found.append(places)
        return found

    def shares(self, k: int) -> list[np.ndarray]:
        """Of each node's cell, the share that is lost at step k and the share that goes on. They
        have one entry along each axis that the sets do not use."""
        probe, (_, fates) = self.probe, shared_out(self.probe.program.settled("float64"))
        used = axes_of(*fates)
        places = [own if i in used else own[:1] for i, own in enumerate(self.places)]
        point = (
            probe.constants | probe.geometry | {"k": [float(k)], "z": np.ix_(*probe.states(places))}
        )
        comparisons: dict[Node, Node] = {}
        roots = [
            softened(t, lambda c: comparisons.setdefault(c, var("share", len(comparisons))))
            for t in fates
        ]
        point["share"] = [self._share(comparison, point) for comparison in comparisons]
        allowed, goal = interpret(roots, point)
        shape = tuple(map(len, places))
        return [np.broadcast_to(v, shape) for v in (1 - allowed, np.minimum(allowed, 1 - goal))]

    @np.errstate(all="ignore")
    def _share(self, comparison: Node, point: dict) -> np.ndarray:
        truth, gap = interpret([comparison, comparison.args[0] - comparison.args[1]], point)
        if not (axes := [i for i in axes_of(comparison) if i in self.stencils]):
            return truth
        width = np.sqrt(sum(_change(gap, i) ** 2 for i in axes))
        return np.where(width > 0, (0.5 - gap / width).clip(0, 1), truth)

    def trimmed(self) -> "Lattice":
        """Far beyond the sets all plays have ended alike, and a clamp reads the same."""
        if self.fates == Fates() or any(truth.depends_on("k") for truth in self.fates):
            return self
        (lost, going), pads = self.shares(0), list(self.pads)
        for i, weights in self.stencils.items():
            ends = [(going > 0) | (lost != lost.take([end], i)) for end in (0, -1)]
            others = tuple(j for j in range(lost.ndim) if j != i)
            below, above = (np.flatnonzero(own.any(axis=others)) for own in ends)
            if lost.shape[i] > 1 and len(below) and len(above):
                spare = min(below[0], lost.shape[i] - 1 - above[-1]) - len(weights)
                pads[i] -= int(np.clip(spare, 0, pads[i]))
        return replace(self, pads=tuple(pads))

    @property
    def fates(self) -> Fates:
        return shared_out(self.probe.program)[1] if self.probe.program.stops else Fates()


def _change(gap: np.ndarray, axis: int) -> np.ndarray:
    """Across a cell. The lesser of the two sides, as the gap may jump on the other."""
    steps = abs(np.diff(gap, axis=axis))
    ends = [
        [(side * (i == axis), (1 - side) * (i == axis)) for i in range(gap.ndim)] for side in (0, 1)
    ]
    ahead, behind = (np.pad(steps, own, mode="edge") for own in ends)
    return np.fmin((ahead + behind) / 2, 2 * np.fmin(ahead, behind))


@kept_on_first
def lattice_of(probe: Probe) -> Lattice:
    program, random = probe.program, np.random.default_rng(0)
    draws, places, point = program.disturbances.draws, probe.nodes(random), probe.point(random)
    assert draws is not None
    for row, axis in zip(places, probe.grid, strict=True):
        row[:] = np.where(
            random.random(len(row)) < 0.8, random.choice([0, axis.n - 1], len(row)), row
        )
    for column, law in laws_of(program.disturbances, probe.parameters).items():
        if not (column in draws.smooth or law.is_discrete):
            point["w"][column] = law.centre
    after = probe.successors(places, probe.before_last(point))
    stencils, pads = {}, [0] * len(probe.grid)
    for i in program.noisy_axes:
        axis = probe.grid.axes[i]
        stencils[i] = stencil(tuple(own.law for own in draws.added if own.axis == i), axis)
        beyond = np.nan_to_num(abs(after[i] - axis.cells / 2)).max() - axis.cells / 2
        farthest = max(axis.cells, len(stencils[i]) // 2 + 1)
        pads[i] = 0 if axis.is_periodic else min(math.ceil(1.25 * max(beyond, 0)) + 2, farthest)
    return Lattice(probe, stencils, tuple(pads)).trimmed()
