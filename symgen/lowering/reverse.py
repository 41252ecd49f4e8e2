"""From graph nodes back to SymPy expressions."""

from collections.abc import Callable, Mapping, Sequence

import sympy as sp

from ..ir.graph import UNDEFINED, Node, walk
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


def as_sympy(roots: Sequence[Node], bindings: Mapping[Node, sp.Expr]) -> list[sp.Expr]:
    """`bindings` has the symbol of each variable. The roots must read no table."""
    known: dict[Node, sp.Basic] = dict(bindings)

    def number(node: Node) -> sp.Expr:
        found = known[node]
        return found if isinstance(found, sp.Expr) else sp.Piecewise((1, found), (0, True))

    def truth(node: Node) -> sp.Basic:
        return known[node] > 0 if isinstance(known[node], sp.Expr) else known[node]

    for node in (node for node in walk(roots) if node not in bindings):
        if node.op == "const":
            known[node] = sp.Rational(node.value)
        elif node.op in ("lt", "le"):
            known[node] = (sp.Lt if node.op == "lt" else sp.Le)(*map(number, node.args))
        elif node.op in ("min", "max") and not any(
            isinstance(known[a], sp.Expr) for a in node.args
        ):
            known[node] = (sp.And if node.op == "min" else sp.Or)(*map(truth, node.args))
        elif node.op == "select":
            condition, yes, no = node.args
            rest = [] if no is UNDEFINED else [(number(no), True)]
            known[node] = sp.Piecewise((number(yes), truth(condition)), *rest)
        else:
            known[node] = _FUNCTIONS[node.op](*map(number, node.args))
    return [number(root) for root in roots]
