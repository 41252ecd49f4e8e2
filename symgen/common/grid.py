"""Rectangular grids over the reduced state."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from typing import Any, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ModelError, shown
from .data import is_array, unlabelled
from .documented import Documented
from .numbers import as_count, as_float, name_of

MAX_AXES = 8


@dataclass(frozen=True)
class Axis(metaclass=Documented):
    """`n` evenly spaced nodes from `lo` to `hi`. Raises ModelError unless lo < hi and n >= 2.

    Without `n`, a solve chooses it for its `accuracy`.

    >>> sg.Axis(0, 1, 3).nodes, sg.Axis.periodic(0, 1, 2).nodes, sg.Axis.discrete([1, 5]).nodes
    (array([0. , 0.5, 1. ]), array([0. , 0.5]), array([1., 5.]))
    """

    lo: float
    hi: float
    n: int = None  # type: ignore[assignment]  # only a solve's first grid lacks it
    is_periodic: bool = field(default=False, kw_only=True)
    values: tuple[float, ...] = field(default=(), kw_only=True)  # of a discrete axis

    def __post_init__(self) -> None:
        object.__setattr__(self, "lo", as_float(self.lo, "the lower end of an axis"))
        object.__setattr__(self, "hi", as_float(self.hi, "the upper end of an axis"))
        if self.n is not None:
            object.__setattr__(self, "n", as_count(self.n, "the number of nodes of an axis", 2))
        if not self.lo < self.hi:
            raise ModelError(f"an axis needs lo < hi, but has lo = {self.lo} and hi = {self.hi}")
        if (values := self.values) and (
            (values[0], values[-1], len(values)) != (self.lo, self.hi, self.n)
            or self.is_periodic
            or not (np.diff(values) > 0).all()
        ):
            raise ModelError("the values of an axis are given as Axis.discrete(values)")

    @classmethod
    def periodic(cls, lo: float, hi: float, n: int | None = None) -> "Axis":
        """Return an axis of `n` nodes on a circle. `hi` is the same point as `lo`, not a node."""
        return cls(lo, hi, n, is_periodic=True)  # type: ignore[arg-type]

    @classmethod
    def discrete(cls, values: Iterable[SupportsFloat]) -> "Axis":
        """Return an axis of modes or gears, sorted. Nothing is interpolated between them."""
        if is_array(values):
            values = np.squeeze(unlabelled(values, "the values of a discrete axis"))
        if isinstance(values, str) or not np.iterable(values):
            raise ModelError(f"a discrete axis takes a list of numbers, not {shown(values)}")
        modes = sorted(as_float(value, "each value of a discrete axis") for value in values)
        if len(set(modes)) < max(len(modes), 2):
            raise ModelError(
                f"a discrete axis needs two or more values that all differ, unlike {shown(modes)}. "
                "Make a state with one value a parameter"
            )
        return cls(modes[0], modes[-1], len(modes), values=tuple(modes))

    @property
    def is_discrete(self) -> bool:
        return bool(self.values)

    @property
    def cells(self) -> int:
        if self.n is None:
            raise ModelError(f"{self!r} has no number of nodes, which only `solve` can choose")
        return self.n if self.is_periodic else self.n - 1

    @property
    def spacing(self) -> float:
        return (self.hi - self.lo) / self.cells

    @property
    def edges(self) -> np.ndarray:
        """Return the ends of the cells, from `lo` to `hi`."""
        if self.values:
            return np.array(self.values)
        edges = _even_edges(self.lo, self.hi, self.cells).copy()
        edges[abs(edges) < 1e-12 * self.spacing] = 0
        edges[0], edges[-1] = self.lo, self.hi
        return edges

    @property
    def nodes(self) -> np.ndarray:
        return self.edges[: self.n]

    def __repr__(self) -> str:
        if self.values:
            return f"Axis.discrete({list(self.values)})"
        numbers = (self.lo, self.hi) if self.n is None else (self.lo, self.hi, self.n)
        text = ", ".join(repr(number).removesuffix(".0") for number in numbers)
        return f"Axis{'.periodic' * self.is_periodic}({text})"


@lru_cache(maxsize=16)
def _even_edges(lo: float, hi: float, cells: int) -> np.ndarray:
    """Return `cells + 1` evenly spaced points from `lo` to `hi`, each correctly rounded.

    Integer arithmetic and one division put a node that should be 0 or 0.3 on exactly that float.
    """
    start = Fraction(repr(lo))
    step = (Fraction(repr(hi)) - start) / cells
    unit = math.lcm(start.denominator, step.denominator)
    first, stride = int(start * unit), int(step * unit)
    if max(abs(first) + stride * cells, unit) <= 2**53:
        return (first + stride * np.arange(cells + 1)) / unit
    return np.fromiter(((first + stride * i) / unit for i in range(cells + 1)), float, cells + 1)


@dataclass(frozen=True, init=False)
class Grid(metaclass=Documented):
    """One `Axis` for each reduced coordinate. Raises ModelError unless there are 1 to 8.

    Give the axes in the order of `frame.rho`, or as one dict whose keys are the states or the
    reduced symbols that they stand for. If the problem is split, the dict may have more than 8.

    >>> sg.Grid(sg.Axis(-1, 1, 41), sg.Axis(0, 5, 11)).shape
    (41, 11)
    """

    axes: tuple[Axis, ...]
    names: tuple[str, ...] = field(repr=False)  # of the axes, if they were given by name

    def __init__(self, *axes: Axis | Iterable[Axis] | Mapping[Any, Axis]) -> None:
        named = axes[0] if len(axes) == 1 and isinstance(axes[0], Mapping) else None
        object.__setattr__(self, "names", tuple(map(name_of, named or ())))
        if named is not None:
            axes = tuple(named.values())
        elif len(axes) == 1 and isinstance(axes[0], list | tuple):
            axes = tuple(axes[0])
        for axis in axes:
            if not isinstance(axis, Axis):
                raise ModelError(f"a grid is made of Axis(lo, hi, n) objects, not of {shown(axis)}")
        if not axes or (named is None and len(axes) > MAX_AXES):
            raise ModelError(
                f"a grid has 1 to {MAX_AXES} axes, not {len(axes)}. For a problem that is split, "
                "it may have more if they are given as {state: axis}"
            )
        object.__setattr__(self, "axes", axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.n for axis in self.axes)

    def __iter__(self) -> Iterator[Axis]:
        return iter(self.axes)

    def __len__(self) -> int:
        return len(self.axes)

    def __repr__(self) -> str:
        """Return code that can be pasted to rebuild the grid."""
        if self.names:
            return f"Grid({dict(zip(self.names, self.axes, strict=True))})"
        return f"Grid({', '.join(map(repr, self.axes))})"


@dataclass(frozen=True, eq=False)
class Around(metaclass=Documented):
    """In place of a Grid: one full state, or rows of them, that you will ask about.

    The solve chooses the box and the nodes, for its `accuracy`. It raises ModelError if these are
    not states of the problem.

    >>> from sympy.abc import u, x
    >>> problem = sg.Problem(sg.System({x: 2 * x + u}, {u: [-1, 0, 1]}), sg.Stay(abs(x) <= 2))
    >>> problem.solve(sg.Around([[0.8], [1.2]]), 10).contains([[0.8], [1.2]])
    array([ True, False])
    """

    states: ArrayLike
