"""A proof that a formula is constant, by expanding it as a polynomial with sin^2 + cos^2 = 1.

Whatever is no sum or product counts as a variable of its own. So a proof may fail to be found.
"""

from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from typing import TypeAlias

from .graph import Node, apply, make, walk

Monomial: TypeAlias = tuple[Node, ...]
Polynomial: TypeAlias = dict[Monomial, Fraction]

MOST_TERMS = 2000  # a longer polynomial counts as a variable
_SINES = {"cos": "sin", "unit_cos": "unit_sin"}


def constant_of(formula: Node, numbers: Mapping[Node, float]) -> Fraction | None:
    """Return its value if that is the same everywhere, given the `numbers` of some nodes."""
    expanded: dict[Node, Polynomial] = {}
    for node in walk([formula]):
        if node in numbers or node.op == "const":
            expanded[node] = {(): Fraction(numbers.get(node, node.value))}
        else:
            terms = _expanded(node, *(expanded[argument] for argument in node.args))
            expanded[node] = terms if len(terms) <= MOST_TERMS else {(node,): Fraction(1)}
    terms = expanded[formula]
    return (
        None
        if any(factors and size for factors, size in terms.items())
        else terms.get((), Fraction(0))
    )


def _expanded(node: Node, *arguments: Polynomial) -> Polynomial:
    minus: Polynomial = {(): Fraction(-1)}
    match node.op, arguments:
        case "add", (a, b):
            return _sum(a, b)
        case "sub", (a, b):
            return _sum(a, _product(minus, b))
        case "neg", (a,):
            return _product(minus, a)
        case "mul", (a, b) if len(a) * len(b) <= 10 * MOST_TERMS:
            return _product(a, b)
        case "square", (a,) if len(a) ** 2 <= 10 * MOST_TERMS:
            return _product(a, a)
        case "div", (a, b) if list(b) == [()] and b[()]:
            return _product(a, {(): 1 / b[()]})
        case "div", (a, _):
            return _product(a, {(apply("div", 1, node.args[1]),): Fraction(1)})
    return {(node,): Fraction(1)}


def _sum(a: Polynomial, b: Polynomial) -> Polynomial:
    sums = {factors: a.get(factors, 0) + b.get(factors, Fraction(0)) for factors in a | b}
    return {factors: size for factors, size in sums.items() if size}


def _product(a: Polynomial, b: Polynomial) -> Polynomial:
    total: Polynomial = defaultdict(Fraction)
    waiting = [(f + g, x * y) for f, x in a.items() for g, y in b.items()]
    while waiting:
        factors, size = waiting.pop()
        cosine = next((f for f in factors if f.op in _SINES and factors.count(f) > 1), None)
        if cosine is None:
            total[tuple(sorted(factors, key=id))] += size
            continue
        rest = (*(f for f in factors if f is not cosine), *[cosine] * (factors.count(cosine) - 2))
        sine = make(_SINES[cosine.op], cosine.args)
        waiting += [(rest, size), ((*rest, sine, sine), -size)]
    return {factors: size for factors, size in total.items() if size}
