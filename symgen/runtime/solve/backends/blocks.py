"""A layer in blocks, and what a worker does with one of them."""

import itertools
import math
import mmap
import pickle
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from ...core.kernel import Pool, Report, portable
from ...core.mesh import Box, Mesh
from ...setup.job import Job
from ...setup.kernel_setup import kernel_of

# For each axis, the indices within one block: a slice, or a list where they have gaps.
Region = tuple[slice | list[int], ...]
Block = tuple[np.ndarray, Report | None]  # the values and the kernel's report

IN_PLACE = 2**22  # nodes

# Python names this flag only from 3.13 on.
_NO_RESERVE = getattr(mmap, "MAP_NORESERVE", 0x4000 if sys.platform == "linux" else 0)


def tile(mesh: Mesh, extents: Sequence[int]) -> list[Box]:
    cuts = (
        [slice(start, min(start + extent, size)) for start in range(0, size, extent)]
        for size, extent in zip(mesh.shape, extents, strict=True)
    )
    return list(itertools.product(*cuts))


def region_shape(region: Region | Box) -> tuple[int, ...]:
    return tuple(r.stop - r.start if isinstance(r, slice) else len(r) for r in region)


@lru_cache(maxsize=4)
def _job(packed: bytes) -> Job:
    """Return the unpickled job.

    Unpacking makes the worker build the kernel for its own processor, once.
    """
    return pickle.loads(packed)


def footprint(packed: bytes, box: Box, k: int, extents: Sequence[int]) -> dict[int, Region]:
    """Return the region of each block that the box's successors read.

    It is found by the kernel's own arithmetic.
    """
    job = _job(packed)
    count = math.prod(-(-size // e) for size, e in zip(job.mesh.shape, extents, strict=True))
    marks = np.zeros((count, sum(extents)), np.uint8)
    Pool(kernel_of(job), [box], 1).mark(k, marks, extents)
    regions = {}
    for number in np.flatnonzero(marks.any(axis=1)).tolist():
        flags = np.split(marks[number], np.cumsum(extents)[:-1])
        indices = [np.flatnonzero(axis).tolist() for axis in flags]
        runs = (slice(i[0], i[-1] + 1) if i[-1] - i[0] + 1 == len(i) else i for i in indices)
        regions[number] = tuple(runs)
    return regions


def _index(region: Region) -> Any:
    # With one list among slices, NumPy still copies whole rows at a time.
    if sum(isinstance(part, list) for part in region) <= 1:
        return region
    return np.ix_(*(range(r.start, r.stop) if isinstance(r, slice) else r for r in region))


def cut(block: Block, region: Region) -> Block:
    return block[0][_index(region)].copy(), None


def pick(block: Block, index: tuple[np.ndarray, ...]) -> np.ndarray:
    return block[0][index]


def compute(
    packed: bytes,
    box: Box,
    k: int,
    watch: bool,
    places: Sequence[tuple[Box, Region]],
    *sources: Block,
) -> Block:
    """Return one block of J_k, and its report.

    A source is a block of J_{k+1}, or just the region that is read of it.
    """
    job = _job(packed)
    mesh, shape = job.mesh, region_shape(box)
    # A large slab is computed in place in a sparse layer, so that the next step need not copy it.
    in_place = _is_slab(mesh, box) and math.prod(shape) >= IN_PLACE and mesh.nbytes < 2**36
    out = sparse_layer(mesh, box)[box] if in_place else np.empty(shape, mesh.dtype)
    parts = [(*place, values) for place, (values, _) in zip(places, sources, strict=True)]
    previous = _assemble(mesh, box, parts) if parts else None
    pool, margins = Pool(kernel_of(job), [box], 1), job.fit.margin_tables(k)
    return out, portable(pool.backup(k, watch, None, out, previous, None, margins, None, None))


def _assemble(mesh: Mesh, box: Box, parts: Sequence[tuple[Box, Region, np.ndarray]]) -> np.ndarray:
    """Return a sparse layer with each part in its place. One part is the box's own block."""
    block = next(values for home, _, values in parts if home == box)
    halo = sum(math.prod(region_shape(region)) for home, region, _ in parts if home != box)
    layer: Any = block.base
    # What is laid around the block stays for as long as the block does, so it must be little.
    if not (isinstance(getattr(layer, "base", None), _Pages) and 4 * halo <= block.size):
        layer = sparse_layer(mesh, box)
    for home, region, values in parts:
        if values.base is not layer:
            is_cut = values.shape == region_shape(region)
            layer[home][_index(region)] = values if is_cut else values[_index(region)]
    return layer


class _Pages(mmap.mmap):
    """The memory of a sparse layer."""


def _is_slab(mesh: Mesh, box: Box) -> bool:
    return box[1:] == mesh.whole[1:]


def sparse_layer(mesh: Mesh, box: Box | None = None) -> np.ndarray:
    """Return an array for a whole layer, of which only the pages that are written take memory.

    With it the kernel needs no notion of blocks or halos, however far its successors jump.
    """
    memory = _Pages(-1, mesh.nbytes, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | _NO_RESERVE)
    with suppress(AttributeError, OSError):
        memory.madvise(mmap.MADV_HUGEPAGE if box and _is_slab(mesh, box) else mmap.MADV_NOHUGEPAGE)
    return np.ndarray(mesh.shape, mesh.dtype, memory)
