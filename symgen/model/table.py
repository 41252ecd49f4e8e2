"""Data inside formulas."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ..common.documented import Documented
from ..common.grid import Axis, Grid
from ..common.numbers import name_of
from ..common.table_data import table_data
from ..errors import ModelError, warn
from .expressions import as_scalar
from .lookup import reader
from .occupancy import signed_distance
from .spellings import Formula

TableAxes: TypeAlias = Grid | Iterable[Axis | ArrayLike]


class Table(metaclass=Documented):
    """Values on a lattice. `table(x, y)` is a SymPy expression: multilinear, and constant past the
    ends. `parameters={table: values}` swaps the data of a solve, with no new kernel.

    Args:
        axes: A Grid, or a list of increasing arrays. A periodic Axis wraps around.
        values: `values[i, j]` belongs to node i of the first axis and node j of the second. An
            array with coordinates of its own is read by those.
        name: What reports and `parameters=` call it. Without one, it is T.

    Raises:
        ModelError: If the values do not fit the axes, or one is missing or not finite.

    >>> drag = sg.Table([[0, 10, 20]], [0, 1, 4])
    >>> float(drag(15).evalf())
    2.5
    """

    def __init__(self, axes: TableAxes, values: ArrayLike, name: str | None = None) -> None:
        self.name = None if name is None else str(name)
        self._data = table_data(axes, values, f"the table {name or ''}".strip())

    @classmethod
    def from_occupancy(
        cls, axes: TableAxes, occupied: ArrayLike, name: str | None = None
    ) -> "Table":
        """Return the Table of a map's signed distance, which is at most 0 where it is occupied.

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
        table._data = table._data.with_values(signed_distance(table._data), "the map")
        return table

    @property
    def values(self) -> np.ndarray:
        return self._data.given

    def __call__(self, *point: Formula) -> sp.Expr:
        if len(point) != (axes := len(self._data.nodes)):
            raise ModelError(f"{self!r} has {axes} axes, but was given {len(point)} arguments")
        arguments = [as_scalar(x, "an argument of a table") for x in point]
        declared, given = self._data.names, tuple(map(name_of, arguments))
        if given != declared and len(set(declared)) == axes and set(declared) == set(given):
            warn(
                f"the axes of {self!r} are ({', '.join(map(str, declared))}), but it is read at "
                f"({', '.join(given)}). Swap the arguments if the data follow those axes. For a "
                "solution's values, give solution.grid as the axes"
            )
        return reader(self._data, self.name or "")(*arguments)

    def __repr__(self) -> str:
        return f"<Table {self.name or 'T'}: {' x '.join(map(str, self._data.shape))}>"
