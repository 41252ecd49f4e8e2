"""The kernel IR: a graph of operations on real numbers.

Equal nodes are one object, so common subexpressions are shared as they are built. Constants are
exact. A truth value is 1, 0, or NaN for undefined, so `min` is "and" and `max` is "or".

Variables are named by a kind and an index: x (state), z (reduced state), u, w, p (parameter),
k (step), table, and the few that a pass introduces and documents.
"""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any
from weakref import WeakValueDictionary

from ..common.concurrency import Lock
from .operations import OPERATIONS

Variable = tuple[str, int]


class Node:
    __slots__ = ("__weakref__", "args", "op", "uses", "value")

    op: str
    args: tuple["Node", ...]
    value: Any  # a Fraction for "const", a Variable for "var"
    uses: frozenset[Variable]

    def depends_on(self, *kinds: str) -> bool:
        return any(kind in kinds for kind, _ in self.uses)

    @property
    def is_smooth(self) -> bool:
        return not self.args or OPERATIONS[self.op].is_smooth

    @property
    def cost(self) -> int:
        return OPERATIONS[self.op].cost if self.args else 0

    def __add__(self, other: "Operand") -> "Node":
        return apply("add", self, other)

    def __sub__(self, other: "Operand") -> "Node":
        return apply("sub", self, other)

    def __rsub__(self, other: "Operand") -> "Node":
        return apply("sub", other, self)

    def __mul__(self, other: "Operand") -> "Node":
        return apply("mul", self, other)

    def __rmul__(self, other: "Operand") -> "Node":
        return apply("mul", other, self)

    def __truediv__(self, other: "Operand") -> "Node":
        return apply("div", self, other)

    def __rtruediv__(self, other: "Operand") -> "Node":
        return apply("div", other, self)

    def __neg__(self) -> "Node":
        return apply("neg", self)


Operand = Node | int | Fraction

_nodes: WeakValueDictionary[tuple[object, ...], Node] = WeakValueDictionary()
_lock = Lock()


def make(op: str, args: tuple[Node, ...] = (), value: Any = None) -> Node:
    """Return the node exactly as described, with no folding."""
    with _lock:
        node = _nodes.get((op, args, value))
        if node is None:
            node = _nodes[op, args, value] = Node()
            node.op, node.args, node.value = op, args, value
            node.uses = frozenset([value] if op == "var" else ()).union(*(a.uses for a in args))
    return node


def const(value: float | Fraction) -> Node:
    return make("const", value=Fraction(value))


def var(kind: str, index: int = 0) -> Node:
    return make("var", value=(kind, index))


ZERO, ONE, PI = const(0), const(1), make("pi")
UNDEFINED = make("div", (ZERO, ZERO))
# The largest and the least size of a margin. Both fit in float32, with room for sums.
FAR, TINY = const(10**30), const(Fraction(1, 10**30))


def apply(op: str, *operands: Operand) -> Node:
    """Return the operation's node, or a simpler one with the same value."""
    args = tuple(a if isinstance(a, Node) else const(a) for a in operands)
    if (exact := OPERATIONS[op].exact) and all(a.op == "const" for a in args):
        return const(exact(*(a.value for a in args)))
    return _fold(op, *args) or make(op, args) if 0 < len(args) <= 3 else make(op, args)


def _fold(op: str, a: Node, b: Node = UNDEFINED, c: Node = UNDEFINED) -> Node | None:
    match op:
        case "add" if ZERO in (a, b):
            return b if a is ZERO else a
        case "add" if "neg" in (a.op, b.op):
            return a - b.args[0] if b.op == "neg" else b - a.args[0]
        case "sub" if ZERO in (a, b):
            return a if b is ZERO else -b
        case "sub" if b.op == "neg":
            return a + b.args[0]
        case "sub" if a is b and a.op == "var":
            return ZERO
        case "mul":
            return _fold_product(a, b)
        case "div" if b.op == "const" and b is not ZERO and (a.op == "const" or b is ONE):
            return const(1 / b.value) * a
        case "neg" if a.op == "neg":
            return a.args[0]
        case "square" | "abs" | "cos" | "cosh" if a.op == "neg":
            return apply(op, a.args[0])
        case "sin" | "sinh" if a.op == "neg":
            return -apply(op, a.args[0])
        case "cos" | "sin" if a.op == "angle":
            return apply(f"unit_{op}", *a.args)
        case "min" | "max" if a is b:
            return a
        case "select" if a.op == "const":
            return b if a.value else c
    at_zero = OPERATIONS[op].at_zero
    return const(at_zero) if a is ZERO and at_zero is not None else None


def _fold_product(a: Node, b: Node) -> Node | None:
    if b.op == "const":
        return b * a
    if a.op == "const":
        if a.value in (0, 1, -1):
            return {0: ZERO, 1: b, -1: -b}[a.value]
        if b.op == "mul" and b.args[0].op == "const":
            return (a * b.args[0]) * b.args[1]
    if "neg" in (a.op, b.op):
        return -(a.args[0] * b if a.op == "neg" else a * b.args[0])
    return apply("square", a) if a is b else None


def holds(fact: str, x: Node) -> Node:
    """Return the truth of a fact about x's sign. It is undefined unless x is finite."""
    return {
        "positive": apply("lt", 0, x),
        "negative": apply("lt", x, 0),
        "nonnegative": apply("le", 0, x),
        "nonpositive": apply("le", x, 0),
        "nonzero": apply("lt", 0, apply("abs", x)),
        "finite": apply("le", 0, apply("abs", x)),
    }[fact]


def walk(roots: Iterable[Node]) -> list[Node]:
    """Return every node under the roots once, arguments before their users."""
    order: dict[Node, None] = {}
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            order[node] = None
        elif node not in order:
            stack += [(node, True), *((a, False) for a in reversed(node.args))]
    return list(order)


def substitute(roots: Iterable[Node], replacements: Mapping[Node, Node]) -> tuple[Node, ...]:
    roots, new = tuple(roots), dict(replacements)
    for node in walk(roots):
        if node not in new and any(a in new for a in node.args):
            new[node] = apply(node.op, *(new.get(a, a) for a in node.args))
    return tuple(new.get(root, root) for root in roots)


def axes_of(*nodes: Node) -> list[int]:
    return sorted({index for node in nodes for kind, index in node.uses if kind == "z"})
