"""The layers as the kernel's queries find them. One that is not in memory is fetched on demand."""

import ctypes
from collections.abc import Callable, Sequence

import numpy as np

from ...common.constants import LOOK_BUDGET
from ...ir.interface import Fault, Fields, structure
from .layers import Lazy, Result, fetched

Progress = tuple[int, int, int]  # the missing layer or -1, how much is done, and the faults

HELD_BYTES = 2**27  # of fetched layers; more only while one answer needs them


class LayerTable:
    """`layers` have `to_go` steps to go."""

    def __init__(
        self,
        layers: Sequence[np.ndarray | Lazy] | np.ndarray,
        to_go: Sequence[int] | np.ndarray,
        soonest: bool = False,
        budget: int = LOOK_BUDGET,
        pointers: np.ndarray | None = None,
    ) -> None:
        self._layers, self._to_go = layers, np.asarray(to_go, np.intp)
        self._pointers = _pointers(layers) if pointers is None else pointers
        self._settings = soonest, budget
        self._is_resident = bool(self._pointers.all())
        self._struct = structure("Layers", 1)(
            at=self._pointers.ctypes.data,
            to_go=self._to_go.ctypes.data,
            count=len(layers),
            is_soonest=soonest,
            budget=budget,
        )
        self.address = ctypes.addressof(self._struct)

    def __len__(self) -> int:
        return len(self._layers)

    def fields(self) -> Fields:
        """Return the fields of a struct that holds all the layers in one array."""
        stack = np.stack([fetched(layer) for layer in self._layers])
        sizes = {"bytes": stack[0].nbytes, "count": len(stack), "budget": self._struct.budget}
        return {"first": stack, "to_go": self._to_go, "is_soonest": self._struct.is_soonest} | sizes

    def with_steps(self, parts: int) -> "LayerTable":
        """Return the table for steps that are cut into parts. Each reads the nearest layer."""
        first, last = self._to_go[[0, -1]] * parts
        nearest = (np.arange(last - first + 1) + parts // 2) // parts
        layers = [self._layers[i] for i in nearest]
        return LayerTable(layers, range(first, last + 1), *self._settings)

    def run(self, call: Callable[[int, int], Progress]) -> Progress:
        """Repeat `call(address, done)` until it misses no layer."""
        if self._is_resident:
            return call(self.address, 0)
        table = LayerTable(self._layers, self._to_go, *self._settings, self._pointers.copy())
        held: dict[int, np.ndarray] = {}
        done = faults = 0
        while (stop := call(table.address, done))[0] >= 0:
            faults |= stop[2] & Fault.BEYOND  # the others may come of the missing layer
            wanted, layer = stop[0], fetched(self._layers[stop[0]])
            if stop[1] > done and len(held) * layer.nbytes > HELD_BYTES:
                table._pointers[list(held)] = 0
                held.clear()
            held[wanted], table._pointers[wanted], done = layer, layer.ctypes.data, stop[1]
        return *stop[:2], stop[2] | faults


def kept_layers(result: Result, soonest: bool, budget: int = LOOK_BUDGET) -> LayerTable:
    kept = sorted(result.layers)
    if result.stack is not None:
        return LayerTable(result.stack[len(kept) - 1 :: -1], kept, soonest, budget)
    return LayerTable([result.layers[to_go] for to_go in kept], kept, soonest, budget)


def _pointers(layers: Sequence[np.ndarray | Lazy] | np.ndarray) -> np.ndarray:
    if isinstance(layers, np.ndarray):
        return (layers.ctypes.data + layers.strides[0] * np.arange(len(layers))).astype(np.uintp)
    addresses = [layer.ctypes.data if isinstance(layer, np.ndarray) else 0 for layer in layers]
    return np.array(addresses, np.uintp)
