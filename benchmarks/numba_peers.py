"""Each example as a capable user writes it in Numba, from relative coordinates derived by hand.

All are float64, parallel over the outer axis and fastmath, with trigonometry and whatever else can
be hoisted taken out of the inner loops. Each function makes one step, from `last` into `out`;
`h` is the margin of the set. An axis is the array (lo, cells per unit, nodes).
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
def beyond(axis: Array, x: float) -> bool:
    return not -1e-4 <= (x - axis[0]) * axis[1] <= axis[2] - 1 + 1e-4


@inline
def mix(a: float, b: float, t: float) -> float:
    return a + t * (b - a)


@inline
def read2(v: Array, a: tuple, b: tuple) -> float:
    return mix(
        mix(v[a[0], b[0]], v[a[0], b[1]], b[2]), mix(v[a[1], b[0]], v[a[1], b[1]], b[2]), a[2]
    )


@inline
def face3(v: Array, i: int, b: tuple, c: tuple) -> float:
    low = mix(v[i, b[0], c[0]], v[i, b[0], c[1]], c[2])
    return mix(low, mix(v[i, b[1], c[0]], v[i, b[1], c[1]], c[2]), b[2])


@inline
def read3(v: Array, a: tuple, b: tuple, c: tuple) -> float:
    return mix(face3(v, a[0], b, c), face3(v, a[1], b, c), a[2])


@inline
def read_flat(v: Array, at: int, across: tuple, down: tuple, along: tuple, steps: tuple) -> float:
    """Trilinear, in a flat array, from the corner `at`."""
    row, plane, one = steps
    a = mix(
        mix(v[at], v[at + one], along[2]), mix(v[at + row], v[at + row + one], along[2]), down[2]
    )
    at += plane
    b = mix(
        mix(v[at], v[at + one], along[2]), mix(v[at + row], v[at + row + one], along[2]), down[2]
    )
    return mix(a, b, across[2])


@parallel
def vehicles(last: Array, out: Array, h: Array, axes: Array, moves: Array, reach: Array) -> None:
    """Two vehicles, with the heading as the outer axis: the paper's game, Air3d and the formation.

    moves[u, w] holds each vehicle's step (ahead, left, turn) in its own frame. `reach` is empty,
    or the margin of the target, in which case leaving the grid is lost.
    """
    nu, nw = moves.shape[:2]
    cos, sin = np.cos(moves[:, :, 2]), np.sin(moves[:, :, 2])
    unit = 1 / axes[:, 1].max()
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
                        if reach.size and (beyond(axes[1], a) or beyond(axes[2], b)):
                            value = max(abs(value), unit)
                        worst = max(worst, value)
                    best = min(best, worst)
                out[i, j, k] = max(h[i, j, k], min(best, reach[i, j, k]) if reach.size else best)


@parallel
def galilean(last: Array, out: Array, h: Array, axes: Array, pushes: Array, dt: float) -> None:
    for i in prange(out.shape[0]):
        gap = node(axes[0], i)
        for j in range(out.shape[1]):
            speed, best = node(axes[1], j), 1e30
            for u in range(pushes.shape[0]):
                worst = -1e30
                for w in range(pushes.shape[1]):
                    change = pushes[u, w] * dt
                    a, b = (
                        locate(axes[0], gap + (speed + change / 2) * dt),
                        locate(axes[1], speed + change),
                    )
                    worst = max(worst, read2(last, a, b))
                best = min(best, worst)
            out[i, j] = max(h[i, j], best)


@parallel
def solvency(last: Array, out: Array, h: Array, axes: Array, sales: Array, markets: Array) -> None:
    """markets[w] is (growth of the stock, 1) over the growth of the debt."""
    for i in prange(out.shape[0]):
        stock = node(axes[0], i)
        for j in range(out.shape[1]):
            cash, best = node(axes[1], j), 1e30
            for sold in sales:
                worst = -1e30
                for w in range(len(markets)):
                    a, b = (
                        markets[w, 0] * (1 - sold) * stock,
                        markets[w, 1] * (cash + 0.98 * sold * stock),
                    )
                    value = read2(last, locate(axes[0], a), locate(axes[1], b))
                    worst = max(
                        worst, -abs(value) if beyond(axes[0], a) or beyond(axes[1], b) else value
                    )
                best = min(best, worst)
            out[i, j] = max(h[i, j], best)


@inline
def polar(x: float, y: float) -> tuple:
    r = math.sqrt(x * x + y * y)
    return (r, x / r, y / r) if r > 0 else (r, 1.0, 0.0)


@parallel
def pursuit_2d(last: Array, out: Array, h: Array, axes: Array, us: Array, ws: Array) -> None:
    for i in prange(out.shape[0]):
        turns = [polar(node(axes[0], i) + us[u, 0], us[u, 1]) for u in range(len(us))]
        for j in range(out.shape[1]):
            x = node(axes[1], j)
            for k in range(out.shape[2]):
                y, best = node(axes[2], k), 1e30
                for r, cos, sin in turns:
                    radius, worst = locate(axes[0], r), -1e30
                    for w in range(len(ws)):
                        a, b = x + ws[w, 0], y + ws[w, 1]
                        along, across = (
                            locate(axes[1], cos * a + sin * b),
                            locate(axes[2], cos * b - sin * a),
                        )
                        worst = max(worst, read3(last, radius, along, across))
                    best = min(best, worst)
                out[i, j, k] = max(h[i, j, k], best)


@parallel
def pursuit_3d(last: Array, out: Array, h: Array, axes: Array, us: Array, ws: Array) -> None:
    for i in prange(out.shape[0]):
        lines = np.empty((len(us), len(ws), 4))
        for u in range(len(us)):
            for w in range(len(ws)):
                line = ws[w, :3] - us[u] + np.array([node(axes[0], i), 0, 0])
                lines[u, w, 3] = r = math.sqrt((line**2).sum())
                lines[u, w, :3] = line / r if r > 0 else np.array([1.0, 0, 0])
        for j in range(out.shape[1]):
            x = node(axes[1], j)
            for k in range(out.shape[2]):
                y, best = node(axes[2], k), 1e30
                for u in range(len(us)):
                    worst = -1e30
                    for w in range(len(ws)):
                        a, b, c = (
                            x + ws[w, 3] - us[u, 0],
                            y + ws[w, 4] - us[u, 1],
                            ws[w, 5] - us[u, 2],
                        )
                        along = a * lines[u, w, 0] + b * lines[u, w, 1] + c * lines[u, w, 2]
                        across = math.sqrt(max(a * a + b * b + c * c - along * along, 0.0))
                        radius = locate(axes[0], lines[u, w, 3])
                        worst = max(
                            worst,
                            read3(last, radius, locate(axes[1], along), locate(axes[2], across)),
                        )
                    best = min(best, worst)
                out[i, j, k] = max(h[i, j, k], best)


@parallel
def mri(
    last: Array, out: Array, h: Array, axes: Array, pulses: Array, e1: float, e2: float
) -> None:
    n, flat = out.shape, last.ravel()
    steps = np.uint64(n[4]), np.uint64(n[3] * n[4]), np.uint64(1)
    cube, columns = np.uint64(n[2] * n[3] * n[4]), np.uint64(n[1])
    for outer in prange(n[0] * n[1]):
        i, j = outer // n[1], outer % n[1]
        my, mz = node(axes[0], i), node(axes[1], j)
        best = np.full(n[2:], 1e30)
        for pulse in pulses:
            m = pulse[:, 1] * e2 * my + pulse[:, 2] * e1 * mz
            r, cos, sin = polar(m[1], m[0])
            a, b = locate(axes[0], r), locate(axes[1], m[2] + 1 - e1)
            turn = pulse.copy()
            turn[0], turn[1] = cos * pulse[0] - sin * pulse[1], sin * pulse[0] + cos * pulse[1]
            for x in range(n[2]):
                for y in range(n[3]):
                    qx, qy = e2 * node(axes[2], x), e2 * node(axes[3], y)
                    for z in range(n[4]):
                        qz = e1 * node(axes[4], z) + mz
                        c = locate(axes[2], turn[0, 0] * qx + turn[0, 1] * qy + turn[0, 2] * qz)
                        d = locate(axes[3], turn[1, 0] * qx + turn[1, 1] * qy + turn[1, 2] * qz)
                        e = locate(axes[4], turn[2, 0] * qx + turn[2, 1] * qy + turn[2, 2] * qz - 1)
                        at = (
                            (a[0] * columns + b[0]) * cube
                            + c[0] * steps[1]
                            + d[0] * steps[0]
                            + e[0]
                        )
                        low = mix(
                            read_flat(flat, at, c, d, e, steps),
                            read_flat(flat, at + cube, c, d, e, steps),
                            b[2],
                        )
                        at += columns * cube
                        high = mix(
                            read_flat(flat, at, c, d, e, steps),
                            read_flat(flat, at + cube, c, d, e, steps),
                            b[2],
                        )
                        best[x, y, z] = min(best[x, y, z], mix(low, high, a[2]))
        out[i, j] = h[i, j] + best


@parallel
def three_cars(
    last: Array, out: Array, h: Array, axes: Array, ahead: float, other: float, dt: float
) -> None:
    """The axes are the two headings, then (x, y) of each other car."""
    n, flat = out.shape, last.ravel()
    steps = np.uint64(n[5]), np.uint64(n[4] * n[5]), np.uint64(1)
    line, columns = np.uint64(n[3] * n[4] * n[5]), np.uint64(n[1])
    plane = line * np.uint64(n[2])
    for outer in prange(n[0] * n[1]):
        i, j = outer // n[1], outer % n[1]
        first, second = node(axes[0], i), node(axes[1], j)
        shifts = [(other * math.cos(t) - ahead, other * math.sin(t)) for t in (first, second)]
        best = np.full(n[2:], 1e30)
        for turn in (-dt, 0.0, dt):
            cos, sin = math.cos(turn), math.sin(turn)
            headings = [
                (
                    locate_periodic(axes[0], first + a - turn),
                    locate_periodic(axes[1], second + b - turn),
                )
                for a in (-dt, dt)
                for b in (-dt, dt)
            ]
            for x1, y1 in np.ndindex(n[2], n[3]):
                x, y = node(axes[2], x1) + shifts[0][0], node(axes[3], y1) + shifts[0][1]
                c, d = locate(axes[2], cos * x + sin * y), locate(axes[3], cos * y - sin * x)
                for x2, y2 in np.ndindex(n[4], n[5]):
                    x, y = node(axes[4], x2) + shifts[1][0], node(axes[5], y2) + shifts[1][1]
                    e, f = locate(axes[4], cos * x + sin * y), locate(axes[5], cos * y - sin * x)
                    corner, worst = c[0] * line + d[0] * steps[1] + e[0] * steps[0] + f[0], -1e30
                    for a, b in headings:
                        value = 0.0
                        for row, p in ((a[0], 1 - a[2]), (a[1], a[2])):
                            for column, q in ((b[0], 1 - b[2]), (b[1], b[2])):
                                at = (row * columns + column) * plane + corner
                                low, high = (
                                    read_flat(flat, at, d, e, f, steps),
                                    read_flat(flat, at + line, d, e, f, steps),
                                )
                                value += p * q * mix(low, high, c[2])
                        worst = max(worst, value)
                    best[x1, y1, x2, y2] = min(best[x1, y1, x2, y2], worst)
        out[i, j] = np.maximum(h[i, j], best)
