"""Evaluation in high precision, and random points to evaluate at."""

import operator
import random
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cache

import mpmath
import numpy as np
import sympy as sp
from mpmath import MPContext, mpf

from ...model.abbreviations import Abbreviation
from ...model.attitudes import Attitude, spelt_as
from ...model.lookup import Lookup
from .budgets import spend

Point = Mapping[sp.Symbol, mpf]

_LOGIC: dict[str, Callable[..., mpf]] = {
    "LessThan": operator.le,
    "StrictLessThan": operator.lt,
    "GreaterThan": operator.ge,
    "StrictGreaterThan": operator.gt,
    "Equality": operator.eq,
    "Unequality": operator.ne,
    "Not": operator.not_,
    "And": lambda *parts: all(parts),
    "Or": lambda *parts: any(parts),
    "Xor": lambda *parts: sum(parts) % 2 == 1,
    "Implies": lambda premise, conclusion: conclusion or not premise,
    "Equivalent": lambda *parts: len(set(parts)) == 1,
    "ITE": lambda condition, then, otherwise: then if condition else otherwise,
}
_ARITHMETIC: dict[str, Callable[..., mpf]] = {
    "Pow": operator.pow,
    "Mod": operator.mod,
    "Abs": abs,
    "Min": min,
    "Max": max,
    "Heaviside": lambda x, at_zero: at_zero if x == 0 else int(x > 0),
}
_MPMATH_NAMES = {"Add": "fsum", "Mul": "fprod", "ceiling": "ceil", "conjugate": "conj"}


@cache
def context(digits: int) -> MPContext:
    precise = mpmath.MPContext()
    precise.dps = digits
    return precise


def evaluate(formulas: Iterable[sp.Basic], point: Point, digits: int = 40) -> list[mpf] | None:
    """Return the formulas' values at the point, or None if one is undefined or not real there."""
    mp = context(digits)
    known: dict[sp.Basic, mpf] = {x: None if v is None else mp.mpf(v) for x, v in point.items()}
    known |= {sp.true: True, sp.false: False}
    definitions: dict[Hashable, mpf] = {}

    def value_of_body(body: sp.Expr, bindings: Point) -> mpf:
        """Return the value of an abbreviation's body, or None if it is undefined.

        Being undefined does not matter in a branch that is not taken.
        """
        shaken = {c: value for c, value in point.items() if c.is_number}
        return (evaluate([body], {**shaken, **bindings}, digits) or [None])[0]

    def value_of(part: sp.Basic) -> mpf:
        if (value := known.get(part)) is None:
            value = known[part] = compute(part)
        return value

    def compute(part: sp.Basic) -> mpf:
        name = type(part).__name__
        if isinstance(part, Abbreviation):
            known[part] = part.value([value_of(a) for a in part.args], value_of_body, definitions)
        if part in known:
            if known[part] is None:
                raise ValueError("undefined")
            return known[part]
        if part.is_Piecewise:
            for branch, condition in part.args:
                if value_of(condition):
                    return value_of(branch)
            raise ValueError("no branch applies")
        if name in _LOGIC:
            return _LOGIC[name](*map(value_of, part.args))
        if part.is_Rational:
            return mp.mpf(part.p) / part.q
        if part.is_Atom:
            value = part.n(digits) if part.is_real else mp.nan
        elif isinstance(part, Lookup):
            # Whole turns come off first, so that they leave no rounding in the floats.
            axes = zip(map(value_of, part.args), part.turns, strict=True)
            value = float(part.data.at(*(float(wrapped(x) if turns else x) for x, turns in axes)))
        elif name in _ARITHMETIC:
            value = _ARITHMETIC[name](*map(value_of, part.args))
        else:
            arguments = [value_of(argument) for argument in part.args]
            if name in ("exp", "sinh", "cosh", "sin", "cos") and abs(arguments[0]) > 1e18:
                raise OverflowError
            function = getattr(mp, _MPMATH_NAMES.get(name, name))
            value = function(arguments) if name in ("Add", "Mul") else function(*arguments)
        if isinstance(value, mp.mpc) or not mp.isfinite(value := mp.mpf(value)):
            raise ValueError("not a finite real number")
        return value

    try:
        return [value_of(formula) for formula in formulas]
    except (ValueError, ArithmeticError):
        return None
    finally:
        spend(10 * len(known))


def evaluate_matrix(matrix: sp.Matrix, point: Point) -> np.ndarray | None:
    values = evaluate(matrix, point, 20)
    return None if values is None else np.array(values, float).reshape(matrix.shape)


def rank(matrix: np.ndarray) -> int:
    singular = np.linalg.svd(matrix, compute_uv=False) if matrix.size else np.zeros(1)
    return int(np.sum(singular > 1e-9 * max(singular[0], 1e-3)))


def wrapped(angle: mpf) -> mpf:
    """Return the angle's representative in [-pi, pi]."""
    mp = angle.context
    return angle - 2 * mp.pi * mp.nint(angle / (2 * mp.pi))


class Sampler:
    """Reproducible random points that respect the symbols' assumptions."""

    def __init__(self) -> None:
        self.random = random.Random(0)

    def point(self, symbols: Iterable[sp.Symbol], scale: float = 1) -> dict[sp.Symbol, float]:
        return {x: as_declared(x, self.random.gauss(0, scale)) for x in symbols}

    def attitudes(self, attitudes: Iterable[Attitude]) -> dict[sp.Symbol, mpf]:
        """Return random valid attitudes, to more digits than any evaluation uses."""
        mp = context(120)
        point: dict[sp.Symbol, mpf] = {}
        for attitude in attitudes:
            q = [mp.mpf(self.random.gauss(0, 1)) for _ in range(4)]
            point |= spelt_as(attitude, [entry / mp.norm(q) for entry in q])
        return point

    def matrices(self, matrix: sp.Matrix, count: int) -> list[np.ndarray]:
        """Return the matrix's values at up to `count` random points where it is defined."""
        matrices = []
        for _ in range(40 * count):
            value = evaluate_matrix(matrix, self.point(ordered_symbols([matrix])))
            if value is not None:
                matrices.append(value)
            if len(matrices) == count:
                break
        return matrices

    def share(self, condition: sp.Basic, given: sp.Basic = sp.true) -> float:
        """Return how often the condition holds, among random points where `given` does."""
        symbols = ordered_symbols([condition, given])
        points = [self.point(symbols) for _ in range(60 if symbols else 1)]
        points = [p for p in points if evaluate([given], p, 15) == [True]]
        held = [evaluate([condition], p, 15) == [True] for p in points]
        return sum(held) / max(len(held), 1)

    def generic_rank(self, matrix: sp.Matrix) -> int:
        return max(map(rank, self.matrices(matrix, 2)), default=0)


def as_declared(symbol: sp.Symbol, value: float) -> float:
    if symbol.is_integer:
        value = round(value) or int(bool(symbol.is_nonzero))
    if symbol.is_nonnegative:
        return abs(value)
    return -abs(value) if symbol.is_nonpositive else value


def ordered_symbols(formulas: Sequence[sp.Basic]) -> list[sp.Symbol]:
    return sorted(set().union(*(formula.free_symbols for formula in formulas)), key=str)


def format_point(point: Point) -> str:
    return ", ".join(f"{symbol} = {float(value):.12g}" for symbol, value in point.items())
