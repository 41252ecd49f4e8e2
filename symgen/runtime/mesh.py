"""How a layer of a grid lies in memory.

Axes are in the kernel's order. A layer of nodes repeats the first node of a periodic axis at its
end, so that no cell wraps. A layer of cells packs the verdicts on 32 cells into one word.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..model.grid import Grid

Box = tuple[slice, ...]
WORD = 32
WON, UNDECIDED, LOST = range(3)
TURN = 2 * math.pi


@dataclass(frozen=True)
class Mesh:
    grid: Grid
    order: tuple[int, ...]
    angles: tuple[bool, ...]
    precision: str
    certified: bool

    @cached_property
    def shape(self) -> tuple[int, ...]:
        cells = [self.grid.axes[i].cells for i in self.order]
        if self.certified:
            return (*cells[:-1], -(-cells[-1] // WORD))
        return tuple(count + 1 for count in cells)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype("uint64" if self.certified else self.precision)

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def whole(self) -> Box:
        return tuple(slice(0, size) for size in self.shape)

    @property
    def value_shape(self) -> tuple[int, ...]:
        return tuple(axis.cells if self.certified else axis.n for axis in self.grid)

    @property
    def value_dtype(self) -> np.dtype:
        return np.dtype("int8" if self.certified else self.precision)

    def coordinates(self, axis: int) -> np.ndarray:
        """Where the values are along one of the grid's axes: at nodes, or at the cells' centres."""
        edges = self.grid.axes[axis].edges
        return (edges[1:] + edges[:-1]) / 2 if self.certified else edges[: self.grid.shape[axis]]

    def node(self, index: list[int]) -> list[float]:
        """The reduced state at an index into a layer."""
        return [float(axis.edges[index[self.order.index(i)]]) for i, axis in enumerate(self.grid)]

    def values(self, layers: np.ndarray) -> np.ndarray:
        """A layer, or a stack of them, with the grid's own shape and order of axes."""
        if self.certified:
            halves = layers.astype("<u8", copy=False).view("<u4")
            won, lost = (_unpack(halves[..., half::2]) for half in range(2))
            layers = UNDECIDED - won + lost
        extra = layers.ndim - len(self.order)
        layers = layers.transpose(*range(extra), *(extra + np.argsort(self.order)))
        values = layers[(slice(None),) * extra + tuple(map(slice, self.value_shape))]
        values.flags.writeable = False
        return values

    def layer(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `values`."""
        values = values.transpose(self.order)
        if not self.certified:
            ends = [(0, size - had) for size, had in zip(self.shape, values.shape, strict=True)]
            return np.ascontiguousarray(np.pad(values, ends, mode="wrap"), self.dtype)
        ends = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % WORD)]
        values = np.pad(values, ends, constant_values=UNDECIDED)
        return _pack(values == WON) | _pack(values == LOST) << np.uint64(WORD)

    def axis_records(self) -> list[tuple[Any, ...]]:
        """The fields of the kernel's struct Axis."""
        records = []
        for position, i in enumerate(self.order):
            axis = self.grid.axes[i]
            span, edges = axis.hi - axis.lo, axis.edges
            period = TURN if self.angles[i] else span * axis.is_periodic
            periodic = axis.is_periodic or (self.certified and abs(span - period) < 1e-12)
            if periodic and not self.certified:
                edges[-1] = edges[0]
            elif periodic and self.angles[i]:
                # The cells must cover the true 2 pi, which no float is.
                edges[-1] = axis.lo + TURN + 4 * math.ulp(abs(axis.lo) + TURN)
            stride = math.prod(self.shape[position + 1 :])
            records.append(
                (i, periodic, axis.lo, axis.cells / span, span, period, min(self.rounding(i), 0.01),
                 axis.cells, self.shape[position], stride, edges)
            )  # fmt: skip
        return records

    def rounding(self, index: int) -> float:
        """How far, in cells, rounding can move a position along one of the grid's axes."""
        axis = self.grid.axes[index]
        reach = max(abs(axis.lo), abs(axis.hi), axis.hi - axis.lo)
        return float(np.finfo(self.precision).eps) * 4 * reach / axis.spacing


def _unpack(words: np.ndarray) -> np.ndarray:
    packed = np.ascontiguousarray(words).view(np.uint8)
    return np.unpackbits(packed, axis=-1, bitorder="little").view(np.int8)


def _pack(flags: np.ndarray) -> np.ndarray:
    packed = np.packbits(flags, axis=-1, bitorder="little")
    return np.ascontiguousarray(packed).view("<u4").astype(np.uint64)


def split(box: Box, pieces: int) -> list[Box]:
    """At least `pieces` boxes of about equal size (or single entries), cut along the outer axes."""
    if pieces <= 1 or not box:
        return [box]
    start, size = box[0].start, box[0].stop - box[0].start
    count = min(size, pieces)
    cuts = [start + size * i // count for i in range(count + 1)]
    rests = split(box[1:], -(-pieces // count))
    return [(slice(cuts[i], cuts[i + 1]), *rest) for i in range(count) for rest in rests]
