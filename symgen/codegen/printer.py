"""Graph nodes as Cython expressions, on doubles, on vectors or on intervals."""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from ..errors import ModelError
from ..ir.graph import Node, walk
from ..ir.operations import DOUBLE, INTERVAL, OPERATIONS, VECTOR, Operation
from ..ir.program import SHAPES
from ..lowering.hoist import name_shared
from .identifiers import Identifiers

_OF_AXES = ("lo", "scale", "span", "turn", "period", "frequency", "extent", "safe_from", "safe_to")
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2}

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


def function_name(operation: Operation, kind: str) -> str:
    prefix = {VECTOR: "v_", INTERVAL: "i_", DOUBLE: "" if operation.in_libm else "s_"}[kind]
    return prefix + operation.name


def is_called(operation: Operation, kind: str) -> bool:
    """Return whether the operation is a function, not a C operator, for this kind of number."""
    is_operator = operation.infix or operation.name in ("neg", "pi")
    return kind in operation.kinds and (kind == INTERVAL or not is_operator)


def expression(node: Node, kind: str, lookup: Lookup) -> str:
    """Return the operation at `node`, written for one kind of number."""

    def operand(part: Node, binding: int = 0) -> str:
        if (text := lookup(part)) is not None:
            return text
        sign = OPERATIONS[part.op].infix
        is_loose = sign and _BINDING[sign] < binding and kind != INTERVAL
        return f"({written(part)})" if is_loose else written(part)

    def written(part: Node) -> str:
        operation = OPERATIONS[part.op]
        if part.op == "penalty":
            return f"penalty(&s, &place, {part.value}, {operand(part.args[1])})"
        if is_called(operation, kind):
            return f"{function_name(operation, kind)}({', '.join(map(operand, part.args))})"
        if not (sign := operation.infix):
            return f"-{operand(part.args[0], 3)}"
        # Floating point is not associative, so the right operand keeps its brackets.
        left, right = (operand(a, _BINDING[sign] + side) for side, a in enumerate(part.args))
        return f"{left} {sign} {right}"

    return written(node)


def straight_line(
    outputs: Mapping[str, Node], kind: str, lookup: Lookup, identifiers: Identifiers
) -> list[str]:
    """Return the body of a function that assigns each output."""
    names = identifiers.of(name_shared(_needed(list(outputs.values()), lookup), set()))

    def find(node: Node) -> str | None:
        return lookup(node) or names.get(node)

    lines = [f"cdef {kind} {name} = {expression(node, kind, find)}" for node, name in names.items()]
    return lines + [f"{to} = {find(n) or expression(n, kind, find)}" for to, n in outputs.items()]


def _needed(roots: Sequence[Node], lookup: Lookup) -> list[Node]:
    """Return the nodes that have to be computed to get the roots."""
    needed, order = set(roots), walk(roots)
    for node in reversed(order):
        if node in needed and lookup(node) is None:
            needed.update(node.args)
    return [node for node in order if node in needed and lookup(node) is None]


def scalar_leaf(node: Node) -> str | None:
    if node.op != "var":
        return None if node.args else scalar_literal(node)
    kind, index = node.value
    if kind == "table":
        return f"setup.tables + {index}"
    return kind if kind in ("k", "share", "reply", "is_last") else f"{kind}[{index}]"


def setup_leaf(node: Node, order: Sequence[int]) -> str | None:
    """Return the code for a number or a variable, which may be a field of the struct Setup."""
    kind, index = node.value if node.op == "var" else (None, 0)
    if kind in _OF_AXES:
        return f"setup.axes[{order.index(index)}].{kind}"
    if kind == "cell":
        return f"draw_cell(setup, reply, {index})"
    if kind == "flipped":
        return "task.flipped"
    if kind in SHAPES:
        return f"setup.{kind}[{index}]"
    return f"setup.{kind}" if kind in ("cap", "unit", "diameter", "horizon") else scalar_leaf(node)
