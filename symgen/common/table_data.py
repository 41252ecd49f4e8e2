"""The numbers of a table, which formulas read multilinearly."""

import hashlib
import itertools
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ModelError
from .grid import MAX_AXES, Axis, Grid
from .numbers import as_reals


@dataclass(frozen=True, eq=False)
class TableData:
    """A periodic axis repeats its first node, and the values there, at its end."""

    nodes: tuple[np.ndarray, ...]
    periodic: tuple[bool, ...]
    values: np.ndarray

    @cached_property
    def digest(self) -> str:
        found = hashlib.sha256(repr((self.periodic, self.values.shape)).encode())
        for array in (*self.nodes, self.values):
            found.update(np.ascontiguousarray(array, "<f8").data)
        return found.hexdigest()

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TableData) and (self is other or self.digest == other.digest)

    @property
    def periods(self) -> tuple[float, ...]:
        """Of each axis, or 0."""
        axes = zip(self.nodes, self.periodic, strict=True)
        return tuple(float(nodes[-1] - nodes[0]) * wraps for nodes, wraps in axes)

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the values as they were given."""
        return tuple(n - wraps for n, wraps in zip(self.values.shape, self.periodic, strict=True))

    def with_values(self, values: Any, what: str) -> "TableData":
        return _filled(self.nodes, self.periodic, values, what)

    def at(self, *point: Any) -> Any:
        """Constant past the ends, and undefined where a coordinate is not finite."""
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


def table_data(axes: Any, values: Any, what: str = "a table") -> TableData:
    if isinstance(axes, Axis) or (np.iterable(axes) and all(map(np.isscalar, axes))):
        axes = [axes]
    if not isinstance(axes, Grid | list | tuple | np.ndarray) or not 1 <= len(axes) <= MAX_AXES:
        raise ModelError(
            f"the axes of {what} must be a Grid, or a list of 1 to {MAX_AXES} increasing arrays"
        )
    nodes = [_nodes(axis, f"axis {i} of {what}") for i, axis in enumerate(axes)]
    periodic = tuple(isinstance(axis, Axis) and axis.is_periodic for axis in axes)
    return _filled(nodes, periodic, values, what)


def _nodes(axis: Any, what: str) -> np.ndarray:
    nodes = axis.edges if isinstance(axis, Axis) else _numbers(axis, what)
    if nodes.ndim != 1 or len(nodes) < 2:
        raise ModelError(f"{what} must list two or more numbers, but has the shape {nodes.shape}")
    if len(wrong := np.flatnonzero(np.diff(nodes) <= 0)):
        raise ModelError(
            f"{what} must be increasing, but {nodes[wrong[0]]:g} is followed by "
            f"{nodes[wrong[0] + 1]:g}. Sort it, together with the values"
        )
    return nodes


def _numbers(given: Any, what: str) -> np.ndarray:
    if (array := as_reals(given, copy=True)) is None:
        raise ModelError(f"{what} must be a rectangular array of real numbers")
    if np.ma.is_masked(given):
        array[given.mask] = np.nan
    if not (is_finite := abs(array) < 1e37).all():
        index = np.unravel_index(np.argmin(is_finite), array.shape)
        found = "NaN" if np.isnan(array[index]) else f"{array[index]:g}"
        raise ModelError(
            f"there is {found} at the index {list(map(int, index))} of {what}. Each entry must be "
            "a finite number, below 1e37 in size"
        )
    return array


def _filled(
    nodes: Sequence[np.ndarray], periodic: tuple[bool, ...], given: Any, what: str
) -> TableData:
    values = _numbers(given, f"the values of {what}")
    shape = tuple(len(axis) - wraps for axis, wraps in zip(nodes, periodic, strict=True))
    if len(shape) == 1 and values.shape in ((*shape, 1), (1, *shape)):
        values = values.ravel()
    if values.shape != shape:
        hint = ". Transpose them: index 0 runs along axis 0" * (values.shape == shape[::-1])
        raise ModelError(
            f"the values of {what} have the shape {values.shape}, and its axes need {shape}{hint}"
        )
    if any(periodic):
        values = np.pad(values, [(0, int(wraps)) for wraps in periodic], mode="wrap")
    values.flags.writeable = False
    return TableData(tuple(nodes), periodic, values)


def as_arrays(tables: Sequence[TableData]) -> dict[str, np.ndarray]:
    """By the names that files give them."""
    arrays: dict[str, np.ndarray] = {}
    for number, table in enumerate(tables):
        arrays |= {f"table_{number}_axis_{i}": nodes for i, nodes in enumerate(table.nodes)}
        arrays[f"table_{number}"] = table.values
    return arrays


def from_arrays(
    arrays: Mapping[str, Any], periods: Sequence[Sequence[float]]
) -> tuple[TableData, ...]:
    """The inverse of `as_arrays`, for tables whose axes have these periods."""
    tables = []
    for number, own in enumerate(periods):
        name = f"table_{number}"
        nodes = [_nodes(arrays[f"{name}_axis_{i}"][...], name) for i in range(len(own))]
        values = arrays[name][...][tuple(slice(-1 if period else None) for period in own)]
        tables.append(_filled(nodes, tuple(map(bool, own)), values, name))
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
