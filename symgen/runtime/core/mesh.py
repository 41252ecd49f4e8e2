"""How a layer lies in memory, for each family of schemes. Axes are in the kernel's order."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...common.concurrency import cached_property
from ...common.grid import Axis, Grid
from ...common.places import mode_tolerance
from ...ir.interface import WORD, Fields, Verdict

Box = tuple[slice, ...]
TURN = 2 * math.pi


@dataclass(frozen=True)
class Mesh(ABC):
    grid: Grid
    order: tuple[int, ...]
    angles: tuple[bool, ...]
    precision: str

    per_entry: ClassVar[int] = 1  # the values that share one entry, along the last axis
    effort: ClassVar[int] = 1  # of an operation for one entry
    history: ClassVar[int] = 1  # the finished layers that a step may read

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]: ...

    @property
    @abstractmethod
    def dtype(self) -> np.dtype: ...

    @property
    @abstractmethod
    def value_dtype(self) -> np.dtype: ...

    @abstractmethod
    def coordinates(self, axis: int) -> np.ndarray:
        """Return the positions of the values along one of the grid's axes."""

    @abstractmethod
    def layer(self, values: np.ndarray) -> np.ndarray:
        """Return the layer that has these entries. This is the inverse of `entries`."""

    @abstractmethod
    def _ends(self, axis: Axis, is_angle: bool) -> tuple[bool, np.ndarray]:
        """Return whether the kernel takes the axis as periodic, and its edges."""

    def _unpacked(self, layers: np.ndarray) -> np.ndarray:
        return layers

    @property
    def is_packed(self) -> bool:
        return self.per_entry > 1

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def whole(self) -> Box:
        return tuple(slice(0, size) for size in self.shape)

    @property
    def value_shape(self) -> tuple[int, ...]:
        return self.grid.shape

    def node(self, index: list[int]) -> list[float]:
        """Return the reduced state at an index into a layer."""
        return [float(axis.edges[index[self.order.index(i)]]) for i, axis in enumerate(self.grid)]

    def cells(self, axis: Axis) -> int:
        return axis.cells

    def values(self, layers: np.ndarray) -> np.ndarray:
        """Return the `entries` as users see them."""
        return self.entries(layers)

    def entries(self, layers: np.ndarray) -> np.ndarray:
        """Return a layer, or a stack of them, with the grid's own shape and order of axes."""
        layers = self._unpacked(layers)
        extra = layers.ndim - len(self.order)
        layers = layers.transpose(*range(extra), *(extra + np.argsort(self.order)))
        values = layers[(slice(None),) * extra + tuple(map(slice, self.value_shape))]
        values.flags.writeable = False
        return values

    def axis_fields(self, position: int) -> Fields:
        """Return the fields of the kernel's struct Axis that describe the layer."""
        i = self.order[position]
        axis = self.grid.axes[i]
        span, (periodic, edges) = axis.hi - axis.lo, self._ends(axis, self.angles[i])
        period = TURN if self.angles[i] else span * axis.is_periodic
        return {
            "coordinate": i,
            "periodic": periodic,
            "lo": axis.lo,
            "scale": axis.cells / span,
            "span": span,
            "period": period,
            "frequency": period and 1 / period,
            "turn": axis.lo + (span - period) / 2,
            "slack": min(self.rounding(i), 0.01),
            "cells": self.cells(axis),
            "modes": len(axis.values),
            "tolerance": mode_tolerance(axis) if axis.is_discrete else 0,
            "size": self.shape[position],
            "stride": math.prod(self.shape[position + 1 :]),
            "edges": edges,
        }

    def rounding(self, index: int) -> float:
        """Return how far, in cells, rounding can move a position along one of the grid's axes."""
        axis = self.grid.axes[index]
        reach = max(abs(axis.lo), abs(axis.hi), axis.hi - axis.lo)
        return float(np.finfo(self.precision).eps) * 4 * reach / axis.spacing


class NodeMesh(Mesh):
    """A value at each node. A periodic axis repeats its first node at the end, so no cell wraps."""

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.grid.axes[i].cells + 1 for i in self.order)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.precision)

    @property
    def value_dtype(self) -> np.dtype:
        return self.dtype

    def coordinates(self, axis: int) -> np.ndarray:
        return self.grid.axes[axis].nodes

    def layer(self, values: np.ndarray) -> np.ndarray:
        values = values.transpose(self.order)
        ends = [(0, size - had) for size, had in zip(self.shape, values.shape, strict=True)]
        return np.ascontiguousarray(np.pad(values, ends, mode="wrap"), self.dtype)

    def _ends(self, axis: Axis, is_angle: bool) -> tuple[bool, np.ndarray]:
        edges = axis.edges
        if axis.is_periodic:
            edges[-1] = edges[0]
        return axis.is_periodic, edges


class ConstrainedMesh(NodeMesh):
    """A cost and a margin at each node, held as the two parts of a complex number."""

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(self.precision, np.complex64)

    @property
    def value_dtype(self) -> np.dtype:
        return np.dtype(self.precision)

    def values(self, layers: np.ndarray) -> np.ndarray:
        entries = self.entries(layers)
        values = np.where(entries.imag <= 0, entries.real, np.inf)
        values.flags.writeable = False
        return values


class CellMesh(Mesh):
    """A verdict on each cell. A 64-bit entry has WORD bits for "won", and then WORD for "lost"."""

    per_entry, effort, history = WORD, 16 * WORD, 2

    @cached_property
    def shape(self) -> tuple[int, ...]:
        *outer, last = (self.value_shape[i] for i in self.order)
        return (*outer, -(-last // WORD))

    @property
    def dtype(self) -> np.dtype:
        return np.dtype("uint64")

    @property
    def value_dtype(self) -> np.dtype:
        return np.dtype("int8")

    @property
    def value_shape(self) -> tuple[int, ...]:
        return tuple(map(self.cells, self.grid))

    def cells(self, axis: Axis) -> int:
        return axis.n if axis.is_discrete else axis.cells

    def coordinates(self, axis: int) -> np.ndarray:
        edges = self.grid.axes[axis].edges
        return edges if self.grid.axes[axis].is_discrete else (edges[1:] + edges[:-1]) / 2

    def _unpacked(self, layers: np.ndarray) -> np.ndarray:
        halves = layers.astype("<u8", copy=False).view("<u4")
        won, lost = (_unpack(halves[..., half::2]) for half in range(2))
        return int(Verdict.UNDECIDED) - won + lost

    def layer(self, values: np.ndarray) -> np.ndarray:
        values = values.transpose(self.order)
        ends = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % WORD)]
        values = np.pad(values, ends, constant_values=Verdict.UNDECIDED)
        return _pack(values == Verdict.WON) | _pack(values == Verdict.LOST) << np.uint64(WORD)

    def _ends(self, axis: Axis, is_angle: bool) -> tuple[bool, np.ndarray]:
        edges = axis.edges
        periodic = axis.is_periodic or (is_angle and abs(axis.hi - axis.lo - TURN) < 1e-12)
        if periodic and is_angle:
            # The cells must cover the true 2 pi, which no float is.
            edges[-1] = axis.lo + TURN + 4 * math.ulp(abs(axis.lo) + TURN)
        return periodic, edges


MESHES: dict[str, type[Mesh]] = {"nodes": NodeMesh, "cells": CellMesh}


def _unpack(words: np.ndarray) -> np.ndarray:
    packed = np.ascontiguousarray(words).view(np.uint8)
    return np.unpackbits(packed, axis=-1, bitorder="little").view(np.int8)


def _pack(flags: np.ndarray) -> np.ndarray:
    packed = np.packbits(flags, axis=-1, bitorder="little")
    return np.ascontiguousarray(packed).view("<u4").astype(np.uint64)


def volume(box: Box) -> int:
    return math.prod(part.stop - part.start for part in box)


def split(box: Box, pieces: int) -> list[Box]:
    """Return at least `pieces` boxes of about equal size, cut along the outer axes.

    There are fewer if they come down to single entries.
    """
    if pieces <= 1 or not box:
        return [box]
    start, size = box[0].start, box[0].stop - box[0].start
    count = min(size, pieces)
    cuts = [start + size * i // count for i in range(count + 1)]
    rests = split(box[1:], -(-pieces // count))
    return [(slice(cuts[i], cuts[i + 1]), *rest) for i in range(count) for rest in rests]


def directions(axes: int) -> Iterator[int]:
    """Yield the directions of sweeps without end: bit a is for going down axis a.

    Each is followed by its opposite.
    """
    for direction in itertools.cycle(range(max(2**axes // 2, 1))):
        yield from (direction, 2**axes - 1 - direction)
