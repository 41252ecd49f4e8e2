"""Pass: choose the values that the first step keeps in a memo, for the later steps to read.

They do not depend on the step, and are of three kinds: those of each node and pair of inputs,
those of each node, and those of each row and pair.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..ir.graph import Node, walk
from .hoist import Stage, stages_of

# The operations that one value must save for a memo to be written into the kernel. Each solve then
# weighs it against its own grid and horizon, in memo.h.
SAVING = 36
LANDING = 10  # the operations that find a cell and its weight along one axis


class Kept(NamedTuple):
    """Values of one stage."""

    values: tuple[Node, ...] = ()
    saving: int = 0  # in operations, for each value


@dataclass
class Memo:
    """With the `kept` values at hand, the `saved` nodes are not needed."""

    kept: dict[Stage, Kept] = field(default_factory=dict)
    saved: set[Node] = field(default_factory=set)
    lands: bool = False  # it also has the cells and weights of each node's successors

    @property
    def values(self) -> list[Node]:
        return [node for kept in self.kept.values() for node in kept.values]


def memo_stages(axes: int) -> dict[str, Stage]:
    return {"PAIR": Stage(axes, True), "NODE": Stage(axes, False), "ROW": Stage(axes - 1, True)}


def tabulate(roots: Sequence[Node], order: Sequence[int], landing: Sequence[Node] = ()) -> Memo:
    """Return which values a kernel keeps in its memo, as they are the same in all steps.

    In place of the positions of a `landing`, the kernel can keep its cells and weights.
    """
    stages, memo = stages_of(roots, order), Memo()
    varying = ("k", "node", "own")
    for kind, stage in memo_stages(len(order)).items():
        if not stage.depth:
            continue
        computed = (node for node in stages if stages[node] == stage and node.args)
        fixed = {node for node in computed if not node.depends_on(*varying)}
        lands = kind == "PAIR" and bool(landing) and fixed.issuperset(landing)
        wanted = {root for root in roots if not ((lands or memo.lands) and root in landing)}
        for node in reversed(walk(roots)):
            if node in wanted and node not in fixed and node not in memo.saved:
                wanted.update(node.args)
        values = tuple(node for node in stages if node in fixed and node in wanted)
        saved = {n for n in stages if n.args and (n in fixed or n not in wanted)} - memo.saved
        work = sum(node.cost for node in saved if stages[node].depth == stage.depth)
        work, count = work + lands * LANDING * len(landing), len(values) + lands * len(landing)
        if count and work >= SAVING * count:
            memo.kept[stage] = Kept(values, work // count)
            memo.saved |= saved
            memo.lands |= lands
    return memo
