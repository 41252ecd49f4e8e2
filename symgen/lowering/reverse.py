"""From graph nodes back to SymPy expressions."""

from collections.abc import Callable, Mapping, Sequence

import sympy as sp

from ..ir.graph import ONE, UNDEFINED, Node, walk
from ..ir.operations import OPERATIONS

_FUNCTIONS: dict[str, Callable[..., sp.Expr]] = {
    **{row.name: getattr(sp, row.sympy[0]) for row in OPERATIONS.values() if row.sympy},
    **{row.name: row.exact for row in OPERATIONS.values() if row.exact and not row.sympy},
    "pi": lambda: sp.pi,
    "div": lambda a, b: a / b,
    "sqrt": sp.sqrt,
    "pow": sp.Pow,
    "min": sp.Min,
    "max": sp.Max,
    "angle": sp.atan2,
    "unit_cos": lambda y, x: x / sp.sqrt(x**2 + y**2),
    "unit_sin": lambda y, x: y / sp.sqrt(x**2 + y**2),
}


def as_sympy(
    roots: Sequence[Node], bindings: Mapping[Node, sp.Basic], undefined_is_zero: bool = False
) -> list[sp.Basic]:
    """Return the roots as expressions.

    `bindings` has the symbol of each variable, and the function that reads each table.
    """
    known: dict[Node, sp.Basic] = dict(bindings)

    def is_boolean(node: Node) -> bool:
        return not isinstance(known[node], sp.Expr)

    def number(node: Node) -> sp.Expr:
        return sp.Piecewise((1, known[node]), (0, True)) if is_boolean(node) else known[node]

    def truth(node: Node) -> sp.Basic:
        return known[node] if is_boolean(node) else known[node] > 0

    for node in (node for node in walk(roots) if node not in bindings):
        if node.op == "const":
            known[node] = sp.Rational(node.value)
        elif node is UNDEFINED:
            known[node] = sp.S.Zero
        elif OPERATIONS[node.op].reads_table:
            known[node] = known[node.args[0]](*map(number, node.args[1:]))
        elif node.op == "sub" and node.args[0] is ONE and is_boolean(node.args[1]):
            known[node] = ~known[node.args[1]]
        elif node.op == "positive":
            known[node] = truth(node.args[0])
        elif node.op in ("lt", "le"):
            known[node] = (sp.Lt if node.op == "lt" else sp.Le)(*map(number, node.args))
        elif node.op in ("min", "max") and all(map(is_boolean, node.args)):
            known[node] = (sp.And if node.op == "min" else sp.Or)(*map(truth, node.args))
        elif node.op == "select":
            condition, yes, no = node.args
            rest = [] if no is UNDEFINED and not undefined_is_zero else [(number(no), True)]
            known[node] = sp.Piecewise((number(yes), truth(condition)), *rest)
        else:
            known[node] = _FUNCTIONS[node.op](*map(number, node.args))
    return list(map(number, roots))
