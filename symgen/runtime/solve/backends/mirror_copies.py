"""The boxes of a layer that are computed, and those that are copied from their mirror images."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from ....ir.interface import MOST_LANES
from ...core.mesh import Box, Mesh, volume
from ...setup.node_maps import NodeMap

# For each axis in turn and each index along it: its part of the offset of a node's source.
Copy = tuple[Box, np.ndarray]

MOST_TUPLES = 2**18
CACHED = 2**13  # nodes that are worth a copy of their own


@lru_cache(maxsize=32)
def boxes_and_copies(mesh: Mesh, maps: tuple[NodeMap, ...]) -> tuple[list[Box], list[Copy]]:
    """Return the boxes to compute, and the copies that fill the rest from their mirror images.

    Orbits are taken along as few outer axes as tell the maps apart, so planes stay whole.
    """
    if not (axes := _telling_axes(mesh, maps)):
        return [mesh.whole], []
    sizes = [mesh.shape[mesh.order.index(i)] for i in axes]
    index = dict(zip(axes, np.indices(sizes, sparse=True), strict=True))
    numbering = np.arange(math.prod(sizes)).reshape(sizes)
    least, labels = numbering, np.full(sizes, -1)
    for number, image in enumerate(maps):
        flat = np.ravel_multi_index([image.tables[i][index[image.sources[i]]] for i in axes], sizes)
        least, labels = np.minimum(least, flat), np.where(flat < least, number, labels)
    offsets = [_offsets(mesh, image) for image in maps]
    boxes, copies = [], []

    def widened(ranges: Box) -> Box:
        numbering = dict(zip(axes, ranges, strict=True))
        return tuple(
            numbering.get(i, whole) for i, whole in zip(mesh.order, mesh.whole, strict=True)
        )

    for ranges, label in _runs(labels):
        box = widened(ranges)
        if label < 0:
            boxes.append(box)
        elif maps[label].sources == maps[0].sources or volume(box) < CACHED * volume(ranges):
            copies.append((box, offsets[label]))
        else:
            # A transpose is quick only if it keeps within the cache.
            singles = ([slice(j, j + 1) for j in range(r.start, r.stop)] for r in ranges)
            copies += [(widened(one), offsets[label]) for one in itertools.product(*singles)]
    return boxes, copies


def _telling_axes(mesh: Mesh, maps: Sequence[NodeMap]) -> list[int]:
    sizes = dict(zip(mesh.order, mesh.shape, strict=True))

    def moves(image: NodeMap, i: int) -> bool:
        n = mesh.grid.axes[i].n
        return image.sources[i] != i or (image.tables[i][:n] != np.arange(n)).any()

    def orbit_of(i: int) -> set[int]:
        orbit = {i}
        while (larger := orbit | {image.sources[j] for image in maps for j in orbit}) != orbit:
            orbit = larger
        return orbit

    chosen: set[int] = set()
    for orbit in sorted(map(orbit_of, mesh.order), key=lambda o: max(map(mesh.order.index, o))):
        untold = [image for image in maps if not any(moves(image, j) for j in chosen)]
        # Half of a row that fits in one vector takes as long as all of it.
        is_short = mesh.order[-1] in orbit and mesh.shape[-1] <= MOST_LANES
        fits = math.prod(sizes[j] for j in chosen | orbit) <= MOST_TUPLES
        if fits and not is_short and any(moves(image, j) for image in untold for j in orbit):
            chosen |= orbit
    return [i for i in mesh.order if i in chosen]


def _runs(labels: np.ndarray) -> Iterator[tuple[Box, int]]:
    """Yield boxes in which the labels are equal, each with its label."""
    if not labels.ndim:
        yield (), int(labels)
        return
    changes = (labels[1:] != labels[:-1]).reshape(len(labels) - 1, -1).any(axis=1)
    cuts = [0, *(np.flatnonzero(changes) + 1).tolist(), len(labels)]
    for start, stop in itertools.pairwise(cuts):
        yield from (((slice(start, stop), *rest), label) for rest, label in _runs(labels[start]))


def _offsets(mesh: Mesh, image: NodeMap) -> np.ndarray:
    strides = {i: math.prod(mesh.shape[a + 1 :]) for a, i in enumerate(mesh.order)}
    targets = (image.sources.index(j) for j in mesh.order)
    return np.concatenate([strides[i] * image.tables[i] for i in targets]).astype(np.intp)
