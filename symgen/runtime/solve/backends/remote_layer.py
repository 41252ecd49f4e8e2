"""A layer whose blocks are on Dask workers."""

import tempfile
from collections.abc import Iterator

import numpy as np
from distributed import Future

from ....common.places import place_of
from ....errors import SymgenError
from ...core.layers import write_layer
from ...core.mesh import Box
from ...setup.job import Job
from ...storage.mapping import file_bytes
from .blocks import pick, sparse_layer


class RemoteLayer:
    """Blocks that stay on the workers. If the client asks, they stream into a temporary file."""

    def __init__(self, job: Job, boxes: list[Box], blocks: list[Future]) -> None:
        self.job, self.mesh, self.boxes, self.blocks = job, job.mesh, boxes, blocks
        self.copy: np.ndarray | None = None

    def pieces(self) -> Iterator[tuple[Box, np.ndarray]]:
        for box, block in zip(self.boxes, self.blocks, strict=True):
            if block.client.status != "running":
                raise SymgenError(
                    "this solution's layers were on a cluster that is now closed. Use or save it "
                    "while the client is open, or solve with store="
                )
            yield box, block.result()[0]

    def fetch(self) -> np.ndarray:
        if self.copy is None:
            mesh = self.mesh
            with tempfile.TemporaryFile() as file:
                write_layer(file, mesh, self)
                self.copy = file_bytes(file)[-mesh.nbytes :].view(mesh.dtype).reshape(mesh.shape)
        return self.copy

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle the values themselves, as a pickle outlives the cluster."""
        return np.asarray, (self.fetch(),)

    def near(self, z: np.ndarray) -> np.ndarray:
        """Return a layer in which only the entries that a read at the states takes are fetched."""
        if self.copy is not None or self.blocks[0].client.status != "running":
            return self.fetch()
        index, layer = self._entries(z), sparse_layer(self.mesh)
        asked = []
        for box, block in zip(self.boxes, self.blocks, strict=True):
            start, stop = np.array([(part.start, part.stop) for part in box]).T[..., None]
            if (wanted := index[:, ((start <= index) & (index < stop)).all(axis=0)]).size:
                asked.append(
                    (wanted, block.client.submit(pick, block, tuple(wanted - start), pure=False))
                )
        for wanted, values in asked:
            layer[tuple(wanted)] = values.result()
        return layer

    def _entries(self, z: np.ndarray) -> np.ndarray:
        mesh, z = self.mesh, z[:, np.isfinite(z).all(axis=0)]
        # One node more on each side serves a cubic read, a proof around a cell, and rounding.
        ways = np.arange(-1, 3) if self.job.scheme.stencil != 2 else np.arange(2)
        if self.job.program.is_constrained:
            ways = np.arange(-3, 5)  # its policy looks two cells around
        flat = np.zeros((z.shape[1], 1), np.int64)
        for position, i in enumerate(mesh.order):
            axis, size = mesh.axis_fields(position), mesh.shape[position]
            turned = z[i] - axis["period"] * np.floor((z[i] - axis["turn"]) * axis["frequency"])
            places = (place_of(mesh.grid.axes[i], turned) + 0.1 * bool(axis["modes"])).clip(
                0, axis["cells"] - 0.5
            )
            nodes = places.astype(np.int64)[:, None] + ways
            if axis["periodic"]:
                nodes = np.where((nodes < 0) | (nodes >= size), nodes % axis["cells"], nodes)
            if position == len(mesh.order) - 1:
                nodes = nodes // mesh.per_entry
            flat = (size * flat[:, :, None] + nodes.clip(0, size - 1)[:, None]).reshape(
                len(flat), flat.shape[1] * len(ways)
            )
        return np.array(np.unravel_index(np.unique(flat), mesh.shape))
