"""The layers of a solve, wherever they are: in memory, on disk or on a cluster."""

import io
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO, Protocol, runtime_checkable

import numpy as np

from ...common.machine import check_memory
from .mesh import Box, Mesh


class Lazy(Protocol):
    def fetch(self) -> np.ndarray: ...


class Distant(Lazy, Protocol):
    """A layer that is not in this process's memory."""

    def pieces(self) -> Iterator[tuple[Box, np.ndarray]]: ...


@runtime_checkable
class Remote(Distant, Protocol):
    """One that takes long to fetch."""

    def near(self, z: np.ndarray) -> np.ndarray:
        """Return a layer that is valid near the reduced states, without holding on to it."""


Layer = np.ndarray | Distant


def fetched(layer: np.ndarray | Lazy) -> np.ndarray:
    return layer if isinstance(layer, np.ndarray) else layer.fetch()


@dataclass
class Result:
    """`layers` are numbered by their steps to go: 0 is the terminal one, `steps` is J_0."""

    layers: dict[int, Layer]
    steps: int
    converged: bool | None  # None for a finite horizon
    warnings: list[str]
    stack: np.ndarray | None = None  # the layers for k = 0, 1, ..., if they are one array
    error: float | None = None  # as its audit has estimated it
    remark: str = ""  # why the audit gave no error
    is_chosen: bool = False  # symgen chose the grid, so no advice on it is due
    settled_depth: float = 0  # if the set is final while values farther than this from 0 are not
    is_cut_short: bool = False  # sweeps toward a goal ended while margins were still falling
    # For an update: the fixed point that proves the set final, and the level that cuts it off.
    bound: tuple[np.ndarray, float] | None = None

    def layer(self, to_go: int) -> np.ndarray:
        return fetched(self.layers[to_go])

    @property
    def notes(self) -> dict[str, Any]:
        """What the solve and its audit found, as files keep it. A missing note has its default."""
        notes = {
            "error": self.error,
            "remark": self.remark or None,
            "is_chosen": self.is_chosen or None,
            "settled_depth": self.settled_depth or None,
            "is_cut_short": self.is_cut_short or None,
        }
        return {name: note for name, note in notes.items() if note is not None}

    def take_notes(self, notes: Mapping[str, Any]) -> "Result":
        self.error = float(notes["error"]) if "error" in notes else None
        self.remark, self.is_chosen = str(notes.get("remark", "")), bool(notes.get("is_chosen"))
        self.settled_depth = float(notes.get("settled_depth", 0))
        self.is_cut_short = bool(notes.get("is_cut_short"))
        return self

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle the layers that are views of the stack as their rows in it."""
        layers: dict[int, Layer | int] = dict(self.layers)
        if (stack := self.stack) is not None:
            for to_go in layers:
                offset = self.layer(to_go).ctypes.data - stack.ctypes.data
                layers[to_go] = offset // stack.strides[0]
        notes = self.error, self.remark, self.is_chosen, self.settled_depth, self.is_cut_short
        return _restored, (layers, self.steps, self.converged, self.warnings, stack, *notes)


def _restored(layers: dict[int, Any], *rest: Any) -> Result:
    result = Result(layers, *rest)
    if result.stack is not None:
        result.layers = {to_go: result.stack[row] for to_go, row in layers.items()}
    return result


def write_layer(file: BinaryIO, mesh: Mesh, layer: Layer) -> None:
    """Write a layer in NumPy's .npy format, one piece at a time."""
    header = io.BytesIO()
    description = {"descr": mesh.dtype.str, "fortran_order": False, "shape": mesh.shape}
    np.lib.format.write_array_header_1_0(header, description)
    start = file.write(header.getvalue())
    for box, values in [(mesh.whole, layer)] if isinstance(layer, np.ndarray) else layer.pieces():
        # The axes after the last one that is cut are contiguous in the file.
        outer = max((a for a, part in enumerate(box) if part != mesh.whole[a]), default=0)
        corner = np.array([part.start for part in box])
        for index in np.ndindex(values.shape[:outer]):
            first = corner + np.pad(np.array(index, int), (0, len(box) - outer))
            file.seek(start + int(np.ravel_multi_index(tuple(first), mesh.shape)) * values.itemsize)
            file.write(np.ascontiguousarray(values[index]).data)


class LazyValues(np.lib.mixins.NDArrayOperatorsMixin, Sequence[np.ndarray]):
    """Like the array of all J_k, but `values[k]` fetches or unpacks that one layer."""

    def __init__(
        self, result: Result, mesh: Mesh, count: int, shown: Callable[[np.ndarray, int], np.ndarray]
    ) -> None:
        self._result, self._shown = result, shown
        self.shape, self.dtype = (count, *mesh.value_shape), mesh.value_dtype
        self.ndim = len(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        k, *rest = index if isinstance(index, tuple) else (index,)
        if not isinstance(k, int | np.integer):
            return np.asarray(self)[index]
        to_go = self._result.steps - range(len(self))[k]
        return self._shown(self._result.layer(to_go), to_go)[tuple(rest)]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)

    def __array__(self, dtype: Any = None, copy: object = None) -> np.ndarray:
        dtype = np.dtype(dtype or self.dtype)
        size = math.prod(self.shape) * dtype.itemsize
        check_memory(size, "an array of all layers", "Take values[k] one at a time.")
        stack = np.empty(self.shape, dtype)
        for k, layer in enumerate(self):
            stack[k] = layer
        return stack

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: object, **options: object
    ) -> Any:
        arrays = (np.asarray(item) if isinstance(item, LazyValues) else item for item in inputs)
        return getattr(ufunc, method)(*arrays, **options)
