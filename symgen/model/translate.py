"""From SymPy expressions to graph nodes."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial, reduce

import sympy as sp

from ..errors import ModelError
from ..ir.graph import ONE, PI, UNDEFINED, ZERO, Node, apply, const
from ..ir.operations import OPERATIONS
from .abbreviations import Abbreviation
from .lookup import Lookup


def _chain(op: str) -> Callable[..., Node]:
    return lambda *parts: reduce(partial(apply, op), parts)


def _equal(a: Node, b: Node) -> Node:
    return apply("min", apply("le", a, b), apply("le", b, a))


def _arccot(x: Node) -> Node:
    return apply("select", apply("lt", x, 0), apply("atan2", -1, -x), apply("atan2", 1, x))


_FUNCTIONS: dict[str, Callable[..., Node]] = {
    **{name: partial(apply, row.name) for row in OPERATIONS.values() for name in row.sympy},
    **dict.fromkeys(("Min", "And"), _chain("min")),
    **dict.fromkeys(("Max", "Or"), _chain("max")),
    **dict.fromkeys(("re", "conjugate"), lambda x: x),
    "im": lambda x: x - x,
    "atan": lambda x: apply("atan2", x, 1),
    "acot": _arccot,
    "cot": lambda x: apply("cos", x) / apply("sin", x),
    "sec": lambda x: 1 / apply("cos", x),
    "csc": lambda x: 1 / apply("sin", x),
    "coth": lambda x: 1 / apply("tanh", x),
    "sech": lambda x: 1 / apply("cosh", x),
    "csch": lambda x: 1 / apply("sinh", x),
    "sinc": lambda x: apply("select", _equal(x, ZERO), 1, apply("sin", x) / x),
    "sign": lambda x: apply("lt", 0, x) - apply("lt", x, 0),
    "Heaviside": lambda x, at_zero: apply("select", _equal(x, ZERO), at_zero, apply("lt", 0, x)),
    "ceiling": lambda x: -apply("floor", -x),
    "frac": lambda x: x - apply("floor", x),
    "Mod": lambda a, b: a - b * apply("floor", a / b),
    "StrictLessThan": partial(apply, "lt"),
    "LessThan": partial(apply, "le"),
    "StrictGreaterThan": lambda a, b: apply("lt", b, a),
    "GreaterThan": lambda a, b: apply("le", b, a),
    "Equality": _equal,
    "Unequality": lambda a, b: 1 - _equal(a, b),
    "Not": lambda p: 1 - p,
    "Xor": lambda *parts: reduce(lambda p, q: apply("abs", p - q), parts),
    "Implies": lambda p, q: apply("max", 1 - p, q),
    "Equivalent": lambda *parts: _chain("min")(*(_equal(parts[0], p) for p in parts[1:])),
    "ITE": partial(apply, "select"),
}


def _guarded_atan2(y: Node, x: Node) -> Node:
    away = apply("lt", 0, apply("abs", x) + apply("abs", y))
    return apply("select", away, apply("atan2", y, x), UNDEFINED)


# At the origin atan2 is 0 in dynamics, as in C and NumPy, and undefined in a set, as in SymPy.
_ATAN2: dict[str, Callable[..., Node]] = {
    "dynamics": _FUNCTIONS["atan2"],
    "set": _guarded_atan2,
    "frame": partial(apply, "angle"),
}


class Translator:
    """A translator of expressions whose symbols and tables stand for the nodes in `bindings`."""

    def __init__(self, bindings: Mapping[sp.Basic, Node], role: str = "dynamics") -> None:
        self._known = {sp.true: ONE, sp.false: ZERO, sp.pi: PI, sp.E: apply("exp", 1), **bindings}
        self._functions = _FUNCTIONS | {"atan2": _ATAN2[role]}
        self._role, self._tables = role, {f: n for f, n in bindings.items() if isinstance(f, type)}
        self._definitions: dict[object, Node] = {}

    def __call__(self, part: sp.Basic) -> Node:
        if part not in self._known:
            self._known[part] = self._translate(part)
        return self._known[part]

    def symbol_for(self, node: Node) -> sp.Symbol:
        """Return a new symbol that stands for the node.

        Its name fixes its place in a sum, so that each run writes the same kernel.
        """
        self._known[symbol := sp.Symbol(f"<{len(self._known)}>", real=True)] = node
        return symbol

    def _translate(self, part: sp.Basic) -> Node:
        if part.is_Rational:
            return const(Fraction(part.p, part.q))
        if part.is_NumberSymbol:
            return const(Fraction(str(part.n(40))))
        if part.is_Add:
            return _gather("add", [self(term) for term in part.args], ZERO)
        if part.is_Mul or part.is_Pow:
            return self._product(sp.Mul.make_args(part))
        if part.is_Piecewise:
            result = UNDEFINED
            for branch, condition in reversed(part.args):
                result = apply("select", self(condition), self(branch), result)
            return result
        if isinstance(part, Lookup):
            return apply(f"table{len(part.args)}", self._known[part.func], *map(self, part.args))
        if isinstance(part, Abbreviation):
            return part.value([self(a) for a in part.args], self._body, self._definitions)
        if function := self._functions.get(type(part).__name__):
            return function(*map(self, part.args))
        raise ModelError(f"symgen cannot compile {part}: it is not a supported real function")

    def _body(self, body: sp.Expr, point: Mapping[sp.Basic, Node]) -> Node:
        return Translator({**self._tables, **point}, self._role)(body)

    def _product(self, factors: tuple[sp.Expr, ...]) -> Node:
        above, below = [], []
        for factor in factors:
            if not factor.is_Pow:
                above.append(self(factor))
            elif factor.exp.is_Rational and factor.exp < 0:
                below.append(self._power(factor.base, -factor.exp))
            else:
                above.append(self._power(factor.base, factor.exp))
        return _gather("mul", above, ONE) / _gather("mul", below, ONE)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Node:
        if not (exponent.is_Rational and exponent.q <= 2 and exponent.p <= 64):
            return apply("pow", self(base), self(exponent))
        factor = apply("sqrt", self(base)) if exponent.q == 2 else self(base)
        result = ONE
        for bit in f"{exponent.p:b}":
            result = apply("square", result) * (factor if bit == "1" else 1)
        return result


def _gather(op: str, parts: list[Node], empty: Node) -> Node:
    """Combine the parts that depend on the least first, so that the result can be hoisted."""
    parts = sorted(parts, key=lambda n: (sum(kind in "xz" for kind, _ in n.uses), len(n.uses)))
    return _chain(op)(*parts) if parts else empty
