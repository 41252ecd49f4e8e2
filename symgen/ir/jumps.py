"""Pass: find where a map jumps, as it does when a mode switches.

A guard is a condition on the state that selects between two formulas for the successor. A margin
jumps with it, and interpolation would put the jump anywhere within a cell. So a node that is the
distance d from a guard takes the median of three numbers: its own margin, its margin with the
guard's truth flipped, and d or -d, whichever lies on the side of the flipped one. That has the
sign of its own margin, and is continuous across the guard.

The variable "flipped" is 1 more than the number of the flipped guard, or 0.
"""

from collections.abc import Sequence
from dataclasses import replace

from ..common.concurrency import kept_on_first
from ..common.constants import MOST_GUARDS
from .distance import distance
from .graph import FAR, ONE, ZERO, Node, apply, substitute, var, walk
from .graphs import Region
from .program import Program


@kept_on_first
def guards_of(program: Program) -> tuple[Region, ...]:
    """Return the conditions on the state at which the dynamics switch, with their margins.

    A guard's margin is far from 0 unless it can switch along an axis that has an "extent".
    """
    if program.is_ode or not program.sets:
        return ()
    conditions = (node.args[0] for node in walk(program.graphs.successor) if node.op == "select")
    of_state = (c for c in conditions if c.depends_on("z") and not c.depends_on("u", "w", "reply"))
    guards = (Region(truth, _margin(truth)) for truth in dict.fromkeys(of_state))
    return tuple(guard for guard in guards if guard.margin.depends_on("extent"))[:MOST_GUARDS]


def with_flips(program: Program, guards: Sequence[Region]) -> Program:
    flips: dict[Node, Node] = {}
    for number, (truth, _) in enumerate(guards, 1):
        is_own = apply("positive", apply("abs", var("flipped") - number))
        flips[truth] = apply("select", is_own, truth, 1 - truth)
    if not flips:
        return program
    successor = substitute(program.graphs.successor, flips)
    return replace(program, graphs=replace(program.graphs, successor=successor))


def _margin(truth: Node) -> Node:
    flat = apply("select", truth, -FAR, FAR)
    if truth.op == "min" and truth.args[0].args == truth.args[1].args[::-1]:
        return flat  # an equality
    if truth.op in ("min", "max"):
        return apply("max" if truth.op == "min" else "min", *map(_margin, truth.args))
    if truth.op == "sub" and truth.args[0] is ONE:
        return -_margin(truth.args[1])
    if truth.op not in ("lt", "le"):
        return flat
    gap = truth.args[0] - truth.args[1]
    extents = [var("extent", index) for kind, index in sorted(gap.uses) if kind == "z"]
    return apply("select", apply("positive", sum(extents, ZERO)), distance(gap), flat)
