"""Pass: choose the values that the first step keeps in a memo, for the later steps to read.

They are those of each pair of inputs that do not depend on the step: for each node if that is where
the work is, or else for each row.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ..ir.graph import Node, walk
from .hoist import Stage, stages_of

# The operations that one value must save for a memo to be written into the kernel. Each solve then
# weighs it against its own grid and horizon, in memo.h.
SAVING = 36
LANDING = 10  # the operations that find a cell and its weight along one axis


@dataclass(frozen=True)
class Memo:
    """The `values` are all of one `stage`. With them at hand, the `saved` nodes are not needed."""

    stage: Stage | None = None
    values: tuple[Node, ...] = ()
    saved: frozenset[Node] = frozenset()
    saving: int = 0  # in operations, for each value
    lands: bool = False  # it also has the cells and weights of each node's successors


def tabulate(
    roots: Sequence[Node], order: Sequence[int], by_node: bool, landing: Sequence[Node] = ()
) -> Memo:
    """In place of the positions of a `landing`, the kernel can keep its cells and weights."""
    stages = stages_of(roots, order)
    for depth in filter(None, [len(order)] * by_node + [len(order) - 1]):
        stage = Stage(depth, True)
        fixed = {
            n for n, own in stages.items() if own == stage and n.args and not n.depends_on("k")
        }
        lands = bool(landing) and depth == len(order) and fixed.issuperset(landing)
        needed = {root for root in roots if not (lands and root in landing)}
        for node in reversed(walk(roots)):
            if node in needed and node not in fixed:
                needed.update(node.args)
        values = tuple(node for node in stages if node in fixed and node in needed)
        saved = frozenset(n for n in stages if n.args and (n in fixed or n not in needed))
        work = sum(node.cost for node in saved if stages[node].depth == depth)
        work, count = work + lands * LANDING * len(landing), len(values) + lands * len(landing)
        if count and work >= SAVING * count:
            return Memo(stage, values, saved, work // count, lands)
    return Memo()
