"""How far beyond the grid a step can land, before the noise is added. It is a true bound."""

from collections.abc import Collection

import numpy as np

from ...common.constants import FARTHEST_SCORE, OVERSHOOT_BOXES
from ...ir.graph import Variable
from ...ir.input_tables import distinct_rows, laws_of
from ...ir.ranges import ranges_of
from ..core.probe import Probe


def overshoot(probe: Probe, axis: int, added: Collection[int]) -> float:
    """Return it in cells. The noises in the `added` columns stay at their centres."""
    successor, ends = probe.program.graphs.successor[axis], _ends(probe, added)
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
    own = probe.grid.axes[axis]
    return max(own.lo - float(np.min(lo)), float(np.max(hi)) - own.hi, 0) / own.spacing


def _ends(probe: Probe, added: Collection[int]) -> dict[Variable, tuple]:
    program = probe.program
    ends: dict[Variable, tuple] = {("z", i): (a.lo, a.hi) for i, a in enumerate(probe.grid)}
    ends["k", 0] = 0.0, float(probe.horizon or 0)
    for kind, inputs in (("u", program.controls), ("w", program.disturbances)):
        for i, column in enumerate(distinct_rows(inputs, probe.parameters).T):
            ends[kind, i] = column.min(), column.max()
    for i, law in laws_of(program.disturbances, probe.parameters).items():
        far = FARTHEST_SCORE + 1  # the last draw of a coarse rule lies beyond that score
        values = (
            [law.centre] if i in added else law.atoms[0] if law.is_discrete else law.at([-far, far])
        )
        ends["w", i] = min(values), max(values)
    return ends
