"""The places along each axis that deserve a node, and those beyond which there may be none."""

import math

import numpy as np

from ...common.constants import FAR_MARK, SHARE_ROOM
from ...ir.graph import Node, apply, axes_of, const
from ...ir.input_tables import distinct_rows
from ..audit.samples import lifted
from ..search.arena import Arena
from ..search.evolution import lowest_point

# A box is an array with a row (lo, hi) for each axis.


def bounds_along(arena: Arena, axis: int, box: np.ndarray) -> list[float]:
    """Return the places where the sets' comparisons on this axis alone change, nearest first."""
    middle, span = box[axis].mean(), np.ptp(box[axis])
    places = middle + span * np.sinh(np.linspace(-1, 1, 4001) * math.asinh(FAR_MARK[1] + 0.5))
    bounds: list[float] = []
    for truth, _ in arena.probe.graphs.comparisons:
        if axes_of(truth) == [axis] and not truth.depends_on("k"):
            bounds += _changes(arena, truth, places, len(box))
    return sorted(set(bounds), key=lambda bound: (abs(bound - middle), bound))


def _changes(arena: Arena, truth: Node, places: np.ndarray, axes: int) -> list[float]:
    def holds(z: np.ndarray) -> np.ndarray:
        return arena.at([truth], np.broadcast_to(z, (axes, len(z))))[0] > 0

    before = np.flatnonzero(np.diff(holds(places)))[:16]
    lo, hi, first = places[before], places[before + 1], holds(places[before])
    for _ in range(50):
        middle = (lo + hi) / 2
        lo, hi = np.where(holds(middle) == first, (middle, hi), (lo, middle))
    return [tidy(bound, 1e-12 * np.ptp(places)) for bound in lo]


def tidy(number: float, room: float) -> float:
    """Return the number with the fewest digits within the room."""
    digits = -math.ceil(math.log10(max(abs(number), room))) - 1
    while abs(round(float(number), digits) - number) > room:
        digits += 1
    return round(float(number), digits) + 0.0


def stops_along(values: np.ndarray) -> list[float]:
    """Return the ends of the range at which many plays stand, as a saturating state does."""
    return [float(end) for end in (values.min(), values.max()) if (values == end).mean() > 0.02]


def resting_point(arena: Arena, start: np.ndarray, box: np.ndarray) -> dict[int, float]:
    """Return the cheapest state in which a play can stay, by axis, or else the cost's minimizer.

    With no node there, interpolation makes a play pay for ever.
    """
    probe, graphs = arena.probe, arena.probe.graphs
    u, w = (
        distinct_rows(i, probe.parameters)
        for i in (probe.program.controls, probe.program.disturbances)
    )
    w, there = np.median(w, axis=0), np.broadcast_to(start[:, None], (len(start), len(u)))
    (stages,) = arena.at([graphs.cost.stage], there, u=u.T, w=w)
    u = u[np.lexsort((abs(u).sum(axis=1), stages))[:4]].T[..., None]

    def walk(z: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """Return what each of those controls pays if it is held, and where it ends."""
        z, paid = np.broadcast_to(z[:, None], (len(z), u.shape[1], z.shape[1])), 0
        for _ in range(steps):
            rows = arena.at(
                [graphs.cost.stage + graphs.cost.terminal, *graphs.successor], z, u=u, w=w
            )
            z, paid = rows[1:], paid + rows[0]
        return np.nan_to_num(paid, nan=np.inf), z

    def cheapest(steps: int) -> np.ndarray:
        def height(z: np.ndarray) -> np.ndarray:
            is_inside = ((box[:, :1] <= z) & (z <= box[:, 1:])).all(axis=0)
            return np.where(is_inside, walk(z, steps)[0].min(axis=0), np.inf)

        lowest = lowest_point(height, start, spans / 8)
        return np.array([tidy(z, 1e-6 * span) for z, span in zip(lowest, spans, strict=True)])

    # Some steps bring in the axes that the cost does not use, such as a speed.
    spans = np.ptp(box, axis=1)
    rest = cheapest(len(start) + 1)
    moves = abs(walk(rest[:, None], 1)[1][..., 0] - rest[:, None]) / spans[:, None]
    if moves.max(axis=0).min() < 1e-5:
        return dict(enumerate(rest.tolist()))
    rest = cheapest(1)
    return {i: float(rest[i]) for i in axes_of(graphs.cost.stage, graphs.cost.terminal)}


def near_target(arena: Arena, start: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Return a state of the target near the start, as a column; or no column if none is found."""
    goal, k = arena.probe.graphs.goal, [float(arena.probe.horizon or 0)]

    def height(z: np.ndarray) -> np.ndarray:
        truth, margin = arena.at(goal, z, k=k)
        distance = np.linalg.norm((z - start[:, None]) / spans[:, None], axis=0)
        return np.where(truth > 0, -1 / (1 + distance), np.nan_to_num(margin, nan=np.inf))

    point = lowest_point(height, start, spans / 2)[:, None]
    # It has not to move along the axes that the target does not use.
    point = np.where(np.isin(range(len(start)), axes_of(*goal))[:, None], point, start[:, None])
    return point[:, height(point) < 0]


def limits_along(arena: Arena, axis: int, box: np.ndarray, z: np.ndarray) -> tuple[float, float]:
    """Return the limits along an axis within which there are states and the formulas are defined.

    `z` are some states in the box.
    """
    random, probe, graphs = np.random.default_rng(0), arena.probe, arena.probe.graphs
    z, point = random.choice(z, 32, axis=1), probe.before_last(probe.point(random, 32))
    inputs = {kind: point[kind] for kind in ("u", "w", "k")}
    regions = (graphs.admissible, graphs.allowed, graphs.goal)
    roots = [*(region.truth for region in regions), *graphs.successor, *graphs.cost]
    # A probability must not be below 0, which is where its root is undefined.
    roots += [apply("sqrt", chance + const(SHARE_ROOM)) for chance in graphs.chances]

    def is_usable(places: np.ndarray) -> np.ndarray:
        moved = np.repeat(z[:, None], len(places), axis=1)
        moved[axis] = places[:, None]
        admissible, allowed, goal, *values = arena.at(roots, moved, **inputs)
        goes_on = (
            (admissible > 0) & ~(goal > 0) & ((allowed > 0) | (not probe.program.is_constrained))
        )
        is_undefined = goes_on & ~(np.abs(values) < 1e30).all(axis=0)
        is_state = lifted(probe, moved.reshape(len(z), -1))[1].reshape(len(places), -1)
        return is_state.any(axis=1) & ~(is_undefined & is_state).any(axis=1)

    span, limits = np.ptp(box[axis]), []
    for end, way in zip(box[axis], (-1, 1), strict=True):
        # A pole has no width, so the likeliest places for one are tried too.
        poles = np.r_[0, np.rint(end) + way * np.arange(8)]
        places = np.r_[end, end + way * span * np.geomspace(1e-4, 1e3, 48), poles]
        places = way * np.unique(way * places[way * places >= way * end])
        if is_usable(places)[1:].all():
            limits.append(way * math.inf)
            continue
        for _ in range(9):
            first = 1 + int(np.argmin(np.r_[is_usable(places[1:-1]), False]))
            places = np.linspace(places[first - 1], places[first], 17)
        edge = tidy(places[0], 1e-6 * abs(places[0] - end) + 1e-300)
        # A limit that is itself no state, like the 0 of a logarithm, is kept at a distance.
        inner = tidy(edge + (end - edge) / 8, abs(end - edge) / 16 + 1e-300)
        limit = edge if is_usable(np.array([edge]))[0] else inner
        limits.append(way * max(way * limit, way * end))
    return limits[0], limits[1]
