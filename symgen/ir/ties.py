"""Pass: a comparison or a floor that only rounding keeps off a tie is decided as the tie.

In floating point 0.1 k <= 0.3 fails at k = 3. Each side gets a running bound on its rounding error,
and a gap within that bound counts as none.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from .derivative import derivative
from .graph import ONE, ZERO, Node, apply, make, substitute, var, walk
from .graphs import Graphs

# In units of the running bound. Doubles have room to spare for the width of an interval.
ROUNDING = {"float32": Fraction(1, 2**23), "float64": Fraction(1, 2**49)}

# What varies from node to node ties only through a little arithmetic on decimals.
_ARITHMETIC = ("const", "var", "add", "sub", "mul", "div", "neg", "abs", "square", "min", "max")
_SHORT = 16


def settle_ties(graphs: Graphs, precision: str | None) -> Graphs:
    """Return the graphs with comparisons and floors made robust to rounding at ties.

    `precision` is that of the states and inputs, or None to leave what uses them as it is.
    """
    # A margin has comparisons of its own, on which no verdict rests.
    switches = set(walk(graphs.roots(margins=False)))
    new: dict[Node, Node] = {}
    for node in walk(graphs.roots()):
        args = tuple(new[a] for a in node.args)
        new[node] = make(node.op, args, node.value)
        if node.op in ("lt", "le", "floor") and node in switches:
            if not node.depends_on("x", "z", "u", "w"):
                new[node] = _settled(node.op, args, ROUNDING["float64"])
            elif precision and _is_short(node):
                new[node] = _settled(node.op, args, ROUNDING[precision])
    return graphs.mapped(new.__getitem__)


def _is_short(switch: Node) -> bool:
    parts = walk(switch.args)
    return len(parts) <= _SHORT and all(part.op in _ARITHMETIC for part in parts)


def _settled(op: str, args: tuple[Node, ...], rounding: Fraction) -> Node:
    # Numbers that are compared as they were typed have been rounded alike.
    if not any(a.args for a in args):
        return make(op, args)
    slack = rounding * _error(args)
    if op == "floor":
        return apply(op, args[0] + slack)
    return apply(op, args[0] - args[1], slack if op == "le" else -slack)


def _error(roots: Sequence[Node]) -> Node:
    """Return the sum of the roots' first-order rounding errors, in units of the precision."""
    errors: dict[Node, Node] = {}
    for node in walk(roots):
        if node.op in ("lt", "le", "floor", "positive"):
            errors[node] = ZERO
        elif node.op == "select":
            errors[node] = apply("select", node.args[0], *(errors[a] for a in node.args[1:]))
        elif node.op in ("neg", "abs", "min", "max", "add", "sub"):
            errors[node] = sum((errors[a] for a in node.args), ZERO)
        else:
            errors[node] = sum(_carried(node, errors), apply("abs", node))
    return sum((errors[root] for root in roots), ZERO)


def _carried(node: Node, errors: Mapping[Node, Node]) -> list[Node]:
    """Return the error that each argument contributes to the node's result."""
    parts = []
    for position, argument in enumerate(node.args):
        free = var("free")
        varied = make(node.op, (*node.args[:position], free, *node.args[position + 1 :]))
        (slope,) = substitute(derivative([varied], {free: ONE}), {free: argument})
        error = apply("abs", slope) * errors[argument]
        if node.op not in ("mul", "square"):
            # A slope may be infinite, as that of a root at 0, where the value is fine.
            error = apply("select", apply("positive", error), error, 0)
        parts.append(error)
    return parts
