"""The tables that the Numba peers read, worked out with NumPy. Making them counts as solving."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numba_peers
import numpy as np

import symgen as sg

Array = Any
Peer = Callable[[], np.ndarray]


def place(axis: sg.Axis, x: Array) -> tuple[Array, Array]:
    """The cell, and the weight of its upper node."""
    position = (x - axis.lo) / axis.spacing
    position = position % axis.n if axis.is_periodic else position.clip(0, axis.n - 1)
    position = np.where(abs(position - np.rint(position)) < 1e-9, np.rint(position), position)
    cell = np.minimum(position.astype(int), axis.n - 2 + axis.is_periodic)
    return cell, position - cell


def nodes(*axes: sg.Axis) -> list[Array]:
    """As columns, for all their combinations, with room for the two players' inputs."""
    return [x.reshape(-1, 1, 1) for x in np.meshgrid(*(a.nodes for a in axes), indexing="ij")]


def blends(axes: Sequence[sg.Axis], successors: Sequence[Array]) -> tuple[Array, Array]:
    """For each plane and pair: the planes around its successor, and their shares."""
    places = [place(*pair) for pair in zip(axes, np.broadcast_arrays(*successors), strict=True)]
    corners, shares = [], []
    for sides in itertools.product((0, 1), repeat=len(axes)):
        cells = [cell + side for (cell, _), side in zip(places, sides, strict=True)]
        corners.append(np.ravel_multi_index(cells, [axis.n for axis in axes], mode="wrap"))
        shares.append(
            np.prod([t if s else 1 - t for (_, t), s in zip(places, sides, strict=True)], 0)
        )
    return tuple(
        np.stack(part, -1).reshape(len(part[0]), -1, len(part)) for part in (corners, shares)
    )


def in_cells(axes: Sequence[sg.Axis], matrix: Array, shift: Array) -> Array:
    """x -> matrix x + shift, as a map of positions."""
    lo, spacing = (np.array([getattr(axis, name) for axis in axes]) for name in ("lo", "spacing"))
    offset = (matrix @ lo + shift - lo) / spacing
    slopes = np.broadcast_to(matrix * spacing / spacing[:, None], (*offset.shape, len(axes)))
    return np.concatenate([slopes, offset[..., None]], -1)


def turned(axes: Sequence[sg.Axis], angle: Array, dx: Array, dy: Array) -> Array:
    """Shifted, and then seen from a frame that has turned."""
    angle, dx, dy = np.broadcast_arrays(angle, dx, dy)
    cos, sin = np.cos(angle), np.sin(angle)
    matrix = np.stack([np.stack([cos, sin], -1), np.stack([-sin, cos], -1)], -2)
    return in_cells(axes, matrix, np.stack([cos * dx + sin * dy, cos * dy - sin * dx], -1))


def planar(
    grid: Sequence[sg.Axis], successors: Sequence[Array], maps: Array, goal: Array = None
) -> list[Any]:
    corners, shares = blends(grid[:-2], successors)
    # Pairs that have the same successor on the plane axes share a blend.
    both = (
        np.concatenate([corners, shares.round(9)], -1).swapaxes(0, 1).reshape(corners.shape[1], -1)
    )
    _, first, which = np.unique(both, True, True, axis=0)
    unit = np.float32(0 if goal is None else min(axis.spacing for axis in grid))
    goal = np.zeros((0, 0, 0)) if goal is None else goal
    return [
        corners[:, first],
        shares[:, first],
        which.reshape(maps.shape[1:3]),
        maps.reshape(*maps.shape[:3], 6),
        goal,
        unit,
    ]


def moves_of(first: Sequence[Any], second: Sequence[Any], first_controls: bool) -> Array:
    table = np.array([[(*a, *b) for b in second] for a in first])
    return table if first_controls else np.ascontiguousarray(table.transpose(1, 0, 2))


def dubins_moves() -> Array:
    steps = [(v, 0, v * np.sin(s)) for v in (0, 0.05) for s in (-1, 0, 1)][2:]
    return moves_of(steps, steps, first_controls=False)


def vehicles(grid: Sequence[sg.Axis], moves: Array, goal: Array = None) -> list[Any]:
    """moves[u, w] holds each vehicle's step (ahead, left, turn) in its own frame."""
    (heading,), (ahead, left, turn, forward, aside, other) = (
        nodes(grid[0]),
        moves.transpose(2, 0, 1),
    )
    cos, sin = np.cos(heading), np.sin(heading)
    maps = turned(
        grid[1:], turn, cos * forward - sin * aside - ahead, sin * forward + cos * aside - left
    )
    return planar(grid, [heading + other - turn], maps, goal)


def air3d(grid: Sequence[sg.Axis], model: Any, last: Array) -> list[Any]:
    arcs = [
        (0.5 * np.sinc(t / np.pi), 0.25 * t * np.sinc(t / 2 / np.pi) ** 2, t)
        for t in (-0.1, 0, 0.1)
    ]
    return vehicles(grid, moves_of(arcs, arcs, first_controls=True))


def formation(grid: Sequence[sg.Axis], model: Any, last: Array) -> list[Any]:
    arcs = [(0.2 * v, 0, 0.2 * v * kappa) for v in (0.5, 1) for kappa in (-1, 0, 1)]
    return vehicles(grid, moves_of(arcs, arcs, first_controls=True).reshape(36, 1, 6), last)


def two_cars(grid: Sequence[sg.Axis], model: Any, last: Array) -> list[Any]:
    (own, heading, other), inputs = (
        nodes(*grid[:3]),
        0.1 * np.array(list(itertools.product((-1, 0, 1), (-1, 1)))),
    )
    (turn, push), (other_turn, other_push) = inputs.T[:, :, None], inputs.T[:, None]
    maps = turned(
        grid[3:],
        turn + 0 * other_turn,
        0.1 * (other * np.cos(heading) - own),
        0.1 * other * np.sin(heading),
    )
    return planar(grid, [own + push, heading + other_turn - turn, other + other_push], maps)


def pursuit_2d(grid: Sequence[sg.Axis], model: Any, last: Array) -> list[Any]:
    (radius,), us, ws = nodes(grid[0]), np.array(model.compass(0.1)), np.array(model.compass(0.12))
    x, y = radius + us[:, :1] + 0 * ws[:, 0], us[:, 1:]
    return planar(grid, [np.hypot(x, y)], turned(grid[1:], np.arctan2(y, x), *ws.T))


def pursuit_3d(grid: Sequence[sg.Axis], model: Any, last: Array) -> list[Any]:
    ws = np.array([(*a, *b) for a, b in itertools.product(model.chases[:2], model.chases)], float)
    us = np.array(model.evasions, float)[:, None]
    lines = ws[:, :3] - us + nodes(grid[0])[0][..., None] * [1, 0, 0]
    lengths = np.linalg.norm(lines, axis=-1, keepdims=True)
    lines = np.where(lengths > 0, lines / np.maximum(lengths, 1e-30), [1, 0, 0])
    return [*blends(grid[:1], [lengths[..., 0]]), lines, ws[:, 3:] - us]


def galilean(grid: Sequence[sg.Axis], model: Any, last: Array) -> list[Any]:
    (speed,), change = nodes(grid[0]), 0.1 * (np.arange(-1.0, 2) - np.arange(-2.0, 3)[:, None])
    return [*blends(grid[:1], [speed + change]), 0.1 * (speed + change / 2) / grid[1].spacing]


def runge_kutta(rates: Callable[[Array], list[Array]], x: Sequence[Array], dt: float) -> Array:
    slopes, x = [0], np.array(np.broadcast_arrays(*x), np.float32)
    for share in (0, 0.5, 0.5, 1):
        slopes.append(np.array(rates(x + share * dt * slopes[-1]), np.float32))
    return x + dt / 6 * (slopes[1] + 2 * (slopes[2] + slopes[3]) + slopes[4])


def cart_pole(grid: Sequence[sg.Axis], model: Any, last: Array) -> list[Any]:
    force = np.linspace(-10, 10, 5)[:, None]

    def rates(x: Array) -> list[Array]:
        sin, cos = np.sin(x[0]), np.cos(x[0])
        push = (force + 0.05 * x[1] ** 2 * sin) / 1.1
        swing = (9.8 * sin - cos * push) / (0.5 * (4 / 3 - 0.1 * cos**2 / 1.1))
        return [x[1], swing, push - 0.05 * swing * cos / 1.1]

    *pole, change = runge_kutta(rates, [*nodes(*grid[:2]), 0 * force], 0.02)
    return [*blends(grid[:2], pole), change / grid[2].spacing]


def pendulum(grid: Sequence[sg.Axis], model: Any, last: Array) -> list[Any]:
    torque = np.linspace(-3, 3, 7)
    start = [grid[0].nodes[:, None, None], grid[1].nodes + 0 * torque[:, None]]
    ends = runge_kutta(
        lambda x: [x[1], torque[:, None] - 9.8 * np.sin(x[0]) - 0.1 * x[1]], start, 0.05
    )
    (a, s), (b, t) = map(place, grid, ends)
    return [(a * grid[1].n + b).astype(np.uint32), np.array([s, t]), torque**2 / 100]


def solvency(grid: Sequence[sg.Axis], model: Any, last: Array) -> list[Any]:
    markets = [((1 + g) / (1 + r), 1 / (1 + r)) for g in (-0.08, 0, 0.08) for r in (0.01, 0)]
    return [np.linspace(0, 0.2, 5), np.array(markets)]


def mri(grid: Sequence[sg.Axis], model: Any, last: Array) -> list[Any]:
    pulses, (my, mz) = np.reshape(model.pulses, (-1, 3, 3)), nodes(*grid[:2])
    m = pulses[..., 1] * model.e2 * my + pulses[..., 2] * model.e1 * mz
    angle = np.arctan2(m[..., 0], m[..., 1])
    cos, sin = np.cos(angle)[..., None], np.sin(angle)[..., None]
    rows = [cos * pulses[:, 0] - sin * pulses[:, 1], sin * pulses[:, 0] + cos * pulses[:, 1]]
    turn = np.stack([*rows, pulses[:, 2] + 0 * cos], -2)
    maps = in_cells(grid[2:], turn * [model.e2, model.e2, model.e1], turn[..., 2] * mz - [0, 0, 1])
    return [*blends(grid[:2], [np.hypot(m[..., 0], m[..., 1]), m[..., 2] + 1 - model.e1]), maps]


def three_cars(grid: Sequence[sg.Axis], model: Any, last: Array) -> list[Any]:
    headings, turn = nodes(*grid[:2]), np.array([[-0.25], [0], [0.25]])
    others = 0.25 * np.array(list(itertools.product((-1, 1), repeat=2))).T
    x, y = (part.ravel() for part in nodes(*grid[2:4]))
    dx, dy = x + 0.2 * np.cos(headings) - 0.25, y + 0.2 * np.sin(headings)
    cos, sin = np.cos(turn), np.sin(turn)
    (a, s), (b, t) = place(grid[2], cos * dx + sin * dy), place(grid[3], cos * dy - sin * dx)
    following = [heading + own - turn for heading, own in zip(headings, others, strict=True)]
    return [*blends(grid[:2], following), (a * grid[3].n + b).astype(np.uint32), np.array([s, t])]


PLANAR = (numba_peers.planes_pruned, numba_peers.planes_by_rows)
# Each one: its tables, its peers, the order of its axes, and how many each dimension joins.
PEERS: dict[str, Any] = {
    "dubins": (lambda grid, *_: vehicles(grid, dubins_moves()), PLANAR, (2, 0, 1), (1, 1, 1)),
    "air3d": (air3d, PLANAR, (2, 0, 1), (1, 1, 1)),
    "formation": (formation, PLANAR, (2, 0, 1), (1, 1, 1)),
    "pursuit_2d": (pursuit_2d, PLANAR, (0, 1, 2), (1, 1, 1)),
    "pursuit_3d": (pursuit_3d, [numba_peers.pursuit_3d], (0, 1, 2), (1, 1, 1)),
    "solvency": (solvency, [numba_peers.solvency], (0, 1), (1, 1)),
    "galilean": (galilean, [numba_peers.shifted_rows], (1, 0), (1, 1)),
    "cart_pole": (cart_pole, [numba_peers.shifted_rows], (1, 2, 0), (2, 1)),
    "pendulum": (pendulum, [numba_peers.tabled_costs], (0, 1), (1, 1)),
    "mri": (mri, [numba_peers.mri], (0, 1, 2, 3, 4), (2, 1, 1, 1)),
    "two_cars": (two_cars, PLANAR, (0, 3, 4, 1, 2), (3, 1, 1)),
    "three_cars": (three_cars, [numba_peers.three_cars], (2, 5, 0, 1, 3, 4), (2, 2, 2)),
}


def _single(value: Any) -> Any:
    is_array = isinstance(value, np.ndarray)
    return (
        np.ascontiguousarray(value, np.float32 if value.dtype.kind == "f" else None)
        if is_array
        else value
    )


def numba_solvers(name: str, model: Any, grid: sg.Grid, last: np.ndarray, steps: int) -> list[Peer]:
    """`last` is symgen's terminal layer, so that all start from the same margin."""
    tables, forms, order, joined = PEERS[name]
    axes, h = [grid.axes[i] for i in order], last
    if name == "formation":
        apart = sg.Problem(model.system, sg.Avoid(model.too_close), model.se2)
        h = apart.solve(grid, 0).values[0]
    elif name == "pendulum":
        h = 1 + np.cos(axes[0].nodes[:, None]) + axes[1].nodes ** 2 / 100
    sizes, ends = [axis.n for axis in axes], np.cumsum([0, *joined])
    shape = [np.prod(sizes[a:b]) for a, b in itertools.pairwise(ends)]
    last, h = (_single(layer.transpose(order)).reshape(shape) for layer in (last, h))
    rulers = np.float32([(a.lo, 1 / a.spacing, np.nextafter(np.float32(a.n - 1), 0)) for a in axes])

    def solve(step: Any) -> np.ndarray:
        data = list(map(_single, tables(axes, model, last)))
        old, new = last.copy(), np.empty_like(last)
        for _ in range(steps):
            step(old, new, h, rulers, *data)
            old, new = new, old
        return old.reshape(sizes).transpose(np.argsort(order))

    return [lambda step=step: solve(step) for step in forms]
