"""Discrete noise that shifts one axis by whole cells, as arrivals fill a store up to its capacity.

A convolution takes the expectation over each such noise in turn. So their numbers of values add
up, where in a quadrature they would multiply. The result is the same.
"""

from collections.abc import Mapping

import numpy as np

from ...common.constants import MOST_OVERSHOOT
from ...common.laws import ATOMS, Law
from ...ir.derivative import derivative
from ...ir.graph import ONE, Node, axes_of, var, walk
from ...ir.interpret import interpret
from ...ir.program import Added
from ...ir.risks import fates
from ..core.probe import Probe
from .additive import Convolved, only_moves
from .overshoot import stays_on_axis


def shifting_noise(probe: Probe, laws: Mapping[int, Law]) -> Convolved:
    program = probe.program
    truths = fates(program) if program.stops else (s.truth for s in program.regions.values())
    tested = axes_of(*truths)
    held: dict[int, float] = {}
    added = []
    for i, axis in enumerate(probe.grid):
        is_even = np.allclose(np.diff(axis.nodes), axis.spacing, 1e-9, 0)
        if not is_even or axis.is_periodic or program.angles[i] or i in tested:
            continue
        shifts = {c: shift for c, law in laws.items() if (shift := _shift(probe, i, c, law))}
        values = {column: value for column, (value, _) in shifts.items()}
        # The convolution knows nothing of what a constraint makes of the states beyond the grid.
        may_leave = program.is_constrained and not axis.is_discrete
        if shifts and not (may_leave and not stays_on_axis(probe, i, values)):
            held |= values
            added += [shift for _, shift in shifts.values()]
    return Convolved(held, tuple(added))


def _shift(probe: Probe, i: int, column: int, law: Law) -> tuple[float, Added] | None:
    """Return the value at which the search holds a noise, and what it adds to axis i from there.

    Return None unless the noise only shifts that axis, by whole cells.
    """
    program, axis, noise = probe.program, probe.grid.axes[i], var("w", column)
    moved = [j for j, z in enumerate(program.graphs.successor) if noise.uses <= z.uses]
    if not (law.is_discrete and moved == [i] and only_moves(program, column)):
        return None
    inner, side, bound = _unsaturated(probe, program.graphs.successor[i])
    if not all(node.is_smooth for node in walk([inner]) if noise.uses <= node.uses):
        return None
    if not _is_fixed(slope := derivative([inner], {noise: ONE})[0]):
        return None
    gain, (values, weights) = float(interpret([slope], probe.constants)[0]), law.atoms
    # From the value that is farthest from the bound, the saturation loses nothing that is needed.
    value = values[np.argmin(side * gain * values) if side else np.argmax(weights)]
    shifts = gain * (values - value)
    if not _is_whole(shifts / axis.spacing) or abs(shifts).max() > MOST_OVERSHOOT * (
        axis.hi - axis.lo
    ):
        return None
    if bound is not None and not _is_whole((bound - axis.lo) / axis.spacing):
        return None
    must_stay = axis.is_discrete or program.is_constrained
    if must_stay and (bound is None or not axis.lo <= bound <= axis.hi):
        return None
    return float(value), Added(i, Law(ATOMS, tuple(np.r_[shifts, weights].tolist())), bound)


def _unsaturated(probe: Probe, successor: Node) -> tuple[Node, int, float | None]:
    """Return (inner, side, bound) of Min(inner, bound), with side 1, or of Max, with side -1.

    Any other successor is returned whole, with side 0 and no bound.
    """
    if successor.op in ("min", "max"):
        inner, bound = sorted(successor.args, key=_is_fixed)
        if _is_fixed(bound):
            side = 1 if successor.op == "min" else -1
            return inner, side, float(interpret([bound], probe.constants)[0])
    return successor, 0, None


def _is_fixed(node: Node) -> bool:
    return all(kind == "p" for kind, _ in node.uses)


def _is_whole(cells: np.ndarray | float) -> bool:
    return bool(np.all(abs(cells - np.rint(cells)) < 1e-9))
