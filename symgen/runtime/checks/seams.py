"""Whether a formula that is not periodic in an angle loses something on the grid's one turn.

`Abs(theta) < 1` is right on an axis from -pi to pi: beyond it, the formula only stays as it is far
away. On an axis from 0 to 2 pi, part of its sector lies in the turn before.
"""

import math
from collections.abc import Iterator

import numpy as np

from ...common.constants import SEAM_SAMPLES
from ...ir.graph import Node, walk
from ...ir.interpret import interpret
from ..core.mesh import TURN
from ..core.probe import Point, Probe

FAR = 1000  # turns


def misses_a_part(probe: Probe, index: int) -> bool:
    axis, is_angle = probe.grid.axes[index], probe.program.angles[index]
    period = TURN if is_angle else axis.hi - axis.lo
    sets = [region.truth for region in probe.sets.values()]
    suspects = _not_periodic(probe, index, period, _formulas(probe, index))
    if not suspects:
        return False
    start = (axis.lo + axis.hi - period) / 2
    after = (probe.moves.places + probe.moves.by)[index] * axis.spacing + axis.lo
    # On an axis that is shorter than a turn, the turn's ends matter only if steps get there.
    closes = is_angle and (
        start >= axis.lo - 1e-6 or bool((abs(after - start - period / 2) > period / 2).any())
    )
    random = np.random.default_rng(0)
    z = probe.states(probe.anywhere(random, SEAM_SAMPLES))
    point = probe.point(random, SEAM_SAMPLES)
    inside = random.uniform(max(axis.lo, start), min(axis.hi, start + period), SEAM_SAMPLES)
    near = random.choice([-2, -1, -1, 1, 1, 2], SEAM_SAMPLES)
    turns: list[int | np.ndarray] = [0, near, -FAR, FAR, -2 * FAR - 1, 2 * FAR + 1]
    ends = [
        np.full(SEAM_SAMPLES, start + end + way * 1e-9) for way in (1, -1) for end in (0, period)
    ]
    z[index] = np.array([inside + turn * period for turn in turns] + ends)
    for node, turn in suspects:
        values = _values(node, turn, point | {"z": z}, _coins(node, index, random))
        if any(_misses(part, closes, node in sets) for part in values):
            return True
    return False


def folded_turns(probe: Probe) -> Iterator[str]:
    """Warn of each angle whose axis goes on past a turn, if a formula differs between turns."""
    for index, axis in enumerate(probe.grid):
        # A cell or two of overlap only closes the circle.
        if not probe.program.angles[index] or axis.hi - axis.lo <= TURN + 4 * axis.spacing:
            continue
        random, start = np.random.default_rng(0), (axis.lo + axis.hi - TURN) / 2
        z = probe.states(probe.anywhere(random, SEAM_SAMPLES))
        point = probe.point(random, SEAM_SAMPLES)
        z[index] = random.uniform(axis.lo, axis.hi, SEAM_SAMPLES)
        z[index] = np.array([z[index], start + (z[index] - start) % TURN])
        folded = (
            values
            for node, turn in _formulas(probe, index)
            for values in _values(node, turn, point | {"z": z}, _coins(node, index, random))
        )
        if not all(np.allclose(a, b, 1e-7, 1e-9, equal_nan=True) for a, b in folded):
            name = probe.program.free[index]
            yield (
                f"{probe.program.describe_axis(index)} is an angle, and so only its turn from "
                f"{start:g} to {start + TURN:g} is read; but the axis is longer, and a formula "
                f"tells its turns apart. To count the turns, leave {name} out of angles="
            )


def _formulas(probe: Probe, index: int) -> list[tuple[Node, float]]:
    """Return the formulas that use the axis, each with the period of its own values or 0."""
    periods = [
        TURN if angle else (axis.hi - axis.lo) * axis.is_periodic
        for axis, angle in zip(probe.grid, probe.program.angles, strict=True)
    ]
    graphs = probe.graphs
    others = [region.truth for region in (*probe.sets.values(), graphs.admissible)]
    others += [*graphs.cost, *graphs.chances]
    formulas = [*zip(probe.graphs.successor, periods, strict=True), *((n, 0.0) for n in others)]
    return [(node, turn) for node, turn in dict.fromkeys(formulas) if ("z", index) in node.uses]


def _not_periodic(
    probe: Probe, index: int, period: float, formulas: list[tuple[Node, float]]
) -> list[tuple[Node, float]]:
    """Return the formulas that may not be periodic along the axis.

    This is a first look, which goes by the sides of each comparison and so misses no small part.
    """
    moves = probe.moves
    z = probe.states(moves.places)
    z[index] = z[index] + 0.1234 + period * np.array([[0], [-1], [1]])
    sides = {
        (node, turn): [(node, turn)]
        + [(part.args[0] - part.args[1], 0.0) for part in walk([node]) if part.op in ("lt", "le")]
        for node, turn in formulas
    }
    parts = list(dict.fromkeys(part for group in sides.values() for part in group))
    differs = {}
    evaluated = interpret([node for node, _ in parts], moves.point | {"z": z})
    for (node, turn), values in zip(parts, evaluated, strict=True):
        if ("z", index) in node.uses:
            values = np.exp(2j * math.pi / turn * values) if turn else values
            differs[node, turn] = (abs(values[1:] - values[0]) > 1e-7 * abs(values[0]).max()).any()
    return [key for key, group in sides.items() if any(differs.get(part) for part in group)]


def _coins(node: Node, index: int, random: np.random.Generator) -> dict[Node, np.ndarray]:
    """Return random truths for the comparisons of other states.

    Samples would seldom meet them all.
    """
    others = (part for part in walk([node]) if part.op in ("lt", "le") and part.depends_on("z"))
    return {
        p: 1.0 * (random.random(SEAM_SAMPLES) < 0.7) for p in others if ("z", index) not in p.uses
    }


def _values(
    node: Node, turn: float, point: Point, coins: dict[Node, np.ndarray]
) -> list[np.ndarray]:
    samples = [interpret([node], point, given)[0] for given in [{}, coins][: 1 + bool(coins)]]
    if not turn:
        return samples
    return [wave(2 * math.pi / turn * values) for values in samples for wave in (np.cos, np.sin)]


def _misses(values: np.ndarray, closes: bool, is_set: bool) -> bool:
    read, there, before, after, long_before, long_after, first, beyond, short, last = values
    finite = abs(read[np.isfinite(read)])
    room = 1e-3 * np.ptp(read[np.isfinite(read)]) + 1e-6 * finite.max() if len(finite) else 0
    room = 0.5 if is_set else max(room, 1e-9)

    def differ(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return abs(a - b) > room

    with np.errstate(invalid="ignore"):
        levels_off = ~differ(before, long_before) & ~differ(after, long_after)
        known = np.array([read, before, after])
        stands_out = (there > known.max(axis=0) + room) | (there < known.min(axis=0) - room)
        if not closes:
            return bool((stands_out & levels_off).any())
        is_one_sided = levels_off & differ(before, after)
        goes_on = differ(short, before) | differ(beyond, after)
        return bool((stands_out | is_one_sided | (differ(first, last) & goes_on)).any())
