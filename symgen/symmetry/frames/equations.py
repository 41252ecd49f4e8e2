"""Equations in the parameters of a group, solved by their structure.

Each rule finds one kind of equation and returns the root that is the identity on the cross-section.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import sympy as sp

from ..algebra.budgets import spend
from ..algebra.normal_form import Algebra
from ..algebra.numeric import Sampler

_COSINE, _SINE = sp.Dummy("cosine", real=True), sp.Dummy("sine", real=True)
_ROTATIONS = ((sp.cos, sp.sin, 1), (sp.cosh, sp.sinh, -1))


@dataclass
class Root:
    """A solution for the parameters, in the order of evaluation: each may use earlier ones.

    They exist where all of `requires` are positive, and `radicands` are not negative. One that is
    in both may be zero: the two roots meet there. `branches` are the quantities, on the
    cross-section, that the choice among two roots has made nonnegative.
    """

    values: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    requires: list[sp.Expr] = field(default_factory=list)
    branches: list[sp.Expr] = field(default_factory=list)
    radicands: list[sp.Expr] = field(default_factory=list)

    def closed_form(self) -> dict[sp.Symbol, sp.Expr]:
        closed: dict[sp.Symbol, sp.Expr] = {}
        for unknown, value in self.values.items():
            closed[unknown] = value.xreplace(closed)
        return closed


class Equations:
    """The equations `residuals` = 0, in `unknowns` that are zero at the identity."""

    def __init__(
        self,
        residuals: Sequence[sp.Expr],
        unknowns: Sequence[sp.Symbol],
        section: Mapping[sp.Symbol, sp.Expr],
        algebra: Algebra,
    ) -> None:
        self.residuals, self.unknowns = list(residuals), list(unknowns)
        self.section, self.algebra = section, algebra

    def solve(self) -> Root | None:
        """Return a root of all the equations, or None if the rules find none."""
        rules = (self._shift, self._linear_block, self._single, self._scale)
        return self._eliminate(rules, consistent=False)

    def read_off(self) -> Root | None:
        """Return the root of redundant equations that are known to have one, or else None."""
        rules = (self._polar, self._shift, self._linear_block, self._single, self._scale)
        return self._eliminate(rules, consistent=True)

    def _eliminate(
        self, rules: Sequence[Callable[[], Iterator[Root]]], consistent: bool
    ) -> Root | None:
        total = Root()
        first: dict[sp.Symbol, sp.Expr] = {}
        while True:
            spend(3000)
            remaining = []
            for residual in self.residuals:
                if consistent and not residual.has(*self.unknowns):
                    continue
                if (factors := self.algebra.factors(residual)) is not None:
                    remaining.append(sp.Mul(*(f for f in factors if f.has(*self.unknowns))))
            if sp.S.One in remaining and not consistent:
                return None
            self.residuals = sorted((r for r in remaining if r != 1), key=sp.count_ops)
            if not self.residuals:
                total.values = dict.fromkeys(self.unknowns, sp.S.Zero) | first | total.values
                return total
            root = next((root for rule in rules for root in rule()), None)
            if root is None:
                return None
            # A value that is complete can stand as its symbol in the equations that remain.
            complete = consistent and not sp.Tuple(*root.values.values()).has(*self.unknowns)
            if complete:
                first |= root.values
            total = Root(
                total.values if complete else root.values | total.values,
                root.requires + total.requires,
                root.branches + total.branches,
                root.radicands + total.radicands,
            )
            for needed in root.requires:
                self.algebra.assume_nonnegative(needed)
            self.unknowns = [t for t in self.unknowns if t not in root.values]
            if not complete:
                self.residuals = [residual.xreplace(root.values) for residual in self.residuals]

    def _pairs(self) -> Iterator[tuple[sp.Expr, sp.Symbol]]:
        return ((e, t) for e in self.residuals for t in self.unknowns if e.has(t))

    def _shift(self) -> Iterator[Root]:
        """Yield the roots of equations k t + rest = 0, where k is a number."""
        for equation, t in self._pairs():
            if (slope := equation.diff(t)).is_number and slope != 0:
                yield Root({t: -equation.xreplace({t: sp.S.Zero}) / slope})

    def _linear_block(self) -> Iterator[Root]:
        """Yield the roots of systems A t + b = 0 whose det A is positive or has no unknown."""
        present = [t for t in self.unknowns if any(e.has(t) for e in self.residuals)]
        linear = [t for t in present if not any(e.diff(t).has(t) for e in self.residuals)]
        for size in range(len(linear), 0, -1):
            for block in itertools.combinations(linear, size):
                rows: list[sp.Expr] = []
                for equation in self.residuals:
                    spend(400 * size * (len(rows) + 1))
                    slopes = sp.Matrix([*rows, equation]).jacobian(block)
                    if not slopes.has(*block) and Sampler().generic_rank(slopes) > len(rows):
                        rows.append(equation)
                if len(rows) < size:
                    continue
                matrix = sp.Matrix(rows).jacobian(block)
                determinant = self.algebra.tidy(matrix.det("berkowitz"))
                if determinant.is_positive or not determinant.has(*self.unknowns):
                    rest = sp.Matrix(rows).xreplace(dict.fromkeys(block, sp.S.Zero))
                    values = -matrix.adjugate("berkowitz") * rest / determinant
                    yield Root(dict(zip(block, map(self.algebra.tidy, values), strict=True)))

    def _single(self) -> Iterator[Root]:
        for equation, t in self._pairs():
            if len(equation.free_symbols & set(self.unknowns)) == 1:
                for rule in (self._circular, self._hyperbolic, self._exponential, self._quadratic):
                    yield from rule(equation, t)

    def _scale(self) -> Iterator[Root]:
        for equation, t in self._pairs():
            yield from self._exponential(equation, t)

    def _circular(self, equation: sp.Expr, t: sp.Symbol) -> Iterator[Root]:
        """Yield a root if the equation is a cos t + b sin t + d = 0."""
        for a, b, d, branch in self._harmonic(equation, t, sp.cos, sp.sin):
            if d == 0:
                yield Root({t: -sp.atan2(a, b)}, branches=[branch])
            else:
                room = self.algebra.tidy(a**2 + b**2 - d**2)
                value = sp.atan2(-d, sp.sqrt(room)) - sp.atan2(a, b)
                yield Root({t: value}, [room], [branch], [room])

    def _hyperbolic(self, equation: sp.Expr, t: sp.Symbol) -> Iterator[Root]:
        """Yield a root if the equation is a cosh t + b sinh t = 0."""
        for a, b, d, branch in self._harmonic(equation, t, sp.cosh, sp.sinh):
            if d == 0:
                interval = sp.expand(b**2 - a**2)
                yield Root({t: -sp.asinh(a / sp.sqrt(interval))}, [b, interval], [branch])

    def _harmonic(
        self, equation: sp.Expr, t: sp.Symbol, cos: sp.FunctionClass, sin: sp.FunctionClass
    ) -> Iterator[tuple[sp.Expr, ...]]:
        form = equation.xreplace({cos(t): _COSINE, sin(t): _SINE})
        a, b = form.diff(_COSINE), form.diff(_SINE)
        if not form.has(t) and not sp.Tuple(a, b).has(_COSINE, _SINE):
            d = form.xreplace({_COSINE: sp.S.Zero, _SINE: sp.S.Zero})
            for sign, branch in self._orientation(b):
                yield sign * a, sign * b, sign * d, branch

    def _orientation(self, slope: sp.Expr) -> Iterator[tuple[int, sp.Expr]]:
        """Yield the leading sign of `slope` on the cross-section, and the slope there times it."""
        on_section = self.algebra.normal(slope.xreplace(self.section))
        if on_section != 0:
            sign = self.algebra.leading_sign(on_section)
            yield sign, sign * on_section

    def _exponential(self, equation: sp.Expr, t: sp.Symbol) -> Iterator[Root]:
        """Yield a root if the equation is a exp(m t) + b exp(n t) = 0."""
        base = sp.Dummy(positive=True)
        terms: dict[sp.Expr, sp.Expr] = {}
        for term in sp.Add.make_args(sp.expand(equation.xreplace({t: sp.log(base)}))):
            size, power = term.as_coeff_exponent(base)
            terms[power] = terms.get(power, 0) + size
        if len(terms) == 2 and not sp.Tuple(*terms.values()).has(base):
            (m, a), (n, b) = sorted(terms.items(), reverse=True)
            top, bottom = self.algebra.tidy(-b / a).as_numer_denom()
            if top.is_number and top.is_negative:
                top, bottom = -top, -bottom
            if top.is_positive:
                yield Root({t: -sp.log(bottom / top) / (m - n)}, [bottom])
            else:
                # Of the two regions where the quotient is positive, take the section's own.
                sign = self.algebra.leading_sign(top.xreplace(self.section))
                value = (sp.log(sign * top) - sp.log(sign * bottom)) / (m - n)
                yield Root(
                    {t: value}, [sign * top, sign * bottom], [sign * top.xreplace(self.section)]
                )

    def _quadratic(self, equation: sp.Expr, t: sp.Symbol) -> Iterator[Root]:
        """Yield a root of a t^2 + b t + c = 0, in the form that stays regular as c goes to 0."""
        polynomial = equation.as_poly(t)
        if polynomial is not None and polynomial.degree() == 2:
            a, b, c = polynomial.all_coeffs()
            for sign, branch in self._orientation(b):
                room = b**2 - 4 * a * c
                value = self.algebra.tidy(-2 * c / (b + sign * sp.sqrt(room)))
                yield Root({t: value}, [], [branch], [self.algebra.tidy(room)])

    def _has_linear_unknown(self, equation: sp.Expr) -> bool:
        return any(equation.has(t) and not equation.diff(t).has(t) for t in self.unknowns)

    def _polar(self) -> Iterator[Root]:
        """Yield the roots of pairs K cos t = p and K sin t = q, where K >= 0.

        The same goes for cosh and sinh.
        """
        sides = []
        for equation in self.residuals:
            known, unknown = sp.expand(equation).as_independent(*self.unknowns, as_Add=True)
            size, shape = sp.factor_terms(unknown).as_independent(*self.unknowns, as_Add=False)
            sides.append((shape, -known / size))
        identity = dict.fromkeys(self.unknowns, sp.S.Zero)
        # Of nested angles, the outer ones have the longer K and must be read first.
        sides.sort(key=lambda side: -sp.count_ops(side[0]))
        for (first, p), (second, q) in itertools.permutations(sides, 2):
            for t, (cos, sin, sign) in itertools.product(self.unknowns, _ROTATIONS):
                size = first / cos(t)
                is_plain = size == second / sin(t) and not size.has(t)
                if is_plain and size.xreplace(identity) in (0, 1):
                    length = sp.sqrt(p**2 + sign * q**2) if size != 1 else size
                    # The other equations in angles alone say nothing new.
                    kept = [
                        e for e in self.residuals if not e.has(t) or self._has_linear_unknown(e)
                    ]
                    self.residuals = [*kept, size - length]
                    yield Root({t: sp.atan2(q, p) if sign > 0 else sp.asinh(q / length)})
