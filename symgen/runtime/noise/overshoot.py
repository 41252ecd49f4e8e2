"""How far beyond the grid a step can land, before the noise is added. It is a true bound."""

import math
from collections.abc import Mapping

import numpy as np

from ...common.constants import FARTHEST_SCORE, MOST_OVERSHOOT, OVERSHOOT_BOXES
from ...ir.graph import Variable, axes_of, walk
from ...ir.input_tables import distinct_rows, laws_of
from ...ir.ranges import ranges_of
from ...ir.risks import fates
from ..core.probe import Probe


def overshoot(probe: Probe, axis: int, held: Mapping[int, float]) -> float:
    """Return a bound, in cells, on how far beyond the axis a step can land.

    The noises in some columns are `held` at one value.
    """
    successor, ends = probe.program.graphs.successor[axis], _ends(probe, held)
    used = sorted(successor.uses & ends.keys())
    wide = [variable for variable in used if ends[variable][0] < ends[variable][1]]
    # Bounds over small boxes are tight, even where a variable occurs many times.
    parts = max(int(OVERSHOOT_BOXES ** (1 / max(len(wide), 1))), 1)
    boxes = {variable: ends[variable] for variable in used}
    for place, variable in enumerate(wide if parts > 1 else ()):
        lo, hi = ends[variable]
        edges = np.linspace(lo, hi, parts + 1).reshape(-1, *[1] * place)
        boxes[variable] = edges[:-1], edges[1:]
    ((lo, hi),) = ranges_of([successor], boxes, probe.constants)
    line = probe.grid.axes[axis]
    return max(line.lo - float(np.min(lo)), float(np.max(hi)) - line.hi, 0) / line.spacing


def useful_reach(probe: Probe, axis: int, held: Mapping[int, float]) -> float:
    """Return the cells from which on a larger noise is proved to make no difference, or inf.

    From any successor, it then leads past the grid and past every boundary of the sets.
    """
    cells = probe.cells[axis]
    if probe.grid.axes[axis].is_periodic:
        return math.inf
    lengths = (n for n in range(MOST_OVERSHOOT) if _sets_are_settled(probe, axis, n))
    return cells * (1 + next(lengths, math.inf)) + max(overshoot(probe, axis, held), cells)


def _sets_are_settled(probe: Probe, axis: int, lengths: int) -> bool:
    """Return whether no comparison of the sets changes, from so many lengths beyond an axis on."""
    nodes = walk(fates(probe.program)) if probe.program.stops else []
    comparisons = [n for n in nodes if n.op in ("lt", "le") and axis in axes_of(n)]
    line, boxes = probe.grid.axes[axis], _ends(probe, {})
    room = (lengths + 1e-3) * (line.hi - line.lo)
    boxes["z", axis] = np.array([-1e30, line.hi + room]), np.array([line.lo - room, 1e30])
    truths = ranges_of(comparisons, boxes, probe.constants | probe.geometry)
    return all(np.all(least == most) for least, most in truths)


def stays_on_axis(probe: Probe, axis: int, held: Mapping[int, float]) -> bool:
    """Return whether it is proved that no admissible step from a node leaves the axis's range."""
    graphs, line = probe.program.graphs, probe.grid.axes[axis]
    roots = [graphs.successor[axis], graphs.admissible.truth]
    used, controls = axes_of(*roots), distinct_rows(probe.program.controls, probe.parameters)
    if len(controls) * math.prod(probe.grid.axes[i].n for i in used) > 64 * OVERSHOOT_BOXES:
        return False
    boxes, nodes = _ends(probe, held), np.ix_(*(probe.grid.axes[i].nodes for i in used))
    boxes |= {("z", i): (z[..., None], z[..., None]) for i, z in zip(used, nodes, strict=True)}
    boxes |= {("u", i): (u, u) for i, u in enumerate(controls.T)}
    (lo, hi), (_, may_be_admissible) = ranges_of(roots, boxes, probe.constants)
    room = probe.noise[axis] * line.spacing
    return bool(
        np.all((may_be_admissible <= 0) | ((lo >= line.lo - room) & (hi <= line.hi + room)))
    )


def _ends(probe: Probe, held: Mapping[int, float]) -> dict[Variable, tuple]:
    program = probe.program
    ends: dict[Variable, tuple] = {("z", i): (a.lo, a.hi) for i, a in enumerate(probe.grid)}
    ends["k", 0] = 0.0, float(probe.horizon or 0)
    for kind, inputs in (("u", program.controls), ("w", program.disturbances)):
        for i, column in enumerate(distinct_rows(inputs, probe.parameters).T):
            ends[kind, i] = column.min(), column.max()
    for i, law in laws_of(program.disturbances, probe.parameters).items():
        far = FARTHEST_SCORE + 1  # the last draw of a coarse rule lies beyond that score
        values = law.atoms[0] if law.is_discrete else law.at([-far, far])
        ends["w", i] = min(values), max(values)
    return ends | {("w", i): (value, value) for i, value in held.items()}
