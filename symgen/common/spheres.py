"""The points at which a ball is tried."""

import math
from functools import cache

import numpy as np

# Just short of 1, so that rounding leaves no point outside the ball.
_INSIDE = 1 - 2.0**-48


def usual_count(size: int) -> int:
    return {1: 2, 2: 32, 3: 128}.get(size, 256)


@cache
def directions(size: int, count: int) -> tuple[tuple[float, ...], ...]:
    """Return evenly spread unit vectors, starting with the first axis."""
    if size == 1:
        return (1.0,), (-1.0,)
    if size == 2:
        angles = 2 * math.pi * np.arange(count) / count
        points = np.c_[np.cos(angles), np.sin(angles)]
    else:
        points = _farthest_first(size, count)
    points[abs(points) < 1e-14] = 0
    points[(points != 0).sum(axis=1) > 1] *= _INSIDE
    return tuple(map(tuple, points.tolist()))


def _farthest_first(size: int, count: int) -> np.ndarray:
    """Return the axes, and then in turn the direction that is farthest from all so far.

    Each direction is followed by its opposite.
    """
    candidates = np.random.default_rng(0).normal(size=(200 * count, size))
    candidates /= np.linalg.norm(candidates, axis=1, keepdims=True)
    chosen, nearness = list(np.eye(size)), abs(candidates).max(axis=1)
    while 2 * len(chosen) < count:
        chosen.append(candidates[np.argmin(nearness)])
        nearness = np.maximum(nearness, abs(candidates @ chosen[-1]))
    return np.stack([chosen, np.negative(chosen)], axis=1).reshape(-1, size)[:count]
