"""Solvers that share no code with symgen: NumPy on a grid, and a search of the whole game tree."""

import itertools

import numpy as np


def nodes(grid):
    lines = [np.linspace(a.lo, a.hi, a.n, endpoint=not a.is_periodic) for a in grid]
    return np.meshgrid(*lines, indexing="ij")


def read(values, grid, point, scheme):
    sides = []
    for axis, coordinate in zip(grid, point, strict=True):
        position = (coordinate - axis.lo) / (axis.hi - axis.lo) * (axis.n - (not axis.is_periodic))
        if not axis.is_periodic:
            position = np.clip(position, 0, axis.n - 1)
        low = (np.rint if scheme == "nearest" else np.floor)(position).astype(int)
        weight = 0 if scheme == "nearest" else position - low
        sides.append([(low % axis.n, 1 - weight), ((low + 1) % axis.n, weight)])
    total = 0
    for corner in itertools.product(*sides):
        term = values[tuple(index for index, _ in corner)]
        for _, weight in corner:
            term = term * weight
        total = total + term
    return total


def backward(
    grid, step, controls, disturbances, horizon, last, combine, scheme="linear", worst=None
):
    """[J_0, ..., J_N], where J_k = combine(z, k, min_u worst_w (cost + J_{k+1}(successor))).

    step(z, u, w, k) gives the successor and the cost.
    """
    z = nodes(grid)
    layers = [np.broadcast_to(last(z), z[0].shape)]
    worst = worst or (lambda outcomes: np.max(outcomes, axis=0))
    for k in reversed(range(horizon)):
        best = np.inf
        for u in controls:
            moves = [step(z, u, w, k) for w in disturbances]
            outcomes = [cost + read(layers[0], grid, to, scheme) for to, cost in moves]
            best = np.minimum(best, worst(np.broadcast_arrays(*outcomes)))
        layers.insert(0, combine(z, k, best))
    return np.array(layers)


def stay_in(margin, grid, step, controls, disturbances, horizon, scheme="linear"):
    def stage(z):
        return margin(z) if scheme == "linear" else 1.0 * (margin(z) > 0)

    def combine(z, k, best):
        return np.maximum(stage(z), best) if scheme == "linear" else stage(z) + best

    def costless(z, u, w, k):
        return step(z, u, w), 0

    return backward(grid, costless, controls, disturbances, horizon, stage, combine, scheme)


def game_tree(states, step, controls, disturbances, depth, allowed, goal=None):
    """Whether the controller wins from each row of `states`. A `goal` has to be reached."""
    inside = allowed(states)
    if depth == 0:
        return inside if goal is None else inside & goal(states)
    wins = np.zeros(len(states), bool) if goal is None else goal(states)
    for u in controls:
        standing = np.flatnonzero(inside & ~wins)
        for w in disturbances:
            if len(standing):
                following = step(states[standing], u, w)
                standing = standing[
                    game_tree(following, step, controls, disturbances, depth - 1, allowed, goal)
                ]
        wins[standing] = True
    return inside & wins


def read_cubic(values, grid, point, first):
    """Limited cubic interpolation along the axes `first`, and then along the others."""
    places = []
    for axis, coordinate in zip(grid, point, strict=True):
        cells = axis.n - (not axis.is_periodic)
        position = (coordinate - axis.lo) / (axis.hi - axis.lo) * cells
        position = position % cells if axis.is_periodic else np.clip(position, 0, cells)
        position = np.where(abs(position - np.rint(position)) < 1e-12, np.rint(position), position)
        cell = np.minimum(np.floor(position), cells - 1).astype(int)
        places.append((axis, cell, position - cell))

    def along(axes, node, chosen):
        corners = {
            sides: node(chosen | dict(zip(axes, sides, strict=True)))
            for sides in itertools.product((0, 1), repeat=len(axes))
        }
        shares = [{0: 1 - places[a][2], 1: places[a][2]} for a in axes]
        total, least, most = 0, np.inf, -np.inf
        for sides, value in corners.items():
            weights = [share[side] for share, side in zip(shares, sides, strict=True)]
            counts = np.prod(np.broadcast_arrays(1, *weights), axis=0)
            total = total + (1 - len(axes)) * counts * value
            least = np.minimum(least, np.where(counts > 0, value, np.inf))
            most = np.maximum(most, np.where(counts > 0, value, -np.inf))
            for i in (i for i, side in enumerate(sides) if side == 0):
                line = np.prod(np.broadcast_arrays(1, *weights[:i], *weights[i + 1 :]), axis=0)
                where = chosen | dict(zip(axes, sides, strict=True))
                for side, weight in lagrange(*places[axes[i]]).items():
                    total = total + line * weight * node(where | {axes[i]: side})
        return np.clip(total, least, most)

    def node(sides):
        return values[tuple((cell + sides[a]) % axis.n for a, (axis, cell, _) in enumerate(places))]

    rest = [a for a in range(len(places)) if a not in first]
    return along(rest, lambda sides: along(list(first), node, sides), {})


def lagrange(axis, cell, t):
    """The weights of the nodes -1 to 2 from the cell, of those that the axis has."""
    has = {s: axis.is_periodic | ((cell + s >= 0) & (cell + s < axis.n)) for s in range(-1, 3)}
    return {
        s: has[s] * np.prod([np.where(has[o], (t - o) / (s - o), 1) for o in has if o != s], axis=0)
        for s in has
    }
