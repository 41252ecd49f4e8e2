"""Graph nodes as Cython expressions, on doubles, on vectors or on intervals."""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from ..errors import ModelError
from ..lowering.graph import Node, walk
from ..lowering.hoist import name_shared

_INFIX = {"add": ("+", 1), "sub": ("-", 1), "mul": ("*", 2), "div": ("/", 2)}
_LIBM = frozenset(
    "sqrt floor exp log erf erfc sin cos tan asin acos sinh cosh tanh asinh acosh atanh".split()  # noqa: SIM905
)

# The text of a node that needs no computing where it is used, or None.
Lookup = Callable[[Node], str | None]


class Function(NamedTuple):
    signature: str
    purpose: str
    lines: list[str]


def _as_double(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        raise ModelError("a constant of the problem is too large for floating point") from None


def scalar_literal(node: Node) -> str:
    return "M_PI" if node.op == "pi" else repr(_as_double(node.value))


def interval_literal(node: Node) -> str:
    if node.op == "pi":
        return "i_pi()"
    nearest = _as_double(node.value)
    if nearest == node.value:
        return f"point({nearest!r})"
    return f"span({math.nextafter(nearest, -math.inf)!r}, {math.nextafter(nearest, math.inf)!r})"


def expression(node: Node, kind: str, lookup: Lookup) -> str:
    """The operation at `node`, written for `kind`: "double", "vec" or "Interval"."""

    def operand(part: Node, binding: int = 0) -> str:
        if (text := lookup(part)) is not None:
            return text
        text = operation(part)
        loose = part.op in _INFIX and _INFIX[part.op][1] < binding and kind != "Interval"
        return f"({text})" if loose else text

    def operation(part: Node) -> str:
        if part.op == "against":
            return f"against(&s, {part.value}, {operand(part.args[1])})"
        if kind != "Interval" and part.op == "neg":
            return f"-{operand(part.args[0], 3)}"
        if kind != "Interval" and part.op in _INFIX:
            sign, binding = _INFIX[part.op]
            # Floating point is not associative, so the right operand keeps its brackets.
            return f"{operand(part.args[0], binding)} {sign} {operand(part.args[1], binding + 1)}"
        prefix = {"vec": "v_", "Interval": "i_", "double": "" if part.op in _LIBM else "s_"}[kind]
        return f"{prefix}{part.op}({', '.join(map(operand, part.args))})"

    return operation(node)


def straight_line(outputs: Mapping[str, Node], kind: str, lookup: Lookup) -> list[str]:
    """The body of a function that assigns each output."""
    needed = _needed(list(outputs.values()), lookup)
    names = {node: f"t{i}" for i, node in enumerate(name_shared(needed, set()))}

    def find(node: Node) -> str | None:
        return lookup(node) or names.get(node)

    lines = [f"cdef {kind} {name} = {expression(node, kind, find)}" for node, name in names.items()]
    return lines + [f"{to} = {find(n) or expression(n, kind, find)}" for to, n in outputs.items()]


def _needed(roots: Sequence[Node], lookup: Lookup) -> list[Node]:
    """The nodes that have to be computed to get the roots."""
    needed, order = set(roots), walk(roots)
    for node in reversed(order):
        if node in needed and lookup(node) is None:
            needed.update(node.args)
    return [node for node in order if node in needed and lookup(node) is None]


def scalar_leaf(node: Node) -> str | None:
    if node.op != "var":
        return None if node.args else scalar_literal(node)
    kind, index = node.value
    return "k" if kind == "k" else f"{kind}[{index}]"
