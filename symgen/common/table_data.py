"""The numbers of a table, which formulas read multilinearly."""

import hashlib
import itertools
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ModelError
from .concurrency import cached_property
from .data import NETCDF_FILL, Dimension, Labelled, as_reals, dimensions_of, labelled
from .grid import MAX_AXES, Axis, Grid
from .labels import on_axes


@dataclass(frozen=True, eq=False)
class TableData:
    """The nodes and values of a table.

    A periodic axis repeats its first node, and the values there, at its end.
    """

    nodes: tuple[np.ndarray, ...]
    periodic: tuple[bool, ...]
    values: np.ndarray
    names: tuple[str | None, ...] = ()  # of the axes, if the data came with any

    @cached_property
    def digest(self) -> str:
        hashed = hashlib.sha256(repr((self.periodic, self.values.shape)).encode())
        for array in (*self.nodes, self.values):
            hashed.update(np.ascontiguousarray(array, "<f8").data)
        return hashed.hexdigest()

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TableData) and (self is other or self.digest == other.digest)

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle the fields only, without the cached results."""
        return TableData, tuple(getattr(self, field.name) for field in fields(self))

    @property
    def periods(self) -> tuple[float, ...]:
        """Return the period of each axis, or 0 for one that is not periodic."""
        axes = zip(self.nodes, self.periodic, strict=True)
        return tuple(float(nodes[-1] - nodes[0]) * wraps for nodes, wraps in axes)

    @property
    def shape(self) -> tuple[int, ...]:
        """Return the shape of the values as they were given."""
        return tuple(n - wraps for n, wraps in zip(self.values.shape, self.periodic, strict=True))

    @property
    def given(self) -> np.ndarray:
        return self.values[tuple(map(slice, self.shape))]

    def with_values(self, values: object, what: str) -> "TableData":
        names = self.names or (None,) * len(self.nodes)
        axes = zip(self.nodes, self.shape, names, strict=True)
        given = [Labelled(nodes[:size], (Dimension(),), name) for nodes, size, name in axes]
        return _filled(given, self.nodes, self.periodic, values, what)

    def at(self, *point: Any) -> Any:
        """Return the multilinear interpolant at the point.

        It is constant past the ends, and undefined where a coordinate is not finite.
        """
        cells, weights, total = [], [], 0 * sum(point)
        for x, nodes, period in zip(point, self.nodes, self.periods, strict=True):
            x = nodes[0] + (x - nodes[0]) % period if period else np.clip(x, nodes[0], nodes[-1])
            cell = np.clip(np.searchsorted(nodes, x, "right") - 1, 0, len(nodes) - 2)
            cells.append(cell)
            weights.append((x - nodes[cell]) / (nodes[cell + 1] - nodes[cell]))
        for sides in itertools.product((0, 1), repeat=len(point)):
            term = self.values[tuple(cell + side for cell, side in zip(cells, sides, strict=True))]
            for weight, side in zip(weights, sides, strict=True):
                term = term * (weight if side else 1 - weight)
            total = total + term
        return total


def table_data(axes: Any, values: object, what: str = "a table") -> TableData:
    is_one = isinstance(axes, Axis) or getattr(axes, "ndim", None) == 1
    if is_one or (np.iterable(axes) and all(map(np.isscalar, axes))):
        axes = list(axes) if is_one and getattr(axes, "dtype", None) == "O" else [axes]
    if not isinstance(axes, Grid | list | tuple | np.ndarray) or not 1 <= len(axes) <= MAX_AXES:
        raise ModelError(
            f"the axes of {what} must be a Grid, or a list of 1 to {MAX_AXES} increasing arrays"
        )
    given = [_labelled_axis(axis, f"axis {i} of {what}") for i, axis in enumerate(axes)]
    for i, name in enumerate(getattr(axes, "names", ())):
        given[i] = given[i]._replace(name=name)
    if any(entry.labels is not None and not entry.is_numbering for entry in dimensions_of(values)):
        # The values know their places, so north may be at the top.
        given = [_upright(axis) for axis in given]
    nodes = [
        axis.edges if isinstance(axis, Axis) else _nodes(entry.values, f"axis {i} of {what}")
        for i, (axis, entry) in enumerate(zip(axes, given, strict=True))
    ]
    periodic = tuple(isinstance(axis, Axis) and axis.is_periodic for axis in axes)
    return _filled(given, nodes, periodic, values, what)


def _labelled_axis(axis: object, what: str) -> Labelled:
    nodes = labelled(axis.nodes if isinstance(axis, Axis) else axis, what)
    return nodes._replace(values=_numbers(nodes.values, what))


def _upright(axis: Labelled) -> Labelled:
    falls = axis.values.ndim == 1 and (np.diff(axis.values) < 0).all()
    return axis.taken(np.arange(len(axis.values))[::-1], 0) if falls else axis


def _nodes(nodes: np.ndarray, what: str) -> np.ndarray:
    if nodes.ndim != 1 or len(nodes) < 2:
        raise ModelError(f"{what} must list two or more numbers, but has the shape {nodes.shape}")
    if len(wrong := np.flatnonzero(np.diff(nodes) <= 0)):
        raise ModelError(
            f"{what} must be increasing, but {nodes[wrong[0]]:g} is followed by "
            f"{nodes[wrong[0] + 1]:g}. Sort it, together with the values"
        )
    return nodes


def _numbers(given: np.ndarray, what: str) -> np.ndarray:
    if (array := as_reals(given, what, copy=True)) is None:
        raise ModelError(f"{what} must be a rectangular array of real numbers")
    if not (is_finite := (array > -NETCDF_FILL) & (array < NETCDF_FILL)).all():
        index = np.unravel_index(np.argmin(is_finite), array.shape)
        culprit = "NaN" if np.isnan(array[index]) else f"{array[index]:g}"
        raise ModelError(
            f"there is {culprit} at the index {list(map(int, index))} of {what}. Each entry must "
            "be a finite number, below NetCDF's fill value of 9.97e36 in size"
        )
    return array


def _filled(
    axes: Sequence[Labelled],
    nodes: Sequence[np.ndarray],
    periodic: tuple[bool, ...],
    given: object,
    what: str,
) -> TableData:
    array = labelled(given, label := f"the values of {what}")
    shape = tuple(len(axis.values) for axis in axes)
    if len(shape) == 1 and array.values.shape in ((*shape, 1), (1, *shape)):
        array = Labelled(array.values.ravel(), (array.dimensions[len(array.values) == 1],))
    periods = [np.ptp(entry) * wraps for entry, wraps in zip(nodes, periodic, strict=True)]
    array = on_axes(array, axes, periods, label)
    values = _numbers(array.values, label)
    if values.shape != shape:
        hint = ". Transpose them: index 0 runs along axis 0" * (values.shape == shape[::-1])
        raise ModelError(
            f"the values of {what} have the shape {values.shape}, and its axes need {shape}{hint}"
        )
    if any(periodic):
        values = np.pad(values, [(0, int(wraps)) for wraps in periodic], mode="wrap")
    values.flags.writeable = False
    names = (entry.name or axis.name for entry, axis in zip(array.dimensions, axes, strict=True))
    return TableData(tuple(nodes), periodic, values, tuple(names))


def as_arrays(tables: Sequence[TableData]) -> dict[str, np.ndarray]:
    """Return the tables' nodes and values, keyed by the names that they have in files."""
    arrays: dict[str, np.ndarray] = {}
    for number, table in enumerate(tables):
        arrays |= {f"table_{number}_axis_{i}": nodes for i, nodes in enumerate(table.nodes)}
        arrays[f"table_{number}"] = table.values
    return arrays


def from_arrays(
    arrays: Mapping[str, Any], periods: Sequence[Sequence[float]]
) -> tuple[TableData, ...]:
    """Return the tables that `as_arrays` stored, given the periods of their axes."""
    tables = []
    for number, axis_periods in enumerate(periods):
        name, values = f"table_{number}", labelled(arrays[f"table_{number}"], "a table")
        names = [f"{name}_axis_{i}" for i in range(len(axis_periods))]
        # Another program may have sorted, rolled or transposed a file.
        axes = [Labelled(np.sort(arrays[axis][...]), (Dimension(),), axis) for axis in names]
        nodes = tuple(_nodes(_numbers(axis.values, name), name) for axis in axes)
        entries = _numbers(on_axes(values, axes, [0] * len(axis_periods), name).values, name)
        if entries.shape != tuple(map(len, nodes)):
            raise ValueError(f"{name} does not fit its axes")
        entries.flags.writeable = False
        tables.append(TableData(nodes, tuple(map(bool, axis_periods)), entries))
    return tuple(tables)


def write_tables(path: Path, tables: Sequence[TableData]) -> None:
    with path.open("wb") as file:
        np.savez(file, **as_arrays(tables))  # type: ignore[arg-type]


def read_tables(path: Path, periods: Sequence[Sequence[float]]) -> tuple[TableData, ...]:
    if not periods:
        return ()
    try:
        with np.load(path, allow_pickle=False) as arrays:
            return from_arrays(arrays, periods)
    except zipfile.BadZipFile as error:
        raise ValueError(f"{path.name}: {error}") from error
