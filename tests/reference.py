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
