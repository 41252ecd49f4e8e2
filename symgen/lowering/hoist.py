"""Pass: place each operation in the outermost loop where its arguments are known."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..ir.graph import Node, walk

# The operations that one line of the kernel may hold.
LINE = 5


class Stage(NamedTuple):
    """Inside `depth` loops over axes, and once for each pair of inputs if `paired`."""

    depth: int
    paired: bool


@dataclass(frozen=True)
class Schedule:
    """`named` nodes get a line of their own, in order. A later stage reads the `kept` ones."""

    stages: dict[Node, Stage]
    named: list[Node]
    kept: list[Node]


def stages_of(roots: Sequence[Node], order: Sequence[int]) -> dict[Node, Stage]:
    depths = {("z", axis): position + 1 for position, axis in enumerate(order)}
    depths |= {(kind, 0): len(order) for kind in ("node", "own")}
    return {
        node: Stage(
            max((depths.get(v, 0) for v in node.uses), default=0),
            node.depends_on("u", "w", "reply", "cell"),
        )
        for node in walk(roots)
    }


def hoist(roots: Sequence[Node], order: Sequence[int]) -> Schedule:
    nodes, stages = walk(roots), stages_of(roots, order)
    leaving = {a for node in nodes for a in node.args if stages[a] != stages[node]} | set(roots)
    kept = [node for node in nodes if node in leaving and node.args]
    return Schedule(stages, name_shared(nodes, set(kept)), kept)


def cheapest_loops(roots: Sequence[Node], outer: Sequence[int], inner: int) -> list[int]:
    """Return the outer axes, ordered so that those with the least work are nested deepest."""
    hoisted = [node for node in walk(roots) if ("z", inner) not in node.uses]

    def work(axis: int) -> int:
        return sum(node.cost for node in hoisted if ("z", axis) in node.uses)

    return sorted(outer, key=work, reverse=True)


def name_shared(nodes: Sequence[Node], forced: set[Node]) -> list[Node]:
    """Return the nodes that get a variable: those forced, used twice, or too long to inline."""
    users = Counter(a for node in nodes for a in node.args)
    length: dict[Node, int] = {}
    named = []
    for node in nodes:
        length[node] = bool(node.args) + sum(length.get(a, 0) for a in node.args)
        if node.args and (node in forced or users[node] > 1 or 2 * length[node] > LINE):
            named.append(node)
            length[node] = 0
    return named
