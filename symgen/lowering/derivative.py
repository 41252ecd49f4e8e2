"""Forward-mode differentiation of the graph."""

from collections.abc import Callable, Iterable, Mapping

from .graph import PI, ZERO, Node, apply, walk

# Where these occur, a function may jump, and its derivative does not bound its change.
NOT_SMOOTH = frozenset(
    ("abs", "floor", "min", "max", "lt", "le", "select", "atan2", "angle", "unit_cos", "unit_sin")
)

# The slope of y = f(x), from x and y.
_SLOPES: dict[str, Callable[[Node, Node], Node | int]] = {
    "neg": lambda x, y: -1,
    "square": lambda x, y: 2 * x,
    "sqrt": lambda x, y: 1 / (2 * y),
    "abs": lambda x, y: apply("select", apply("lt", x, 0), -1, 1),
    "floor": lambda x, y: 0,
    "positive": lambda x, y: 0,
    "exp": lambda x, y: y,
    "log": lambda x, y: 1 / x,
    "erf": lambda x, y: 2 / apply("sqrt", PI) * apply("exp", -(x * x)),
    "erfc": lambda x, y: -2 / apply("sqrt", PI) * apply("exp", -(x * x)),
    "sin": lambda x, y: apply("cos", x),
    "cos": lambda x, y: -apply("sin", x),
    "tan": lambda x, y: y * y + 1,
    "asin": lambda x, y: 1 / apply("sqrt", 1 - x * x),
    "acos": lambda x, y: -1 / apply("sqrt", 1 - x * x),
    "sinh": lambda x, y: apply("cosh", x),
    "cosh": lambda x, y: apply("sinh", x),
    "tanh": lambda x, y: 1 - y * y,
    "asinh": lambda x, y: 1 / apply("sqrt", x * x + 1),
    "acosh": lambda x, y: 1 / apply("sqrt", x * x - 1),
    "atanh": lambda x, y: 1 / (1 - x * x),
}


def derivative(roots: Iterable[Node], direction: Mapping[Node, Node]) -> list[Node]:
    """The roots' rates of change when each variable changes at its rate in `direction`."""
    roots, rates = list(roots), dict(direction)
    for node in walk(roots):
        given = [rates.get(a, ZERO) for a in node.args]
        if any(rate is not ZERO for rate in given):
            rates[node] = _rate(node, *given)
    return [rates.get(root, ZERO) for root in roots]


def _rate(node: Node, da: Node, db: Node = ZERO, dc: Node = ZERO) -> Node:
    if node.op in _SLOPES:
        return da * _SLOPES[node.op](node.args[0], node)
    a, b = node.args[:2]
    match node.op:
        case "add" | "sub":
            return apply(node.op, da, db)
        case "mul":
            return da * b + a * db
        case "div":
            return (da - node * db) / b
        case "pow":
            return da * b * apply("pow", a, b - 1) + db * apply("log", a) * node
        case "min" | "max":
            return apply("select", apply("le", a, b), *((da, db) if node.op == "min" else (db, da)))
        case "select":
            return apply("select", a, db, dc)
        case "lt" | "le":
            return ZERO
    turn = (da * b - a * db) / (a * a + b * b)
    if node.op == "unit_cos":
        return -apply("unit_sin", a, b) * turn
    return apply("unit_cos", a, b) * turn if node.op == "unit_sin" else turn
