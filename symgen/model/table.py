"""Data inside formulas."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ..common.grid import Axis, Grid
from ..common.table_data import TableData, table_data
from ..errors import ModelError
from .expressions import as_scalar
from .lookup import reader
from .spellings import Formula

TableAxes: TypeAlias = Grid | Iterable[Axis | ArrayLike]


class Table:
    """Values on a lattice. `table(x, y)` is a SymPy expression: multilinear, and constant past the
    ends. `parameters={table: values}` swaps the data of a solve, with no new kernel.

    Args:
        axes: A Grid, or a list of increasing arrays. A periodic Axis wraps around.
        values: `values[i, j]` belongs to node i of the first axis and node j of the second.
        name: What reports and `parameters=` call it. Without one, it is T.
    """

    def __init__(self, axes: TableAxes, values: ArrayLike, name: str | None = None) -> None:
        self.name = None if name is None else str(name)
        self._data = table_data(axes, values, f"the table {name or ''}".strip())

    @classmethod
    def from_occupancy(
        cls, axes: TableAxes, occupied: ArrayLike, name: str | None = None
    ) -> "Table":
        """The signed distance of a map: at most 0 where it is occupied.

        Args:
            axes: As for Table, like `name`.
            occupied: A Boolean for each node. The boundary runs half way between unlike nodes.
        """
        table = cls(axes, occupied, name)
        if not np.isin(table.values, (0, 1)).all():
            raise ModelError(
                "an occupancy map must be Boolean. Say which values are occupied, as in "
                "`(values > 50) | (values < 0)`"
            )
        table._data = table._data.with_values(_signed_distance(table._data), "the map")
        return table

    @property
    def values(self) -> np.ndarray:
        return self._data.values[tuple(map(slice, self._data.shape))]

    def __call__(self, *point: Formula) -> sp.Expr:
        if len(point) != (axes := len(self._data.nodes)):
            raise ModelError(f"{self!r} has {axes} axes, but was given {len(point)} arguments")
        arguments = (as_scalar(x, "an argument of a table") for x in point)
        return reader(self._data, self.name or "")(*arguments)

    def __repr__(self) -> str:
        return f"<Table {self.name or 'T'}: {' x '.join(map(str, self._data.shape))}>"


def _signed_distance(data: TableData) -> np.ndarray:
    occupied, nodes = data.values[tuple(map(slice, data.shape))] > 0, []
    if occupied.all() or not occupied.any():
        return np.where(occupied, -1, 1) * np.linalg.norm([np.ptp(axis) for axis in data.nodes])
    for axis, period in zip(data.nodes, data.periods, strict=True):
        nodes.append(np.r_[axis[:-1] - period, axis[:-1], axis[:-1] + period] if period else axis)
    tiled = np.tile(occupied, [3 if wraps else 1 for wraps in data.periodic])
    half = min(np.diff(axis).min() for axis in nodes) / 2
    distance = np.where(
        tiled, half - _distance_to(~tiled, nodes), _distance_to(tiled, nodes) - half
    )
    middle = zip(data.shape, data.periodic, strict=True)
    return distance[tuple(slice(n * wraps, n * wraps + n) for n, wraps in middle)]


def _distance_to(marked: np.ndarray, nodes: list[np.ndarray]) -> np.ndarray:
    from scipy import ndimage, spatial

    steps = [np.diff(axis) for axis in nodes]
    if all(np.ptp(step) <= 1e-6 * step[0] for step in steps):
        return ndimage.distance_transform_edt(~marked, [step.mean() for step in steps])
    points = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1)
    rim = marked & ~ndimage.binary_erosion(marked, border_value=1)
    return spatial.KDTree(points[rim]).query(points, workers=-1)[0]
