"""Properties of the normal form on which "proved" rests, against SymPy's own values."""

import itertools
import random
from contextlib import suppress

import mpmath
import pytest
import sympy as sp
from sympy.logic.inference import satisfiable

from symgen.symmetry.algebra.budgets import within
from symgen.symmetry.algebra.normal_form import Algebra

x, y = sp.symbols("x y", real=True)
p, n = sp.Symbol("p", positive=True), sp.Symbol("n", nonnegative=True)
THIRD = sp.Rational(1, 3)

UNARY = [
    *(sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh, sp.exp, sp.log, sp.sqrt, sp.Abs),
    *(sp.sign, sp.floor, sp.atan, sp.Heaviside, lambda a: a**2, lambda a: 1 / a, lambda a: -a),
    *(lambda a: a**THIRD, lambda a: sp.sqrt(a**2), lambda a: (a**2) ** (THIRD / 2), lambda a: p**a),
]
BINARY = [
    *[lambda a, b: a + b, lambda a, b: a - b, lambda a, b: a * b] * 3,
    *(lambda a, b: a / b, sp.Min, sp.Max, sp.atan2, lambda a, b: sp.Mod(a, 2 * sp.pi) + b),
    lambda a, b: sp.Piecewise((a, a < b), (2 * b, True)),
]
LEAVES = [x, y, x, y, p, n, *map(sp.S, ("2", "-3", "1/2", "pi"))]
# With zeros and equal values, where kinks and jumps lie.
POINTS = [
    dict(zip((x, y, p, n), map(sp.Rational, values), strict=True))
    for values in itertools.product(("-7/3", "0", "5/7"), ("-2/5", "5/7", "9/2"), ("3/11",), (0, 2))
]


def formula(draw, depth):
    while True:
        if depth == 0:
            return draw.choice(LEAVES)
        with suppress(TypeError, ValueError, ZeroDivisionError):
            if draw.random() < 0.45:
                found = draw.choice(UNARY)(formula(draw, depth - 1))
            else:
                found = draw.choice(BINARY)(
                    formula(draw, depth - 1), formula(draw, draw.randrange(depth))
                )
            if not found.has(sp.nan, sp.zoo, sp.I, sp.oo, sp.arg, sp.re, sp.im, sp.AccumBounds):
                return found


def value(expression, point):
    """None unless the expression and all its parts are real numbers of moderate size."""
    if expression.is_Piecewise:
        for branch, condition in expression.args:
            sides = [value(r.lhs - r.rhs, point) for r in condition.atoms(sp.Rel)]
            if None in sides:
                return None
            if condition.xreplace(point):
                return value(branch, point)
    if any(value(part, point) is None for part in expression.args):
        return None
    with suppress(TypeError, ValueError, ZeroDivisionError, OverflowError):
        found = expression.xreplace(point).n(30, chop=True)
        if found.is_Number and found.is_finite and abs(found) < 1e6:
            return mpmath.mpf(found)
    return None


def quickly(work):
    with suppress(ZeroDivisionError):
        return within(2, work)


def draws(seed, count=12):
    draw = random.Random(seed)
    return [formula(draw, draw.choice((2, 3))) for _ in range(count)]


@pytest.mark.parametrize("seed", range(6))
def test_a_normal_form_has_the_value_of_its_expression(seed):
    compared = 0
    for expression in draws(seed):
        for form in ("normal", "tidy"):
            found = quickly(lambda e=expression, form=form: getattr(Algebra(), form)(e))
            if found is None or found.atoms(sp.Dummy) or "undefined" in str(found):
                continue
            for point in POINTS:
                before, after = value(expression, point), value(found, point)
                if before is not None and after is not None:
                    assert abs(before - after) < 1e-9 * (1 + abs(before)), (
                        expression,
                        found,
                        point,
                    )
                    compared += 1
    assert compared > 50


@pytest.mark.parametrize("seed", range(4))
def test_what_is_called_zero_is_zero(seed):
    """Each rule holds for some signs only, so that it may be used just where they are known."""
    rules = [
        lambda a, b: sp.sqrt(a**2) - a,
        lambda a, b: sp.Abs(a * b) - a * sp.Abs(b),
        lambda a, b: sp.sqrt(a**2 * b**2 + a**2) - a * sp.sqrt(b**2 + 1),
        lambda a, b: sp.sign(a * b) - sp.sign(b),
        lambda a, b: sp.Max(a * b, a) - a * sp.Max(b, 1),
        lambda a, b: sp.atan2(a * b, a) - sp.atan2(b, 1),
        lambda a, b: sp.Heaviside(a * b) - sp.Heaviside(b),
        lambda a, b: sp.Piecewise((1, a * b > 0), (0, True)) - sp.Piecewise((1, b > 0), (0, True)),
        lambda a, b: sp.sin(sp.Mod(a, 2 * sp.pi) / 2) - sp.sin(a / 2),
    ]
    draw, zeros = random.Random(seed), 0
    for rule in rules * 6:
        with suppress(TypeError, ValueError):
            gap = rule(formula(draw, draw.choice((0, 1, 2))), formula(draw, 1))
            if quickly(lambda gap=gap: Algebra().is_zero(gap)):
                zeros += 1
                assert all(abs(value(gap, point) or 0) < 1e-12 for point in POINTS), gap
    assert zeros > 3


@pytest.mark.parametrize("seed", range(4))
def test_sets_that_are_called_equal_are_equal(seed):
    draw, equal = random.Random(seed), 0
    for _ in range(60):
        h, factor = formula(draw, 1) - x, formula(draw, draw.choice((0, 1)))
        first, second = (draw.choice((sp.Lt, sp.Le, sp.Gt, sp.Ge, sp.Eq)) for _ in range(2))
        second = first if draw.random() < 0.7 else second
        with suppress(TypeError):
            sides, algebra = (first(h * factor, 0), second(h, 0)), Algebra()
            differ = quickly(lambda s=sides, algebra=algebra: sp.Xor(*map(algebra.condition, s)))
            if differ is not None and not satisfiable(differ & algebra.exclusions()):
                equal += 1
                for point in (point for point in POINTS if value(h * factor, point) is not None):
                    assert sides[0].xreplace(point) == sides[1].xreplace(point), (sides, point)
    assert equal > 3


@pytest.mark.parametrize("seed", range(2))
def test_identities_are_seen(seed):
    draw = random.Random(seed)
    for _ in range(8):
        a, b = (sum(draw.randint(-2, 2) * s for s in (x, y, x * y)) for _ in range(2))
        for gap in (
            sp.sin(a + b) - sp.sin(a) * sp.cos(b) - sp.cos(a) * sp.sin(b),
            sp.cosh(a) ** 2 - sp.sinh(a) ** 2 - 1,
            sp.sqrt(sp.expand(p**2 * (a**2 + b**2))) - p * sp.sqrt(a**2 + b**2),
            sp.Max(sp.exp(a) * x, sp.exp(a) * y) - sp.exp(a) * sp.Max(x, y),
        ):
            assert Algebra().is_zero(gap) and not Algebra().is_zero(gap + x / 10**30), gap
