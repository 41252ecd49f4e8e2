"""The one way in for arrays, as NumPy, pandas, xarray, netCDF4 and others hold them.

`np.asarray` drops labels, masks, fill values and units without a word. Here the labels are kept,
and the rest is refused. No library is imported: each is known by its attributes.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..errors import ModelError, warn
from .machine import check_memory
from .numbers import check_no_units

PLAIN_TYPES = frozenset([float, int, bool, np.float64, np.float32, np.int64])
# What NetCDF leaves in a floating-point entry that was never written.
NETCDF_FILL = 9.969209968386869e36


class Dimension(NamedTuple):
    """The name and labels of one dimension of an array.

    `is_numbering` says that the labels may be just the row numbers that pandas gives.
    """

    name: str | None = None
    labels: np.ndarray | None = None
    is_numbering: bool = False

    @property
    def is_shuffled(self) -> bool:
        """Return whether the labels are the row numbers 0, 1, 2, ... in another order."""
        if self.labels is None or not self.is_numbering:
            return False
        numbers = np.arange(len(self.labels))
        return bool((np.sort(self.labels) == numbers).all() and (self.labels != numbers).any())


class Labelled(NamedTuple):
    values: np.ndarray
    dimensions: tuple[Dimension, ...]
    name: str | None = None

    def taken(self, order: Any, axis: int) -> "Labelled":
        """Return the array with the entries and labels along one axis taken in `order`."""
        dimensions, dimension = list(self.dimensions), self.dimensions[axis]
        dimensions[axis] = dimension._replace(
            labels=None if dimension.labels is None else dimension.labels[order]
        )
        return Labelled(self.values.take(order, axis), tuple(dimensions), self.name)

    def transposed(self, order: list[int]) -> "Labelled":
        dimensions = tuple(self.dimensions[i] for i in order)
        return Labelled(self.values.transpose(order), dimensions, self.name)


def is_array(given: object) -> bool:
    """Return whether it is an array of any library but SymPy, whose matrices hold formulas."""
    is_scalar = isinstance(given, np.generic)
    return hasattr(type(given), "__array__") and not (is_scalar or hasattr(given, "free_symbols"))


def unlabelled(given: object, what: str) -> Any:
    """Return `given` with each array, also within lists, as a plain NumPy array."""
    if isinstance(given, list | tuple):
        is_plain = PLAIN_TYPES.issuperset(map(type, given))
        return given if is_plain else [unlabelled(entry, what) for entry in given]
    if type(given) is np.ndarray:
        return given
    check_no_units(given, what)
    return _entries(given, what) if is_array(given) else given


def _entries(given: Any, what: str) -> np.ndarray:
    attributes = getattr(given, "attrs", None)
    if not isinstance(given, np.ndarray) and isinstance(getattr(given, "shape", None), tuple):
        check_size(math.prod(given.shape), what)
    if hasattr(type(given), "ncattrs"):  # netCDF4 masks and unpacks a variable as it reads it
        hidden = ("scale_factor", "add_offset") * given.scale
        attributes = {key: given.getncattr(key) for key in given.ncattrs() if key not in hidden}
        given = given[...]
    values = np.asarray(given)
    missing: Any = np.ma.getmask(given) if np.ma.isMaskedArray(given) else np.False_
    if values.dtype.names and np.ndim(missing):
        missing = np.any([missing[name] for name in values.dtype.names], axis=0)
    if isinstance(attributes, Mapping):
        missing = missing | is_filled(values, attributes, what)
    if missing.any():
        index = list(map(int, np.unravel_index(np.argmax(missing), values.shape)))
        where = f"the entry at the index {index} of {what}" if index else what
        raise ModelError(f"{where} is missing: it is masked, or a fill value. Give it a number")
    return values


def is_filled(values: np.ndarray, attributes: Mapping[str, Any], what: str) -> Any:
    """Return a mask of where a NetCDF variable with these attributes has no data."""
    if attributes.get("scale_factor", 1) != 1 or attributes.get("add_offset", 0) != 0:
        raise ModelError(f"{what} must not be packed with a scale_factor or an add_offset")
    if values.dtype.kind not in "fiu":
        return np.False_
    fills = [np.ravel(attributes.get(key, ())) for key in ("_FillValue", "missing_value")]
    marks = np.concatenate([*(f for f in fills if f.dtype.kind in "fiu"), [NETCDF_FILL]])
    with np.errstate(over="ignore"):
        marks = marks.astype(values.dtype) if values.dtype.kind == "f" else marks
    return np.isin(values, marks[np.isfinite(marks)])


def labelled(given: object, what: str) -> Labelled:
    """Return the array with its labels, or raise ModelError if it is not rectangular."""
    try:
        values = np.asarray(unlabelled(given, what))
    except (TypeError, ValueError):
        raise ModelError(f"{what} must be a rectangular array of real numbers") from None
    dimensions = dimensions_of(given)
    if isinstance(given, list | tuple) and values.ndim > 1 and any(map(is_array, given)):
        first, *others = (labelled(row, what).dimensions for row in given)
        if not all(all(map(is_same, first, other)) for other in others):
            raise ModelError(f"the rows of {what} have different labels; make them one array")
        dimensions = (Dimension(), *first)
    if len(dimensions) != values.ndim:
        dimensions = (Dimension(),) * values.ndim
    name = getattr(given, "name", None) if values.ndim == 1 else None
    return Labelled(values, dimensions, None if name is None else str(name))


def dimensions_of(given: Any) -> tuple[Dimension, ...]:
    kind = type(given)
    if hasattr(kind, "iloc"):  # pandas
        return tuple(map(_of_index, given.axes))
    if hasattr(kind, "coords") and not isinstance(given, Mapping):  # xarray
        return tuple(Dimension(str(name), _of_array(given, name)) for name in given.dims)
    if hasattr(kind, "dimensions"):  # netCDF4 and h5netcdf
        group = given.group() if hasattr(kind, "group") else getattr(given, "_parent", None)
        known = getattr(group, "variables", {})
        return tuple(
            Dimension(name, np.asarray(known[name][...]) if name in known else None)
            for name in given.dimensions
        )
    columns = getattr(given, "column_names", getattr(given, "columns", None))  # Arrow and Polars
    return () if columns is None else (Dimension(), Dimension(None, np.array(columns, object)))


def _of_index(index: Any) -> Dimension:
    name = ", ".join(map(str, index.names)) if None not in index.names else None
    if name is None and type(index).__name__ == "RangeIndex":
        return Dimension(is_numbering=True)
    labels = np.asarray(index)
    return Dimension(name, labels, name is None and labels.dtype.kind in "iu")


def _of_array(array: Any, dimension: Any) -> np.ndarray | None:
    """Return an xarray dimension's index, or else its only text coordinate, or None."""
    texts = [c for c in array.coords.values() if c.dims == (dimension,) and c.dtype.kind in "OUST"]
    coordinates = [array.coords[dimension]] if dimension in array.coords else texts
    return np.asarray(coordinates[0]) if len(coordinates) == 1 else None


def is_same(first: Dimension, second: Dimension) -> bool:
    if first.labels is None or second.labels is None:
        return first.labels is second.labels
    return bool(np.array_equal(first.labels, second.labels))


def common_order(present: Dimension, wanted: Dimension) -> np.ndarray | None:
    """Return the position in `present` of each label of `wanted`, or None if they differ."""
    if present.labels is None or wanted.labels is None:
        if (
            present.is_numbering
            and wanted.is_numbering
            and (present.is_shuffled or wanted.is_shuffled)
        ):
            warn(
                "of two pandas objects, one has its row numbers in order and the other has not. "
                "They are paired by position. Use .sort_index() or .to_numpy() to say what is meant"
            )
        return None
    if len(present.labels) != len(wanted.labels):
        return None
    if is_same(present, wanted):
        return np.arange(len(present.labels))
    places = {label: i for i, label in enumerate(present.labels.tolist())}
    order = [places.pop(label, -1) for label in wanted.labels.tolist()]
    return None if -1 in order else np.array(order)


def as_reals(given: object, what: str, copy: bool | None = None) -> np.ndarray | None:
    """Return contiguous doubles, or None if `given` is not a rectangular array of reals."""
    try:
        array = np.asarray(unlabelled(given, what))
        if array.dtype.kind not in "fiubO":
            return None
        if array.size > 2**20 and (copy or array.dtype != float or not array.flags.c_contiguous):
            check_size(array.size, what)
        return np.array(array, float, order="C", copy=copy)
    except (TypeError, ValueError, OverflowError):
        return None


def check_size(count: int, what: str) -> None:
    """Raise if the memory cannot hold `count` doubles, with room for one pass over them."""
    if count > 2**20:
        check_memory(10 * count, f"holding {what} ({count:,} numbers)", "Give fewer at a time.")
