"""Gaussian noise on two axes, beside the same solve without it and beside NumPy."""

import itertools
from functools import partial

import numpy as np
import scipy.stats
import sympy as sp
from measure import THREADS, row, seconds, side_by_side, table
from scipy import ndimage

import symgen as sg

x, v, u, n, m = sp.symbols("x v u n m")
STEPS, DEVIATION, END = 20, 0.05, 1.3


def by_numpy(nodes: int, pushes: np.ndarray) -> np.ndarray:
    """Separable convolutions by the cells' masses, and bilinear reads with tables made once."""
    axis, spacing = np.linspace(-END, END, nodes, retstep=True)
    reach = int(5 * DEVIATION / spacing) + 1
    masses = np.diff(
        scipy.stats.norm.cdf((np.arange(-reach, reach + 2) - 0.5) * spacing / DEVIATION)
    )
    share = (0.5 + (1 - abs(axis)) / spacing).clip(0, 1)
    inside = np.outer(share, share).astype(np.float32)
    X, V, U = axis[:, None], axis, pushes[:, None, None]
    places = np.broadcast_arrays(X + V / 10 + U / 200, V + U / 10)
    places = [((own + END) / spacing).clip(0, nodes - 1.001) for own in places]
    corner = places[0].astype(np.intp) * nodes + places[1].astype(np.intp)
    s, t = ((own % 1).astype(np.float32) for own in places)
    chance = np.ones((nodes, nodes), np.float32)
    for _ in range(STEPS):
        mean = inside * chance
        for along in (0, 1):
            mean = ndimage.correlate1d(mean, masses, along, mode="constant")
        low, right, up, both = (mean.ravel()[own:].take(corner) for own in (0, 1, nodes, nodes + 1))
        low += t * (right - low)
        chance = (low + s * (up + t * (both - up) - low)).max(axis=0)
    return chance * (np.outer(abs(axis) <= 1, abs(axis) <= 1))


def noise() -> None:
    columns = "nodes", "controls", "no noise", "noise", "ratio", "NumPy", "ratio", "mean difference"
    table("Gaussian noise on two axes", *columns)
    box, law = sg.Stay((abs(x) <= 1) & (abs(v) <= 1)), scipy.stats.norm(0, DEVIATION)
    for nodes, count in itertools.product((121, 261, 401), (3, 11)):
        pushes, grid = np.linspace(-1, 1, count), sg.Grid(*[sg.Axis(-END, END, nodes)] * 2)
        calm = sg.System({x: x + v / 10 + u / 200, v: v + u / 10}, {u: pushes})
        noisy = {x: calm.equations[x] + n, v: calm.equations[v] + m}
        problems = (
            sg.Problem(calm, box),
            sg.Problem(sg.System(noisy, {u: pushes}, {n: law, m: law}), sg.Chance(box)),
        )
        runs = [
            partial(p.compile().solve, grid, STEPS, threads=THREADS, audit=False) for p in problems
        ]
        times, (_, found, theirs) = side_by_side(*runs, partial(by_numpy, nodes, pushes))
        gap = abs(0.5 - found.values[0] - theirs).mean()
        assert gap < 0.01
        ratios = f"{times[1] / times[0]:.1f}x", f"{times[2] / times[1]:.0f}x"
        row(
            f"{nodes}²",
            count,
            *map(seconds, times[:2]),
            ratios[0],
            seconds(times[2]),
            ratios[1],
            f"{gap:.0e}",
        )
