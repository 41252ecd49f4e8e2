"""What depends on what, over any number of steps."""

import math
from collections.abc import Iterable

from ..errors import ModelError
from .graph import Node, Variable, var
from .graphs import Graphs
from .input_tables import laws_of
from .program import Program


def influences(graphs: Graphs, roots: Iterable[Node]) -> set[Variable]:
    """Return the variables that the roots use, or that reach them through the dynamics."""
    variables = {use for root in roots for use in root.uses}
    waiting = list(variables)
    while waiting:
        kind, index = waiting.pop()
        more = graphs.successor[index].uses - variables if kind == "z" else set()
        variables |= more
        waiting += more
    return variables


def check_bounded_noise(program: Program, unsafe_axes: Iterable[int] = ()) -> None:
    """Raise ModelError if unbounded noise reaches a constraint, which must hold for all noise.

    It may reach the states on which admissible= depends, as the controller sees those first.
    """
    if not program.averages_noise:
        return
    graphs, inputs = program.graphs, program.disturbances
    used = set(graphs.admissible.truth.uses)
    if math.isinf(program.objective.limits[1]):  # no chance of a loss is small enough
        sets = (graphs.allowed.truth, graphs.final.truth)
        used |= influences(graphs, [*sets, *(var("z", i) for i in unsafe_axes)])
    for column, law in laws_of(inputs, program.defaults).items():
        if ("w", column) in used and not all(map(math.isfinite, law.support)):
            raise ModelError(
                f"a constraint (within=, final=, admissible=, an infinite cost or an unsafe side) "
                f"must hold for all the noise, and {inputs.names[column]} has no bound. Give it a "
                "bounded distribution, pay for the constraint in the cost, or ask for a Chance"
            )
