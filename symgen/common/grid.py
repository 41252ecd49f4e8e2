"""Rectangular grids over the reduced state."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..errors import ModelError
from .numbers import as_count, as_float

MAX_AXES = 8


@dataclass(frozen=True)
class Axis:
    """`n` evenly spaced nodes from `lo` to `hi`, both ends included."""

    lo: float
    hi: float
    n: int
    is_periodic: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "lo", as_float(self.lo, "the lower end of an axis"))
        object.__setattr__(self, "hi", as_float(self.hi, "the upper end of an axis"))
        object.__setattr__(self, "n", as_count(self.n, "the number of nodes of an axis", 2))
        if not self.lo < self.hi:
            raise ModelError(f"an axis needs lo < hi, but has lo = {self.lo} and hi = {self.hi}")

    @classmethod
    def periodic(cls, lo: float, hi: float, n: int) -> "Axis":
        """`n` nodes around a circle: `hi` is the same point as `lo`, and is left out."""
        return cls(lo, hi, n, is_periodic=True)

    @property
    def cells(self) -> int:
        return self.n if self.is_periodic else self.n - 1

    @property
    def spacing(self) -> float:
        return (self.hi - self.lo) / self.cells

    @property
    def edges(self) -> np.ndarray:
        """The ends of the cells, from `lo` to `hi`."""
        # Extended precision puts a node that should be 0 or 0.3 on that very float.
        lo, hi = np.longdouble(repr(self.lo)), np.longdouble(repr(self.hi))
        index = np.arange(self.cells + 1, dtype=np.longdouble)
        edges = ((lo * (self.cells - index) + hi * index) / self.cells).astype(float)
        edges[abs(edges) < 1e-12 * self.spacing] = 0
        edges[0], edges[-1] = self.lo, self.hi
        return edges

    @property
    def nodes(self) -> np.ndarray:
        return self.edges[: self.n]


@dataclass(frozen=True, init=False)
class Grid:
    """One `Axis` for each reduced coordinate, in the order of `frame.rho`."""

    axes: tuple[Axis, ...]

    def __init__(self, *axes: Axis) -> None:
        if len(axes) == 1 and isinstance(axes[0], list | tuple):
            axes = tuple(axes[0])
        for axis in axes:
            if not isinstance(axis, Axis):
                raise ModelError(f"a grid is made of Axis(lo, hi, n) objects, not of {axis!r}")
        if not 1 <= len(axes) <= MAX_AXES:
            raise ModelError(f"a grid has 1 to {MAX_AXES} axes, not {len(axes)}")
        object.__setattr__(self, "axes", axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.n for axis in self.axes)

    def __iter__(self) -> Iterator[Axis]:
        return iter(self.axes)

    def __len__(self) -> int:
        return len(self.axes)
