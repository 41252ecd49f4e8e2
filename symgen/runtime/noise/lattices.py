"""The nodes on which added noise is integrated, and the sets on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common.concurrency import cached_property, kept_on_first
from ...common.constants import CELL_PARTS, LONGEST_STENCIL, MOST_OVERSHOOT, SHARE_POINTS
from ...common.grid import Axis, Grid
from ...common.machine import check_memory
from ...ir.graph import Node, axes_of, var
from ...ir.interpret import interpret
from ...ir.risks import Fates, shared_out, softened
from ..core.mesh import TURN
from ..core.probe import Probe
from .overshoot import overshoot, useful_reach
from .stencils import stencil


@dataclass(frozen=True)
class Lattice:
    """The grid, extended for a convolution.

    The expectation is needed where steps land, which is up to `pads` nodes beyond the grid. It
    reads farther still, by the reach of the stencils.
    """

    probe: Probe
    stencils: dict[int, np.ndarray]
    pads: tuple[int, ...]
    limits: dict[int, tuple[float, float]]  # in cells, along the axes where the noise saturates

    @cached_property
    def padded(self) -> Grid:
        axes = list(self.probe.grid)
        for i, pad in enumerate(self.pads):
            if narrow := pad and axes[i]:
                axes[i] = Axis(
                    narrow.lo - pad * narrow.spacing,
                    narrow.hi + pad * narrow.spacing,
                    narrow.n + 2 * pad,
                )
        return Grid(*axes)

    @cached_property
    def places(self) -> list[np.ndarray]:
        """Return the positions of the nodes that are read along each axis, in cells.

        An angle is wrapped into the turn that the grid covers.
        """
        lines = []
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
            lines.append(places.clip(*self.limits.get(i, (-math.inf, math.inf))))
        return lines

    def shares(self, k: int) -> list[np.ndarray]:
        """Return the shares of each node's cell that are lost at step k, and that go on.

        They have one entry along each axis that the sets do not use.
        """
        used = axes_of(*self._settled_fates)
        places = [line if i in used else line[:1] for i, line in enumerate(self.places)]
        nodes = math.prod(map(len, places))
        check_memory(100 * nodes, f"a test of the sets on {nodes:,} nodes", "Use fewer nodes.")
        *coarse, is_near = self._shares_at(k, np.ix_(*places))
        blurred, near = [i for i in used if i in self.stencils], np.nonzero(is_near)
        # A cell may hold a thin part of a set, or a jump of its formula. So it is divided.
        parts = int((SHARE_POINTS / max(len(near[0]), 1)) ** (1 / max(len(blurred), 1)))
        if len(near[0]) and (parts := min(parts, CELL_PARTS)) > 1:
            steps = (np.arange(parts) + 0.5) / parts - 0.5
            within = np.ix_(*(steps if i in blurred else [0.0] for i in range(len(places))))
            points = [np.add.outer(places[i][at], within[i]) for i, at in enumerate(near)]
            *finer, _ = self._shares_at(k, points)
            for share, line in zip(coarse, finer, strict=True):
                share[near] = line.reshape(len(line), -1).mean(axis=1)
        return coarse

    @cached_property
    def _settled_fates(self) -> Fates:
        return shared_out(self.probe.program.settled("float64"))[1]

    @np.errstate(all="ignore")
    def _shares_at(self, k: int, places: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Return the `shares` around evenly spaced places, and whether a boundary may be near."""
        probe, shape = self.probe, np.broadcast_shapes(*(part.shape for part in places))
        point = probe.constants | probe.geometry | {"k": [float(k)], "z": probe.states(places)}
        comparisons: dict[Node, Node] = {}
        roots = [
            softened(t, lambda c: comparisons.setdefault(c, var("share", len(comparisons))))
            for t in self._settled_fates
        ]
        shares, is_near = [], np.zeros(shape, bool)
        for test in comparisons:
            truth, gap = interpret([test, test.args[0] - test.args[1]], point)
            if changes := [
                _changes(gap, i - len(places)) for i in axes_of(test) if i in self.stencils
            ]:
                # The lesser of the two sides, as the gap may jump on the other.
                width = np.sqrt(
                    sum(np.fmin((a + b) / 2, 2 * np.fmin(a, b)) ** 2 for a, b in changes)
                )
                truth = np.where(width > 0, (0.5 - gap / width).clip(0, 1), truth)
                is_near |= abs(gap) < sum(np.fmax(a, b) for a, b in changes) * 0.6
            shares.append(truth)
        allowed, goal = interpret(roots, point | {"share": shares})
        lost_and_going = 1 - allowed, np.minimum(allowed, 1 - goal)
        return [*(np.broadcast_to(part, shape).astype(float) for part in lost_and_going), is_near]

    def trimmed(self) -> "Lattice":
        """Return the lattice without the padding that lies far beyond the sets.

        There all plays have ended alike, so clamping reads the same values.
        """
        if self.fates == Fates() or any(truth.depends_on("k") for truth in self.fates):
            return self
        (lost, going), pads = self.shares(0), list(self.pads)
        for i, weights in self.stencils.items():
            ends = [(going > 0) | (lost != lost.take([end], i)) for end in (0, -1)]
            others = tuple(j for j in range(lost.ndim) if j != i)
            below, above = (np.flatnonzero(flags.any(axis=others)) for flags in ends)
            if lost.shape[i] > 1 and len(below) and len(above):
                spare = min(below[0], lost.shape[i] - 1 - above[-1]) - len(weights)
                pads[i] -= int(np.clip(spare, 0, pads[i]))
        return replace(self, pads=tuple(pads))

    @property
    def fates(self) -> Fates:
        return shared_out(self.probe.program)[1] if self.probe.program.stops else Fates()


def _changes(gap: np.ndarray, axis: int) -> list[np.ndarray]:
    """Return the absolute forward and backward differences of `gap` along the axis."""
    steps = abs(np.diff(gap, axis=axis))
    first, last = (steps.take([end], axis) for end in (0, -1))
    return [np.concatenate([steps, last], axis), np.concatenate([first, steps], axis)]


@kept_on_first
def lattice_of(probe: Probe) -> Lattice:
    program, draws = probe.program, probe.program.disturbances.draws
    assert draws is not None
    columns = zip(program.disturbances.noisy, np.transpose(draws.rows), strict=True)
    held = {column: float(values[0]) for column, values in columns if not np.ptp(values)}
    stencils, pads = {}, [0] * len(probe.grid)
    for i in program.noisy_axes:
        axis = probe.grid.axes[i]
        reach = math.ceil(min(useful_reach(probe, i, held), LONGEST_STENCIL * axis.cells))
        stencils[i] = stencil(tuple(n.law for n in draws.added if n.axis == i), axis, reach)
        # With no sets to test, the expectation is the same from a stencil beyond the grid on.
        farthest = MOST_OVERSHOOT * axis.cells if program.stops else 0
        farthest = max(farthest, len(stencils[i]) // 2)
        if not (axis.is_periodic or axis.is_discrete or program.is_constrained):
            pads[i] = math.ceil(min(overshoot(probe, i, held), farthest)) + 2
    limits = {}
    for noise in draws.added:
        if noise.bound is not None and any(noise.law.support):
            axis, (least, most) = probe.grid.axes[noise.axis], noise.law.support
            place = (noise.bound - axis.lo) / axis.spacing
            limits[noise.axis] = (-math.inf, place) if most > -least else (place, math.inf)
    return Lattice(probe, stencils, tuple(pads), limits).trimmed()
