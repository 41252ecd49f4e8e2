"""The axes that are not continuous: those of modes, and those on which steps keep to a lattice."""

import numpy as np

from ...common.constants import MOST_MODES, STEP_SAMPLES
from ...ir.graph import axes_of, var, walk
from ...ir.interpret import interpret
from ...ir.layout import is_mode
from ..core.probe import Probe


@np.errstate(all="ignore")
def modes_of(probe: Probe, i: int, z: np.ndarray) -> np.ndarray:
    """Return the values that an axis can take, if they are few.

    The other states may switch it at will.
    """
    program, random = probe.program, np.random.default_rng(0)
    successor, point = program.graphs.successor[i], probe.point(random) | {"k": [0.0]}
    inputs = {"u": program.controls, "w": program.disturbances}
    tests = [node for node in walk([successor]) if node.op in ("lt", "le")]
    others = [node for node in tests if set(axes_of(node)) - {i} or node.depends_on("k")]
    values = np.unique(z[i])
    if not (is_mode(successor, i) or (successor.op == "var" and successor.value[0] in inputs)):
        # A whole number that only follows from itself, as in m' = 3 - m.
        is_alone = axes_of(successor) == [i] and not any(map(successor.depends_on, "uwk"))
        if not is_alone or (values % 1).any():
            return np.zeros(0)
        if successor is var("z", i) and len(values) == 1 and abs(values[0]) < MOST_MODES:
            return _with_neighbour(probe, i, z)
    while len(values) <= MOST_MODES:
        states = random.choice(z, STEP_SAMPLES, axis=1)
        states[i] = random.choice(values, STEP_SAMPLES)
        coins = {node: 1.0 * (random.random(STEP_SAMPLES) < 0.5) for node in others}
        (after,) = interpret([successor], point | {"z": states}, coins)
        after = np.ravel(after)
        if not is_mode(successor, i) and successor.op != "var" and (after % 1).any():
            break
        if len(more := np.union1d(values, after[np.isfinite(after)])) == len(values):
            return values
        values = more
    return np.zeros(0)


def _with_neighbour(probe: Probe, i: int, z: np.ndarray) -> np.ndarray:
    """Return the one value of an axis together with a neighbour, as an axis needs two.

    The neighbour is on the side of 0, unless a formula is undefined there.
    """
    value, graphs = z[i, 0], probe.graphs
    for other in (value + 1, value - 1)[:: 1 if value <= 0 else -1]:
        there = np.where(np.arange(len(z)) == i, other, z[:, 0])[:, None]
        point = probe.point(np.random.default_rng(0), 8) | {"z": there}
        if all(
            np.isfinite(values).all()
            for values in interpret([*graphs.successor, *graphs.cost], point)
        ):
            return np.union1d([value], [other])
    return np.zeros(0)


def unit_of(values: np.ndarray) -> float:
    """Return the spacing of a lattice that holds all the values, or 0. It is 1 for integers.

    Samples cannot show that no step leaves it. One that does is interpolated, like any other.
    """
    values = np.unique(values[np.isfinite(values)])
    if len(values) > 1 and np.ptp(values) > 0.5 and abs(values - np.rint(values)).max() < 1e-9:
        return 1.0
    gaps = np.diff(values)
    gaps = gaps[gaps > 1e-10 * abs(values).max(initial=0)]
    for parts in range(1, 5) if len(gaps) > 2 else ():
        unit = float(f"{gaps.min() / parts:.10g}")
        if abs(gaps / unit - np.rint(gaps / unit)).max() < 1e-5 and gaps.sum() < 1e5 * unit:
            return unit
    return 0.0
