"""The signed distance from each node of a map to the boundary of its occupied cells.

A node's cell reaches half way to its neighbours. The nearest point of a cell has the node's own
coordinate or a face's along each axis, so it lies on the lattice of nodes and faces.
"""

import math

import numpy as np

from ..common.concurrency import tree_workers
from ..common.machine import check_memory
from ..common.table_data import TableData


def signed_distance(data: TableData) -> np.ndarray:
    occupied, nodes = data.given > 0, []
    if occupied.all() or not occupied.any():
        return np.where(occupied, -1, 1) * np.linalg.norm([np.ptp(axis) for axis in data.nodes])
    for axis, period in zip(data.nodes, data.periods, strict=True):
        nodes.append(np.r_[axis[:-1] - period, axis[:-1], axis[:-1] + period] if period else axis)
    size = math.prod(2 * len(axis) for axis in nodes) * (12 + 4 * len(nodes))
    check_memory(size, "the signed distance of this map", "Use a coarser or a smaller one.")
    tiled = np.tile(occupied, [3 if wraps else 1 for wraps in data.periodic])
    distance = _distance_to(_touched(tiled) & _touched(~tiled), nodes)
    middle = zip(data.shape, data.periodic, strict=True)
    inner = distance[tuple(slice(n * wraps, n * wraps + n) for n, wraps in middle)]
    return np.where(occupied, -inner, inner)


def _touched(cells: np.ndarray) -> np.ndarray:
    """Return a mask of the points of the lattice of nodes and faces in these closed cells."""
    for axis, size in enumerate(cells.shape):
        places = np.arange(2 * size - 1)
        cells = cells.take(places // 2, axis) | cells.take((places + 1) // 2, axis)
    return cells


def _distance_to(boundary: np.ndarray, nodes: list[np.ndarray]) -> np.ndarray:
    from scipy import ndimage, spatial

    lattice = [np.interp(np.arange(2 * len(x) - 1) / 2, np.arange(len(x)), x) for x in nodes]
    steps = [np.diff(axis) for axis in nodes]
    if all(np.ptp(step) <= 1e-6 * step[0] for step in steps):
        sampling = [step.mean() for step in steps]
        nearest = ndimage.distance_transform_edt(~boundary, sampling, False, True)
        nearest = nearest[(slice(None), *[slice(None, None, 2)] * len(nodes))]
        parts = zip(lattice, nearest, np.ix_(*nodes), strict=True)
        return np.sqrt(sum((axis[index] - position) ** 2 for axis, index, position in parts))
    points = [axis[index] for axis, index in zip(lattice, np.nonzero(boundary), strict=True)]
    queries = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1)
    return spatial.KDTree(np.transpose(points)).query(queries, workers=tree_workers())[0]
