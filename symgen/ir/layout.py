"""Pass: order the axes in memory by what depends on them."""

from collections.abc import Sequence
from dataclasses import dataclass

from .graph import ONE, Node, var, walk


@dataclass(frozen=True)
class Layout:
    """`order` lists the grid's axes from the outermost loop to the one along the vector lanes.

    The successors of the first `planes` axes depend on those axes alone. So they are constant
    over a plane, the block that the other axes span, and are looked up once for it.
    """

    order: tuple[int, ...]
    planes: int


def choose_layout(successor: Sequence[Node], has_planes: bool = True) -> Layout:
    axes = range(len(successor))
    needs = [{index for kind, index in node.uses if kind == "z"} for node in successor]
    nodes = walk(successor)

    def work(axis: int) -> int:
        """The operations that are left in the innermost loop if the lanes run along `axis`."""
        inner = (n for n in nodes if n.args and ("z", axis) in n.uses and n.depends_on("u", "w"))
        return sum(node.cost for node in inner)

    def layout_along(inner: int) -> Layout:
        closed = {axis for axis in axes if axis != inner and has_planes}
        while leaking := {axis for axis in closed if not needs[axis] <= closed}:
            closed -= leaking
        middle = [axis for axis in axes if axis not in closed and axis != inner]
        order = (*sorted(closed), *sorted(middle, key=work, reverse=True), inner)
        return Layout(order, len(closed))

    def cost(layout: Layout) -> tuple[bool, int, int]:
        inner = layout.order[-1]
        # Each other coordinate that changes along the lanes scatters the reads.
        scattered = sum(inner in needs[axis] for axis in axes if axis != inner)
        reads = 2 ** (len(axes) - layout.planes)
        return is_mode(successor[inner], inner), work(inner) + reads * (2 + scattered), -inner

    return min(map(layout_along, axes), key=cost)


def is_mode(successor: Node, axis: int) -> bool:
    """Whether it only switches among a few values, which would leave most lanes empty."""
    own = var("z", axis)
    is_listed: dict[Node, bool] = {}
    for node in walk([successor]):
        if node.op in ("select", "min", "max"):
            is_listed[node] = all(is_listed[a] for a in node.args[node.op == "select" :])
        else:
            counts = node.op == "add" and set(node.args) == {own, ONE}
            is_listed[node] = counts or node is own or not node.depends_on("z")
    return is_listed[successor] and successor.op in ("select", "min", "max")
