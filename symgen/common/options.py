"""The types of a solve's arguments, for editors and type checkers."""

import os
from collections.abc import Hashable, Mapping
from typing import Any, Literal, Protocol, SupportsFloat, TypeAlias

from numpy.typing import ArrayLike

SchemeName: TypeAlias = Literal["nearest", "linear", "cubic", "certified"]
Rule: TypeAlias = Literal["clamp", "safe", "unsafe"]
# One rule for all sides; or by coordinate, one rule or (lower, upper).
OutsideRule: TypeAlias = Rule | Mapping[Any, Rule | tuple[Rule, Rule]]
Keep: TypeAlias = Literal["all", "first"]
PathLike: TypeAlias = str | os.PathLike[str]
# A number by its symbol, or a table's data by the Table; or either by name.
ParameterValues: TypeAlias = Mapping[Any, SupportsFloat | ArrayLike | Any]
# An axis of the grid: its index, its reduced symbol, or the state that it comes from.
Coordinate: TypeAlias = Hashable


class DaskClient(Protocol):
    """A `dask.distributed.Client`. Dask need not be installed."""

    def submit(self, func: Any, *args: Any, **kwargs: Any) -> Any: ...

    def gather(self, futures: Any) -> Any: ...
