"""What depends on what, over any number of steps."""

import math
from collections.abc import Iterable

from ..errors import ModelError
from .graph import Node, Variable, var
from .graphs import Graphs
from .input_tables import laws_of
from .program import Program


def influences(graphs: Graphs, roots: Iterable[Node]) -> set[Variable]:
    """The variables that the roots use, or that reach them through the dynamics."""
    found = {use for root in roots for use in root.uses}
    waiting = list(found)
    while waiting:
        kind, index = waiting.pop()
        more = graphs.successor[index].uses - found if kind == "z" else set()
        found |= more
        waiting += more
    return found


def check_bounded_noise(program: Program, unsafe_axes: Iterable[int] = ()) -> None:
    """A constraint holds for all the noise, so none with no bound may reach it."""
    if not program.averages_noise:
        return
    graphs, inputs = program.graphs, program.disturbances
    used = set(graphs.admissible.truth.uses)
    if not program.is_chance:
        regions = (graphs.allowed, graphs.final, graphs.admissible)
        used = influences(
            graphs, [*(r.truth for r in regions), *(var("z", i) for i in unsafe_axes)]
        )
    for column, law in laws_of(inputs, program.defaults).items():
        if ("w", column) in used and not all(map(math.isfinite, law.support)):
            raise ModelError(
                f"a constraint (within=, final=, admissible=, an infinite cost or an unsafe side) "
                f"must hold for all the noise, and {inputs.names[column]} has no bound. Give it a "
                "bounded distribution, pay for the constraint in the cost, or ask for a Chance"
            )
