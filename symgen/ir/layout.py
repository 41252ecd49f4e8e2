"""Pass: order the axes in memory by what depends on them."""

from dataclasses import dataclass

from .graph import ONE, Node, axes_of, var, walk
from .program import Program
from .schemes import Scheme


@dataclass(frozen=True)
class Layout:
    """`order` lists the grid's axes from the outermost loop to the one along the vector lanes.

    The successors of the first `planes` axes depend on those axes alone. So they are constant
    over a plane, the block that the other axes span, and are looked up once for it. If it
    `averages`, they are a Markov chain, and each plane is read from the expectation over the chain.
    """

    order: tuple[int, ...]
    planes: int
    averages: bool = False


def choose_layout(program: Program, scheme: Scheme) -> Layout:
    successor = program.graphs.successor
    chain = chain_axes(program) if scheme.stencil == 2 else set()
    has_planes = not (program.is_constrained and scheme.stencil == 4)
    axes = range(len(successor))
    needs = [set(axes_of(node)) for node in successor]
    nodes = walk(successor)

    def work(axis: int) -> int:
        """Return the work that is left in the innermost loop if the lanes run along `axis`."""
        inner = (n for n in nodes if n.args and ("z", axis) in n.uses and n.depends_on("u", "w"))
        return sum(node.cost for node in inner)

    def layout_along(inner: int) -> Layout:
        closed = set(chain) or {axis for axis in axes if axis != inner and has_planes}
        while leaking := {axis for axis in closed if not needs[axis] <= closed}:
            closed -= leaking
        middle = [axis for axis in axes if axis not in closed and axis != inner]
        order = (*sorted(closed), *sorted(middle, key=work, reverse=True), inner)
        return Layout(order, len(closed), bool(chain))

    def cost(layout: Layout) -> tuple[bool, int, int]:
        inner = layout.order[-1]
        # Each other coordinate that changes along the lanes scatters the reads.
        scattered = sum(inner in needs[axis] for axis in axes if axis != inner)
        reads = 2 ** (len(axes) - layout.planes)
        return is_mode(successor[inner], inner), work(inner) + reads * (2 + scattered), -inner

    return min((layout_along(axis) for axis in axes if axis not in chain), key=cost)


def chain_axes(program: Program) -> set[int]:
    """Return the axes that a random disturbance moves, if they are a Markov chain by themselves.

    The expectation is then the same for every control, and can be taken before the search.
    """
    graphs = program.graphs
    axes = set(range(len(graphs.successor)))
    chain = {axis for axis in axes if graphs.successor[axis].depends_on("w")}
    is_plain = program.opponents == 1 and not (program.stops or program.noisy_axes)
    if not (program.weights and is_plain and chain):
        return set()
    sets = [node for region in program.sets.values() for node in region]
    while True:
        roots = [*(graphs.successor[axis] for axis in chain), *graphs.chances]
        if (needed := set(axes_of(*roots))) <= chain:
            break
        chain |= needed
    paid = [graphs.cost.stage, graphs.cost.discount, *graphs.growth, *graphs.admissible]
    paid += [node for z in graphs.between for axis, node in enumerate(z) if axis not in chain]
    # The sets are tested at the successor, so they too would depend on the disturbance.
    is_apart = not (
        any(node.depends_on("u") for node in roots)
        or any(node.depends_on("w") for node in paid)
        or chain.intersection(axes_of(*sets))
    )
    return chain if is_apart and chain != axes else set()


def is_mode(successor: Node, axis: int) -> bool:
    """Return whether the axis only switches among a few values.

    Such an axis would leave most lanes empty.
    """
    coordinate = var("z", axis)
    is_listed: dict[Node, bool] = {}
    for node in walk([successor]):
        if node.op in ("select", "min", "max"):
            is_listed[node] = all(is_listed[a] for a in node.args[node.op == "select" :])
        else:
            counts = node.op == "add" and set(node.args) == {coordinate, ONE}
            is_listed[node] = counts or node is coordinate or not node.depends_on("z")
    return is_listed[successor] and successor.op in ("select", "min", "max")
