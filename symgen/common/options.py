"""The types of a solve's arguments, for editors and type checkers."""

import os
from collections.abc import Hashable, Mapping
from typing import Any, Literal, Protocol, SupportsFloat, TypeAlias

SchemeName: TypeAlias = Literal["nearest", "linear", "cubic", "certified"]
OutsideRule: TypeAlias = Literal["clamp", "safe", "unsafe"]
Keep: TypeAlias = Literal["all", "first"]
PathLike: TypeAlias = str | os.PathLike[str]
# By symbol or by name.
ParameterValues: TypeAlias = Mapping[Any, SupportsFloat]
# An axis of the grid: its index, its reduced symbol, or the state that it comes from.
Coordinate: TypeAlias = Hashable


class DaskClient(Protocol):
    """A `dask.distributed.Client`. Dask need not be installed."""

    def submit(self, func: Any, *args: Any, **kwargs: Any) -> Any: ...

    def gather(self, futures: Any) -> Any: ...
