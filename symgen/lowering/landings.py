"""Pass: find the pairs of inputs that take a node to the same place within its plane.

Inputs often move only the plane axes, as an acceleration does in an Euler step. Pairs that differ
in such inputs alone share their cells and weights.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from ..ir.graph import Node
from ..ir.program import Inputs, Program

MOST = 32  # of the landings, and of the inputs: the bits of a word


class Landings(NamedTuple):
    most: int = 0  # that differ; 0 if sharing would not pay
    inputs: int = 0  # bits: the controls and then the disturbances that they depend on


def shared_landings(program: Program, positions: Sequence[Node]) -> Landings:
    used = {variable for position in positions for variable in position.uses}
    players = {"u": program.controls, "w": program.disturbances}
    every = [(kind, i) for kind, inputs in players.items() for i in range(len(inputs.names))]
    count, pairs = 1, 1
    for kind, inputs in players.items():
        count *= _distinct(inputs, [i for i in range(len(inputs.names)) if (kind, i) in used])
        pairs *= inputs.count
    if program.disturbances.draw_count > 1 or 3 * count > pairs or max(count, len(every)) > MOST:
        return Landings()
    return Landings(count, sum(1 << i for i, variable in enumerate(every) if variable in used))


def _distinct(inputs: Inputs, columns: Sequence[int]) -> int:
    """Return the number of distinct values that the inputs take in these columns.

    Values are told apart as they are written, since a solve may change the parameters.
    """
    rows = [sum(parts, ()) for parts in itertools.product(*inputs.factors)]
    tried = rows if inputs.distinct is None else [rows[i] for i in inputs.distinct]
    return len({tuple(row[i] for i in columns) for row in tried})
