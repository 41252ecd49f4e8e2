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

from .job import Job
from .mesh import Box, Mesh

# For each axis, the indices within one block: a slice, or a list where they have gaps.
Region = tuple[slice | list[int], ...]
Block = tuple[np.ndarray, dict[str, Any] | None]  # the values and the kernel's report

# Python names this flag only from 3.13 on.
_NO_RESERVE = getattr(mmap, "MAP_NORESERVE", 0x4000 if sys.platform == "linux" else 0)


def tile(mesh: Mesh, extents: Sequence[int]) -> list[Box]:
    cuts = (
        [slice(start, min(start + extent, size)) for start in range(0, size, extent)]
        for size, extent in zip(mesh.shape, extents, strict=True)
    )
    return list(itertools.product(*cuts))


def box_shape(box: Box) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in box)


def region_shape(region: Region) -> tuple[int, ...]:
    return tuple(r.stop - r.start if isinstance(r, slice) else len(r) for r in region)


@lru_cache(maxsize=4)
def _job(packed: bytes) -> Job:
    """Unpacking makes the worker build the kernel for its own processor, once."""
    return pickle.loads(packed)


def _crew(job: Job, box: Box) -> Any:
    return job.engine.module.Crew(job.kernel, [box], 1)


def footprint(packed: bytes, box: Box, k: int, extents: Sequence[int]) -> dict[int, Region]:
    """What the box's successors read of each block, found by the kernel's own arithmetic."""
    job = _job(packed)
    count = math.prod(-(-size // e) for size, e in zip(job.mesh.shape, extents, strict=True))
    marks = np.zeros((count, sum(extents)), np.uint8)
    _crew(job, box).sweep(k, None, None, None, True, marks=marks, block=extents)
    regions = {}
    for number in np.flatnonzero(marks.any(axis=1)).tolist():
        flags = np.split(marks[number], np.cumsum(extents)[:-1])
        indices = [np.flatnonzero(axis).tolist() for axis in flags]
        regions[number] = tuple(
            slice(i[0], i[-1] + 1) if i[-1] - i[0] + 1 == len(i) else i for i in indices
        )
    return regions


def _index(region: Region) -> Any:
    # With one list among slices, NumPy still copies whole rows at a time.
    if sum(isinstance(part, list) for part in region) <= 1:
        return region
    return np.ix_(*(range(r.start, r.stop) if isinstance(r, slice) else r for r in region))


def cut(block: Block, region: Region) -> Block:
    return block[0][_index(region)].copy(), None


def compute(
    packed: bytes,
    box: Box,
    k: int,
    watch: bool,
    places: Sequence[tuple[Box, Region]],
    *sources: Block,
) -> Block:
    """One block of J_k. A source is a block of J_{k+1}, or just the region that is read of it."""
    job = _job(packed)
    out = np.empty(box_shape(box), job.mesh.dtype)
    previous = _sparse_layer(job.mesh, box) if sources else None
    for (home, region), (values, _) in zip(places, sources, strict=True):
        assert previous is not None
        is_cut = values.shape == region_shape(region)
        previous[home][_index(region)] = values if is_cut else values[_index(region)]
    return out, _crew(job, box).sweep(k, previous, None, out, watch)


def _sparse_layer(mesh: Mesh, box: Box) -> np.ndarray:
    """A whole layer's addresses, of which only the pages that are written take memory.

    With it the kernel needs no notion of blocks or halos, however far its successors jump.
    """
    memory = mmap.mmap(-1, mesh.nbytes, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | _NO_RESERVE)
    dense = box[1:] == mesh.whole[1:]
    with suppress(AttributeError, OSError):
        memory.madvise(mmap.MADV_HUGEPAGE if dense else mmap.MADV_NOHUGEPAGE)
    return np.frombuffer(memory, mesh.dtype).reshape(mesh.shape)
