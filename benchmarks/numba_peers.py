"""The problems as an expert writes them in Numba, from relative coordinates derived by hand.

All are float32, parallel and fastmath. They try distinct inputs only, hoist or table what does not
change, and blend planes once. A game has a search that prunes, or rows that LLVM can vectorise, or
both forms. Each function makes one step, from `last` into `out`; `h` is the margin of the set. An
axis is the array (lo, cells per unit, the last position).
"""

import math
from typing import Any

import numpy as np
from numba import njit, prange

Array = Any
inline = njit(inline="always", fastmath=True)
parallel = njit(parallel=True, fastmath=True, error_model="numpy")
real, index = np.float32, np.uint32
ZERO, ONE, FAR, ROOM, NEXT = real(0), real(1), real(1e30), real(1e-4), index(1)


@inline
def node(axis: Array, i: int) -> Any:
    return axis[0] + real(i) / axis[1]


@inline
def cell_of(position: Any, most: Any) -> tuple:
    position = min(max(position, ZERO), most)
    cell = np.int32(position)
    return index(cell), position - real(cell)


@inline
def locate(axis: Array, x: Any) -> tuple:
    return cell_of((x - axis[0]) * axis[1], axis[2])


@inline
def is_beyond(position: Any, most: Any) -> bool:
    return (position < -ROOM) | (position > most + ROOM)


@inline
def mix(a: Any, b: Any, t: Any) -> Any:
    return a + t * (b - a)


@inline
def line(v: Array, at: Any, t: Any) -> Any:
    return mix(v[index(at)], v[index(at + NEXT)], t)


@inline
def square(v: Array, at: Any, row: Any, s: Any, t: Any) -> Any:
    return mix(line(v, at, t), line(v, at + row, t), s)


@inline
def cube(v: Array, at: Any, plane: Any, row: Any, r: Any, s: Any, t: Any) -> Any:
    return mix(square(v, at, row, s, t), square(v, at + plane, row, s, t), r)


@inline
def blended(last: Array, corners: Array, shares: Array) -> Array:
    """For each pair, the sum of its `shares` of the planes `corners`."""
    planes = np.zeros((len(corners), last[0].size), real)
    for pair in range(len(corners)):
        for corner in range(corners.shape[1]):
            share, plane, to = (
                shares[pair, corner],
                last[corners[pair, corner]].ravel(),
                planes[pair],
            )
            for i in range(len(plane) if share else 0):
                to[i] += share * plane[i]
    return planes


@inline
def mapped(plane: Array, m: Array, j: Any, k: Any, most: tuple, row: Any, unit: Any) -> Any:
    """The plane at the affine image of the node (j, k). Unless `unit` is 0, beyond it is lost."""
    x, y = m[0] * j + m[2] + m[1] * k, m[3] * j + m[5] + m[4] * k
    (a, s), (b, t) = cell_of(x, most[0]), cell_of(y, most[1])
    value = square(plane, a * row + b, row, s, t)
    return (
        max(abs(value), unit) if unit and is_beyond(x, most[0]) | is_beyond(y, most[1]) else value
    )


@parallel
def planes_pruned(
    last: Array,
    out: Array,
    h: Array,
    axes: Array,
    corners: Array,
    shares: Array,
    which: Array,
    maps: Array,
    goal: Array,
    unit: Any,
) -> None:
    """For problems whose last two axes move by an affine map. Pair (u, w) reads plane `which`."""
    nu, nw = maps.shape[1:3]
    most, row = (axes[-2, 2], axes[-1, 2]), index(out.shape[2])
    for i in prange(len(out)):
        planes, replies, first = blended(last, corners[i], shares[i]), np.zeros(nu, np.int64), 0
        for j in range(out.shape[1]):
            for k in range(out.shape[2]):
                floor, best = (h[i, j, k], last[i, j, k]) if goal.size else (last[i, j, k], FAR)
                u = first
                for _ in range(nu):
                    if best <= floor:
                        break
                    worst, w = -FAR, replies[u]
                    for _ in range(nw):
                        value = mapped(
                            planes[which[u, w]], maps[i, u, w], real(j), real(k), most, row, unit
                        )
                        if value > worst:
                            worst, replies[u] = value, w
                        if worst >= best:
                            break
                        w = w + 1 if w + 1 < nw else 0
                    if worst < best:
                        best, first = worst, u
                    u = u + 1 if u + 1 < nu else 0
                out[i, j, k] = max(floor, best)


@parallel
def planes_by_rows(
    last: Array,
    out: Array,
    h: Array,
    axes: Array,
    corners: Array,
    shares: Array,
    which: Array,
    maps: Array,
    goal: Array,
    unit: Any,
) -> None:
    """The same with no branch along a row. A control is dropped once a whole row refutes it."""
    nu, nw = maps.shape[1:3]
    most, row, n = (axes[-2, 2], axes[-1, 2]), index(out.shape[2]), out.shape[2]
    for i in prange(len(out)):
        planes = blended(last, corners[i], shares[i])
        best, worst = np.empty(n, real), np.empty(n, real)
        for j in range(out.shape[1]):
            best[:] = FAR
            for u in range(nu):
                worst[:] = -FAR
                for w in range(nw):
                    plane, m, hopes = planes[which[u, w]], maps[i, u, w], 0
                    for k in range(n):
                        worst[k] = max(
                            worst[k], mapped(plane, m, real(j), real(k), most, row, unit)
                        )
                        hopes += worst[k] < best[k]
                    if not hopes:
                        break
                for k in range(n):
                    best[k] = min(best[k], worst[k])
            for k in range(n):
                out[i, j, k] = max(
                    h[i, j, k], min(best[k], goal[i, j, k]) if goal.size else best[k]
                )


@parallel
def shifted_rows(
    last: Array, out: Array, h: Array, axes: Array, corners: Array, shares: Array, shifts: Array
) -> None:
    """For problems whose last axis moves by a constant `shifts`[row, u, w], in cells."""
    n, (nu, nw) = out.shape[1], shifts.shape[1:]
    pad, chunks = int(np.abs(shifts).max()) + 2, 8
    for chunk in prange(chunks):
        row, best, worst = np.empty(n + 2 * pad, real), np.empty(n, real), np.empty(n, real)
        for i in range(chunk * len(out) // chunks, (chunk + 1) * len(out) // chunks):
            best[:] = FAR
            for u in range(nu):
                worst[:] = -FAR
                for w in range(nw):
                    middle = row[pad : pad + n]
                    middle[:] = 0
                    for corner in range(corners.shape[2]):
                        share, source = (
                            shares[i, u * nw + w, corner],
                            last[corners[i, u * nw + w, corner]],
                        )
                        for k in range(n):
                            middle[k] += share * source[k]
                    row[:pad], row[pad + n :] = middle[0], middle[n - 1]
                    whole = math.floor(shifts[i, u, w])
                    t, low, high = (
                        shifts[i, u, w] - real(whole),
                        row[pad + whole :],
                        row[pad + whole + 1 :],
                    )
                    for k in range(n):
                        worst[k] = max(worst[k], mix(low[k], high[k], t))
                for k in range(n):
                    best[k] = min(best[k], worst[k])
            for k in range(n):
                out[i, k] = max(h[i, k], best[k])


@parallel
def tabled_costs(
    last: Array, out: Array, h: Array, axes: Array, cells: Array, weights: Array, efforts: Array
) -> None:
    """On two axes, of which the first goes around, from a table of every node's successors."""
    flat, row = np.concatenate((last, last[:1])).ravel(), index(last.shape[1])
    for i in prange(len(out)):
        best = np.full(out.shape[1], FAR)
        for u in range(len(efforts)):
            at, s, t = cells[i, u], weights[0, i, u], weights[1, i, u]
            for k in range(len(best)):
                best[k] = min(best[k], efforts[u] + square(flat, at[k], row, s[k], t[k]))
        out[i] = h[i] + best


@parallel
def solvency(last: Array, out: Array, h: Array, axes: Array, sales: Array, markets: Array) -> None:
    """markets[w] is (growth of the stock, 1) over the growth of the debt, the worst first."""
    flat, row = last.ravel(), index(last.shape[1])
    for i in prange(len(out)):
        stock, first = node(axes[0], i), 0
        for j in range(out.shape[1]):
            cash, best, u = node(axes[1], j), FAR, first
            for _ in sales:
                worst = -FAR
                for w in range(len(markets)):
                    x = markets[w, 0] * (ONE - sales[u]) * stock * axes[0, 1]
                    y = markets[w, 1] * (cash + real(0.98) * sales[u] * stock) * axes[1, 1]
                    (a, s), (b, t) = cell_of(x, axes[0, 2]), cell_of(y, axes[1, 2])
                    value = square(flat, a * row + b, row, s, t)
                    worst = max(
                        worst,
                        -abs(value)
                        if is_beyond(x, axes[0, 2]) | is_beyond(y, axes[1, 2])
                        else value,
                    )
                    if worst >= best:
                        break
                if worst < best:
                    best, first = worst, u
                if best <= last[i, j]:
                    break
                u = u + 1 if u + 1 < len(sales) else 0
            out[i, j] = max(last[i, j], best)


@parallel
def pursuit_3d(
    last: Array,
    out: Array,
    h: Array,
    axes: Array,
    corners: Array,
    shares: Array,
    lines: Array,
    moves: Array,
) -> None:
    """lines[i, u, w] points to the first pursuer, and moves[u, w] is the second's relative step."""
    (nu, nw), row = moves.shape[:2], index(out.shape[2])
    for i in prange(len(out)):
        planes, replies, first = blended(last, corners[i], shares[i]), np.zeros(nu, np.int64), 0
        for j in range(out.shape[1]):
            x = node(axes[1], j)
            for k in range(out.shape[2]):
                y, best, u = node(axes[2], k), FAR, first
                for _ in range(nu):
                    worst, w = -FAR, replies[u]
                    for _ in range(nw):
                        a, b, c = x + moves[u, w, 0], y + moves[u, w, 1], moves[u, w, 2]
                        along = (
                            a * lines[i, u, w, 0] + b * lines[i, u, w, 1] + c * lines[i, u, w, 2]
                        )
                        across = math.sqrt(max(a * a + b * b + c * c - along * along, ZERO))
                        (p, s), (q, t) = locate(axes[1], along), locate(axes[2], across)
                        value = square(planes[u * nw + w], p * row + q, row, s, t)
                        if value > worst:
                            worst, replies[u] = value, w
                        if worst >= best:
                            break
                        w = w + 1 if w + 1 < nw else 0
                    if worst < best:
                        best, first = worst, u
                    if best <= last[i, j, k]:
                        break
                    u = u + 1 if u + 1 < nu else 0
                out[i, j, k] = max(last[i, j, k], best)


@parallel
def mri(
    last: Array, out: Array, h: Array, axes: Array, corners: Array, shares: Array, maps: Array
) -> None:
    """maps[i, u] is the affine map of the last three axes, in cells."""
    n, most = out.shape, axes[-3:, 2]
    row, plane = index(n[3]), index(n[2] * n[3])
    for i in prange(n[0]):
        best = np.full(n[1:], FAR)
        for u in range(maps.shape[1]):
            block, m = blended(last, corners[i, u : u + 1], shares[i, u : u + 1])[0], maps[i, u]
            for x in range(n[1]):
                for y in range(n[2]):
                    p = m[0, 0] * real(x) + m[0, 1] * real(y) + m[0, 3]
                    q = m[1, 0] * real(x) + m[1, 1] * real(y) + m[1, 3]
                    o = m[2, 0] * real(x) + m[2, 1] * real(y) + m[2, 3]
                    for z in range(n[3]):
                        a, r = cell_of(p + m[0, 2] * real(z), most[0])
                        b, s = cell_of(q + m[1, 2] * real(z), most[1])
                        c, t = cell_of(o + m[2, 2] * real(z), most[2])
                        value = cube(block, a * plane + b * row + c, plane, row, r, s, t)
                        best[x, y, z] = min(best[x, y, z], value)
        out[i] = h[i] + best


@parallel
def three_cars(
    last: Array,
    out: Array,
    h: Array,
    axes: Array,
    corners: Array,
    shares: Array,
    cells: Array,
    weights: Array,
) -> None:
    """A plane has the places of both other cars. cells[car, i, u] is where each place goes."""
    size, row, nu = out.shape[1], index(round(axes[-1, 2]) + 1), cells.shape[2]
    nw = corners.shape[1] // nu
    for i in prange(len(out)):
        planes, seen, first = (
            blended(last, corners[i], shares[i]),
            np.empty((nu * nw, size), real),
            0,
        )
        for j in range(size):
            for pair in range(nu * nw):
                u = pair // nw
                at, s, t = cells[0, i, u, j] * size, weights[0, 0, i, u, j], weights[1, 0, i, u, j]
                p00, p01 = planes[pair, at:], planes[pair, at + size :]
                p10, p11 = planes[pair, at + row * size :], planes[pair, at + (row + 1) * size :]
                for k in range(size):
                    seen[pair, k] = mix(mix(p00[k], p01[k], t), mix(p10[k], p11[k], t), s)
            for k in range(size):
                best, u = FAR, first
                for _ in range(nu):
                    worst, at, s, t = (
                        -FAR,
                        cells[1, i, u, k],
                        weights[0, 1, i, u, k],
                        weights[1, 1, i, u, k],
                    )
                    for w in range(nw):
                        worst = max(worst, square(seen[u * nw + w], at, row, s, t))
                        if worst >= best:
                            break
                    if worst < best:
                        best, first = worst, u
                    if best <= last[i, j, k]:
                        break
                    u = u + 1 if u + 1 < nu else 0
                out[i, j, k] = max(last[i, j, k], best)
