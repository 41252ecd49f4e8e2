"""The paper's game in plain Numba: float64, with all 36 pairs of inputs and no pruning.

It is no peer, but a unit of time that any machine can measure. SCOTS takes 0.8 of it for the maze.
"""

import math
from typing import Any

import numpy as np
from numba import njit, prange

Array = Any
inline = njit(inline="always", fastmath=True)
parallel = njit(parallel=True, fastmath=True)


@inline
def node(axis: Array, i: int) -> float:
    return axis[0] + i / axis[1]


@inline
def locate(axis: Array, x: float) -> tuple:
    position = min(max((x - axis[0]) * axis[1], 0.0), axis[2] - 1)
    cell = min(int(position), int(axis[2]) - 2)
    return np.uint64(cell), np.uint64(cell + 1), position - cell


@inline
def locate_periodic(axis: Array, x: float) -> tuple:
    position = (x - axis[0]) * axis[1]
    cell, n = math.floor(position), int(axis[2])
    return np.uint64(cell % n), np.uint64((cell + 1) % n), position - cell


@inline
def mix(a: float, b: float, t: float) -> float:
    return a + t * (b - a)


@inline
def face3(v: Array, i: int, b: tuple, c: tuple) -> float:
    low = mix(v[i, b[0], c[0]], v[i, b[0], c[1]], c[2])
    return mix(low, mix(v[i, b[1], c[0]], v[i, b[1], c[1]], c[2]), b[2])


@inline
def read3(v: Array, a: tuple, b: tuple, c: tuple) -> float:
    return mix(face3(v, a[0], b, c), face3(v, a[1], b, c), a[2])


@parallel
def vehicles(last: Array, out: Array, h: Array, axes: Array, moves: Array) -> None:
    """moves[u, w] holds each vehicle's step (ahead, left, turn) in its own frame."""
    nu, nw = moves.shape[:2]
    cos, sin = np.cos(moves[:, :, 2]), np.sin(moves[:, :, 2])
    for i in prange(out.shape[0]):
        heading = node(axes[0], i)
        ch, sh = math.cos(heading), math.sin(heading)
        dx = ch * moves[:, :, 3] - sh * moves[:, :, 4] - moves[:, :, 0]
        dy = sh * moves[:, :, 3] + ch * moves[:, :, 4] - moves[:, :, 1]
        turned = [
            locate_periodic(axes[0], heading + moves[u, w, 5] - moves[u, w, 2])
            for u in range(nu)
            for w in range(nw)
        ]
        for j in range(out.shape[1]):
            x = node(axes[1], j)
            for k in range(out.shape[2]):
                y, best = node(axes[2], k), 1e30
                for u in range(nu):
                    worst = -1e30
                    for w in range(nw):
                        a, b = x + dx[u, w], y + dy[u, w]
                        a, b = cos[u, w] * a + sin[u, w] * b, cos[u, w] * b - sin[u, w] * a
                        value = read3(
                            last, turned[u * nw + w], locate(axes[1], a), locate(axes[2], b)
                        )
                        worst = max(worst, value)
                    best = min(best, worst)
                out[i, j, k] = max(h[i, j, k], best)
