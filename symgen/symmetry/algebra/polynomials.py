"""Small operations on SymPy's sparse polynomials."""

import itertools

import sympy as sp
from sympy.polys.rings import PolyElement

from .budgets import spend


def reduced(polynomial: PolyElement, relations: list[tuple[int, int, PolyElement]]) -> PolyElement:
    """Apply each relation (index, degree, value), which says generator[index]^degree = value."""
    ring = polynomial.ring
    for index, degree, value in relations:
        while high := {term: c for term, c in polynomial.items() if term[index] >= degree}:
            lowered = {(*t[:index], t[index] - degree, *t[index + 1 :]): c for t, c in high.items()}
            spend(4 * (len(polynomial) + len(high) * len(value)))
            polynomial = polynomial - ring.from_dict(high) + ring.from_dict(lowered) * value
    return polynomial


def weight(polynomial: PolyElement) -> float:
    """Return the approximate work of a greatest common divisor with the polynomial."""
    return 10 * polynomial.ring.ngens * len(polynomial) ** 1.3


def factor_list(polynomial: PolyElement) -> tuple[sp.Rational, list[tuple[PolyElement, int]]]:
    spend(300 + 2 * polynomial.ring.ngens * weight(polynomial) * (len(polynomial) > 1))
    return polynomial.factor_list()


def primitive(polynomial: PolyElement) -> PolyElement:
    return polynomial.primitive()[1]


def valuation(polynomial: PolyElement, generator: sp.Symbol) -> int:
    """Return the exponent of the highest power of the generator that divides the polynomial."""
    symbols = polynomial.ring.symbols
    return min(t[symbols.index(generator)] for t in polynomial) if generator in symbols else 0


def as_squares(polynomial: sp.Expr) -> sp.Expr:
    """Return the polynomial as a sum of squares of binomials, such as |a x b|^2, if it is one."""
    terms = set(sp.Add.make_args(polynomial))
    if not 3 <= len(terms) <= 40:
        return polynomial
    roots = {}
    for term in sorted(terms, key=sp.default_sort_key):
        size, factors = term.as_coeff_mul()
        powers = [factor.as_base_exp() for factor in factors]
        if sp.sqrt(size).is_Rational and all(exponent.is_even for _, exponent in powers):
            roots[term] = sp.sqrt(size) * sp.Mul(*(base ** (e // 2) for base, e in powers))
    squares = []
    for (a, b), sign in itertools.product(itertools.combinations(roots, 2), (-1, 1)):
        if (three := {a, b, 2 * sign * roots[a] * roots[b]}) <= terms:
            terms -= three
            squares.append((roots[a] + sign * roots[b]) ** 2)
    return sp.Add(*squares, *terms) if terms <= set(roots) else polynomial
