"""The expected value of a layer after added noise, one axis at a time."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...common.machine import check_memory
from ...ir.interface import MOST_LANES, Fields
from ...ir.risks import Fates
from ..core.kernel import Pool
from ..core.mesh import Mesh
from .lattices import Lattice


class Convolver:
    """A convolution of layers with added noise. It has its own buffers, so it serves one thread."""

    def __init__(self, lattice: Lattice, mesh: Mesh) -> None:
        self.lattice, self.mesh, order = lattice, mesh, mesh.order
        shape = [len(lattice.places[i]) for i in order]
        check_memory(
            4 * math.prod(shape) * mesh.value_dtype.itemsize,
            f"the expectation over the noise, on {' x '.join(map(str, shape))} nodes,",
            "Use fewer nodes.",
        )
        self.rooms = np.zeros((2, math.prod(shape) + MOST_LANES), mesh.value_dtype)
        nodes = [np.rint(lattice.places[i]).clip(0, mesh.grid.axes[i].cells) for i in order]
        self._nodes = np.ix_(*(index.astype(np.intp) for index in nodes))
        strides = (math.prod(mesh.shape[a + 1 :]) for a in range(len(order)))
        sources = np.concatenate([n * s for n, s in zip(nodes, strides, strict=True)]).astype(
            np.intp
        )
        self.spreading: Fields = {"sources": sources, "size": tuple(shape)}
        self.passes = []
        for a, i in enumerate(order):
            if (weights := lattice.stencils.get(i)) is not None:
                stride, block = math.prod(shape[a + 1 :]), math.prod(shape[a:])
                shape[a] -= len(weights) - 1
                sizes = {"blocks": math.prod(shape[:a]), "block": block, "stride": stride}
                self.passes.append(
                    sizes | {"weights": weights.astype(mesh.value_dtype), "taps": len(weights)}
                )
        self.shape, self._step = tuple(shape), -1
        self._varies = any(truth.depends_on("k") for truth in lattice.fates)
        self._tasks: list[tuple[int, object]] = []

    def expected(self, pool: Pool, layer: np.ndarray, k: int) -> np.ndarray:
        """Return the layer's expectation on the padded grid. It lasts until the next call."""
        if not np.iscomplexobj(layer):
            return self._mean(pool, layer, k)
        mean = self._mean(pool, np.ascontiguousarray(layer.real), k).astype(layer.dtype)
        mean.imag = self._worst(layer.imag)
        return mean

    def _worst(self, margins: np.ndarray) -> np.ndarray:
        """Return the worst margins over the noise, as a constraint must hold for all its values."""
        margins = margins[self._nodes]
        for i, weights in self.lattice.stencils.items():
            windows = sliding_window_view(margins, len(weights), self.mesh.order.index(i))
            margins = windows.max(axis=-1, initial=-np.inf, where=weights > 0)
        return margins

    def _mean(self, pool: Pool, layer: np.ndarray, k: int) -> np.ndarray:
        if self._step != (k := k * self._varies):
            self._step, self._tasks = k, self._prepared(pool, k)
        pool.convolve(self._tasks, layer)
        return self.rooms[len(self.passes) % 2, : math.prod(self.shape)].reshape(self.shape)

    def _prepared(self, pool: Pool, k: int) -> list[tuple[int, object]]:
        first = self.spreading | {"to": self.rooms[0]}
        if self.lattice.fates != Fates():
            first |= _share_fields(self.lattice, self.mesh, k)
        passes = (
            pass_fields | {"source": self.rooms[i % 2], "to": self.rooms[1 - i % 2]}
            for i, pass_fields in enumerate(self.passes)
        )
        return [pool.convolution(fields) for fields in (first, *passes)]


def _share_fields(lattice: Lattice, mesh: Mesh, k: int) -> Fields:
    known = vars(lattice).setdefault("_shares", {})
    if (key := (mesh.order, mesh.value_dtype, k)) not in known:
        fractions = [share.transpose(mesh.order) for share in lattice.shares(k)]
        shape = (*fractions[0].shape[:-1], len(lattice.places[mesh.order[-1]]))
        lost, going = (
            np.ascontiguousarray(np.broadcast_to(v, shape), mesh.value_dtype) for v in fractions
        )
        strides = tuple(math.prod(shape[a + 1 :]) * (n > 1) for a, n in enumerate(shape))
        known = vars(lattice)["_shares"] = {
            key: {"lost": lost, "going": going, "share_stride": strides}
        }
    return known[key]
