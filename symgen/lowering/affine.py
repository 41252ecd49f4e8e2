"""Pass: collect what is linear along the lanes, so that its coefficients can be hoisted.

c (y + a) + s b becomes madd(c, y, c a + s b): one instruction is left in the innermost loop.
"""

from collections.abc import Sequence

from ..ir.graph import ONE, ZERO, Node, Variable, make, walk

# Coefficients by the node that they multiply. The constant term multiplies ONE.
Form = dict[Node, Node]


def collect_linear(roots: Sequence[Node], lanes: Variable) -> list[Node]:
    forms = _forms(roots, lanes)
    return [_rebuild(forms[root]) for root in roots]


def is_affine(roots: Sequence[Node], variable: Variable) -> bool:
    forms = _forms(roots, variable)
    return all(term is ONE or term.op == "var" for root in roots for term in forms[root])


def _forms(roots: Sequence[Node], lanes: Variable) -> dict[Node, Form]:
    forms: dict[Node, Form] = {}
    for node in walk(roots):
        forms[node] = _form(node, [forms[a] for a in node.args], lanes)
    return forms


def _form(node: Node, parts: list[Form], lanes: Variable) -> Form:
    if lanes not in node.uses:
        return {ONE: node}
    steady = [lanes not in a.uses for a in node.args]
    match node.op:
        case "neg":
            return {term: -c for term, c in parts[0].items()}
        case "add" | "sub":
            left, right = parts
            sign = 1 if node.op == "add" else -1
            form = {t: left.get(t, ZERO) + sign * right.get(t, ZERO) for t in left | right}
            # A long sum is cheaper computed once and shared than spread over every root.
            return form if len(form) <= 4 else {node: ONE}
        case "mul" if any(steady):
            factor, form = node.args[steady.index(True)], parts[steady.index(False)]
            return {term: factor * c for term, c in form.items()}
        case "div" if steady[1]:
            return {term: c / node.args[1] for term, c in parts[0].items()}
    return {node: ONE}


def _rebuild(form: Form) -> Node:
    total = form.get(ONE, ZERO)
    for term, coefficient in form.items():
        if term is not ONE:
            total = make("madd", (coefficient, term, total))
    return total
