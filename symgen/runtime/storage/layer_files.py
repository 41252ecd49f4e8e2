"""A store's layers: .npy files that end with a digest of their content, step and solve."""

import hashlib
import io
import os
from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...common.concurrency import Lock
from ...common.files import atomically
from ..core.layers import Layer, fetched, write_layer
from ..core.mesh import Box, Mesh
from .manifest import read_identity, reading
from .mapping import LEAST_MAPPED, file_bytes

DIGEST_SIZE = 32
# The layers that were last used are held on to: this many bytes of them, and at least so many.
HELD_BYTES, LEAST_HELD = 2**27, 4

Stamp = tuple[int, ...]


def _stamp(status: os.stat_result) -> Stamp:
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


class LayerFiles:
    """`order` is that of the axes in the files. Unless `is_sealed`, a file may lack its digest."""

    def __init__(
        self, folder: Path, mesh: Mesh, order: tuple[int, ...], identity: bytes, is_sealed: bool
    ) -> None:
        self.folder, self.mesh, self.written = folder, mesh, replace(mesh, order=order)
        self.identity, self.is_sealed = identity, is_sealed
        self._sound: dict[int, Stamp] = {}  # of the large files, when their digests were last right
        self._held: OrderedDict[int, np.ndarray] = OrderedDict()
        self._lock = Lock()

    def __reduce__(self) -> tuple[object, ...]:
        order = self.written.order
        return LayerFiles, (self.folder, self.mesh, order, self.identity, self.is_sealed)

    def path(self, to_go: int) -> Path:
        return self.folder / f"to_go_{to_go:06d}.npy"

    def write(self, to_go: int, layer: Layer) -> None:
        if self.written != self.mesh:
            layer = self.written.layer(self.mesh.entries(fetched(layer)))
        with atomically(self.path(to_go)) as path, path.open("wb+") as file:
            write_layer(file, self.written, layer)
            file.write(self._digest(to_go, file, file.seek(0, os.SEEK_END)))
        self._held.pop(to_go, None)
        if self.mesh.nbytes >= LEAST_MAPPED:
            self._sound[to_go] = _stamp(self.path(to_go).stat())

    def _digest(self, to_go: int, file: BinaryIO, size: int) -> bytes:
        """Return the digest of the first `size` bytes. The file is left at their end."""
        digest = hashlib.sha256(self.identity + b"%d\n" % to_go)
        file.seek(0)
        while block := file.read(min(size - file.tell(), 2**20)):
            digest.update(block)
        return digest.digest()

    def read(self, to_go: int) -> np.ndarray:
        written = self.written
        with reading(self.path(to_go)), self.path(to_go).open("rb") as file:
            stamp, content = _stamp(os.fstat(file.fileno())), file_bytes(file)
            header = io.BytesIO(content[:4096].tobytes())
            np.lib.format.read_magic(header)
            if np.lib.format.read_array_header_1_0(header) != (written.shape, False, written.dtype):
                raise ValueError("it has the wrong shape")
            end = header.tell() + written.nbytes
            if len(content) == end and not self.is_sealed:
                if read_identity(self.folder) != self.identity:
                    raise ValueError("its folder now holds another solve")
            elif len(content) != end + DIGEST_SIZE:
                raise ValueError("it has the wrong length")
            elif self._sound.get(to_go) != stamp and self._digest(to_go, file, end) != file.read():
                raise ValueError("its digest is wrong, or is that of another step or another solve")
        if len(content) >= LEAST_MAPPED:
            self._sound[to_go] = stamp
        layer = content[header.tell() : end].view(written.dtype).reshape(written.shape)
        return layer if written == self.mesh else self.mesh.layer(written.entries(layer))

    def fetch(self, to_go: int) -> np.ndarray:
        with self._lock:
            layer = self._held.pop(to_go, None)
            if layer is None or self._was_overwritten(to_go):
                layer = self.read(to_go)
            self._held[to_go] = layer
            if len(self._held) > max(HELD_BYTES // max(layer.nbytes, 4096), LEAST_HELD):
                self._held.popitem(last=False)
        return layer

    def _was_overwritten(self, to_go: int) -> bool:
        """Return whether a layer's file has been written in place since it was found sound.

        A mapping shows what is written into its file, but not a file that takes its name.
        """
        if (old := self._sound.get(to_go)) is None:
            return False
        try:
            new = _stamp(self.path(to_go).stat())
        except OSError:
            return False
        return new[0] == old[0] and new != old


@dataclass
class StoredLayer:
    files: LayerFiles
    to_go: int

    def pieces(self) -> Iterator[tuple[Box, np.ndarray]]:
        yield self.files.mesh.whole, self.fetch()

    def fetch(self) -> np.ndarray:
        return self.files.fetch(self.to_go)
