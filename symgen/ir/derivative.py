"""Forward-mode differentiation of the graph."""

from collections.abc import Iterable, Mapping

from .graph import ZERO, Node, apply, walk
from .operations import OPERATIONS


def derivative(roots: Iterable[Node], direction: Mapping[Node, Node]) -> list[Node]:
    """Return the directional derivatives of the roots, with the variables' rates in `direction`."""
    roots, rates = list(roots), dict(direction)
    for node in walk(roots):
        given = [rates.get(a, ZERO) for a in node.args]
        if any(rate is not ZERO for rate in given):
            rates[node] = _rate(node, *given)
    return [rates.get(root, ZERO) for root in roots]


def _rate(node: Node, da: Node, db: Node = ZERO, dc: Node = ZERO, *more: Node) -> Node:
    a, b = (*node.args, ZERO)[:2]
    # A choice takes one rate alone, as the other may be undefined.
    match node.op:
        case "min" | "max":
            return apply("select", apply("le", a, b), *((da, db) if node.op == "min" else (db, da)))
        case "select":
            return apply("select", a, db, dc)
        case "div":
            return (da - node * db) / b  # one division, where the slopes take two
    if (slopes := OPERATIONS[node.op].slopes) is None:
        return ZERO
    pairs = zip((da, db), slopes(apply, node, *node.args), strict=False)
    return sum((rate * slope for rate, slope in pairs), ZERO)
