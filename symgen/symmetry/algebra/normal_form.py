"""A normal form that sees the identities of rotations, boosts and scalings.

An expression becomes a quotient of polynomials in generators: symbols, (cos, sin) and (cosh, sinh)
of basic angles, exponentials, roots, and other functions of arguments that are already in normal
form. Relations such as sin^2 = 1 - cos^2 are applied throughout. This is far quicker than
`simplify`, and what it calls zero is zero wherever the expression is defined.
"""

from collections.abc import Iterable, Sequence
from functools import reduce

import sympy as sp
from sympy.core.relational import Relational
from sympy.polys.rings import PolyElement, PolyRing

from ...model.lookup import Lookup
from .budgets import spend
from .polynomials import as_squares, factor_list, primitive, reduced, valuation, weight

Quotient = tuple[PolyElement, PolyElement]

SMALL = 12  # the highest degree of a root that is a generator

# Each function as a product of powers of (cos, sin), and whether those are hyperbolic.
_TRIGONOMETRIC = {
    function: (powers, hyperbolic)
    for hyperbolic, functions in (
        (False, (sp.cos, sp.sin, sp.tan, sp.cot, sp.sec, sp.csc)),
        (True, (sp.cosh, sp.sinh, sp.tanh, sp.coth, sp.sech, sp.csch)),
    )
    for function, powers in zip(
        functions, ((1, 0), (0, 1), (-1, 1), (1, -1), (-1, 0), (0, -1)), strict=True
    )
}
_ODD = (sp.atan, sp.asin, sp.asinh, sp.atanh, sp.erf, sp.sign)


def _clip_by_abs(part: sp.Expr) -> sp.Expr | None:
    """Return a saturation rewritten with absolute values, or None if `part` is not one.

    That form shows it to be odd about its midpoint.
    """
    if isinstance(part, sp.Min | sp.Max) and len(part.args) == 2:
        outer, inner = sorted(part.args, key=lambda argument: not argument.is_number)
        dual = sp.Max if isinstance(part, sp.Min) else sp.Min
        if isinstance(inner, dual) and len(inner.args) == 2:
            other, x = sorted(inner.args, key=lambda argument: not argument.is_number)
            lo, hi = (other, outer) if isinstance(part, sp.Min) else (outer, other)
            if lo.is_number and hi.is_number and lo < hi:
                return (sp.Abs(x - lo) - sp.Abs(x - hi) + lo + hi) / 2
    return None


def without_positive_factors(h: sp.Expr) -> sp.Expr:
    """Return the product without its positive factors, which do not affect its sign."""
    return sp.Mul(*(factor for factor in sp.Mul.make_args(h) if not factor.is_positive))


def without_turns(angle: sp.Expr) -> sp.Expr:
    """Return the same angle without any Mod by whole turns."""
    terms = []
    for term in sp.Add.make_args(angle):
        factor, rest = term.as_coeff_Mul()
        wraps = isinstance(rest, sp.Mod) and (factor * rest.args[1] / (2 * sp.pi)).is_integer
        terms.append(without_turns(factor * rest.args[0]) if wraps else term)
    return sp.Add(*terms)


class Algebra:
    """Normal forms over real symbols. Forms from one instance can be compared with each other."""

    def __init__(self, symbols: Iterable[sp.Symbol] = ()) -> None:
        self._order = {symbol: index for index, symbol in enumerate(symbols)}
        self._generators: dict[sp.Expr, sp.Dummy] = {}
        self._meanings: dict[sp.Dummy, sp.Expr] = {}
        self._relations: dict[sp.Dummy, tuple[int, sp.Expr]] = {}  # generator^degree = value
        self._nonnegative: set[sp.Expr] = set()
        self._encoded: dict[sp.Expr, sp.Expr] = {}
        self._stand_ins: dict[sp.Expr, sp.Dummy] = {}

    def assume_unit(self, vector: Sequence[sp.Symbol]) -> None:
        first, *rest = map(self._encode, vector)
        self._relations[first] = (2, 1 - sum(entry**2 for entry in rest))

    def assume_nonnegative(self, expression: sp.Expr) -> None:
        numerator, denominator = self._quotient(expression)
        sign = self._sign(denominator)
        if sign and numerator:
            self._nonnegative.add(primitive(sign * numerator).as_expr())

    def is_zero(self, expression: sp.Expr) -> bool:
        return not self._quotient(expression, cancel=False)[0]

    def leading_sign(self, expression: sp.Expr) -> int:
        """Return the sign of the leading coefficient, with the earliest symbol leading."""
        numerator, denominator = self._quotient(expression)
        return 1 if numerator.LC * denominator.LC > 0 else -1

    def normal(self, expression: sp.Expr) -> sp.Expr:
        numerator, denominator = self._quotient(expression)
        return self._decode(numerator) / self._decode(denominator)

    def factors(self, expression: sp.Expr) -> list[sp.Expr] | None:
        """Return the numerator's factors that can vanish, or None if the expression is zero."""
        numerator, _ = self._quotient(expression)
        if not numerator:
            return None
        factors = (factor for factor, _ in factor_list(numerator)[1])
        return [self._decode(factor) for factor in factors if not factor.as_expr().is_positive]

    def tidy(self, expression: sp.Expr) -> sp.Expr:
        """Return the normal form, factored or rationalized where that makes it shorter."""
        quotient = self._quotient(expression)
        forms = []
        for numerator, denominator in filter(None, (quotient, self._rationalized(*quotient))):
            below = self._factored(denominator)
            forms += [self._decode(numerator) / below, self._factored(numerator) / below]
        return min(forms, key=sp.count_ops)

    def _rationalized(self, numerator: PolyElement, denominator: PolyElement) -> Quotient | None:
        """Return the quotient with its denominator a + b sqrt(c) rationalized, or else None."""
        above, below = numerator.as_expr(), denominator.as_expr()
        for root in denominator.ring.symbols:
            if self._meanings.get(root, root).is_Pow and below.has(root):
                conjugate = below.xreplace({root: -root})
                above, below = (self._quotient(p * conjugate)[0].as_expr() for p in (above, below))
                return self._quotient(above / below) if below != 0 else None
        return None

    def direction(self, y: sp.Expr, x: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """Return the vector (y, x) scaled to clear its denominators of known sign."""
        vector = [y, x]
        for index in range(2):
            scale = sp.S.One
            for factor, power in factor_list(self._quotient(vector[index])[1])[1]:
                if sign := self._sign(factor):
                    scale *= self._decode(sign * factor) ** power
            vector = [self.tidy(part * scale) for part in vector]
        return vector[0], vector[1]

    def condition(self, condition: sp.Basic) -> sp.Basic:
        """Return the Boolean with each comparison in terms of h < 0 and h > 0.

        Each h is free of positive factors.
        """
        if not isinstance(condition, Relational):
            parts = condition.args
            return condition.func(*map(self.condition, parts)) if parts else condition
        gap = without_positive_factors(condition.lhs - condition.rhs)
        scale, (shape,) = self._common_scale([gap], signed=True)
        if shape.is_number:
            return condition.func(sp.sign(scale) * shape, 0)
        below, above = (self._proposition(shape, side) for side in "<>")
        if scale.is_negative:
            below, above = above, below
        cases = {"<": below, ">": above, "<=": ~above, ">=": ~below, "!=": below | above}
        return (cases | {"==": ~below & ~above})[condition.rel_op]

    def exclusions(self) -> sp.Basic:
        """Return the constraint that no h in the conditions so far is both < 0 and > 0."""
        shapes = [meaning.lhs for meaning in self._generators if isinstance(meaning, sp.Lt)]
        return sp.And(*(~(self._proposition(h, "<") & self._proposition(h, ">")) for h in shapes))

    def _proposition(self, shape: sp.Expr, side: str) -> sp.Dummy:
        return self._generator(Relational(shape, 0, side, evaluate=False))

    # From an expression to a rational function of the generators.

    def _encode(self, part: sp.Expr) -> sp.Expr:
        if part not in self._encoded:
            self._encoded[part] = self._encode_anew(part)
        return self._encoded[part]

    def _encode_anew(self, part: sp.Expr) -> sp.Expr:
        if part.is_Symbol:
            self._order.setdefault(part, len(self._order))
        if part.is_Symbol or part.is_Rational:
            return part
        if part.is_Add or part.is_Mul:
            return part.func(*map(self._encode, part.args))
        if part.is_Pow:
            base, exponent = part.args
            if exponent.is_Integer:
                return self._encode(base) ** exponent
            if exponent.is_Rational and exponent.q <= SMALL:
                return self._root(base, exponent.q) ** exponent.p
            if base.is_positive:
                return self._exponential(exponent * sp.log(base))
            return self._power(base, exponent)
        if part.func in _TRIGONOMETRIC:
            powers, hyperbolic = _TRIGONOMETRIC[part.func]
            cosine, sine = self._rotation(part.args[0], hyperbolic)
            return cosine ** powers[0] * sine ** powers[1]
        if isinstance(part, sp.exp):
            return self._exponential(part.args[0])
        if isinstance(part, sp.Abs):
            return self._root(sp.Pow(self._unsigned(part.args[0]), 2, evaluate=False), 2)
        if part.is_Piecewise:
            return self._branches(part)
        return self._function(part)

    def _unsigned(self, x: sp.Expr) -> sp.Expr:
        """Return `x` or `-x`, so that atan2(y, z) and atan2(-y, z) get one absolute value."""
        if isinstance(x, sp.atan2) and self._leads_negative(x.args[0]):
            return sp.atan2(-x.args[0], x.args[1], evaluate=False)
        return x

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        """Encode a power whose exponent is not a simple fraction.

        Positive factors of the base are split off.
        """
        scale, (shape,) = self._common_scale([base])
        factor = self._exponential(exponent * sp.expand_log(sp.log(scale.xreplace(self._meanings))))
        if shape == 1:
            return factor
        for count, unit in self._terms(exponent):
            if unit == 1:
                factor *= self._fractional(shape, count)
                continue
            count, unit = (count, unit) if count.is_Integer else (sp.sign(count), abs(count) * unit)
            factor *= self._generator(sp.Pow(shape, unit, evaluate=False)) ** count
        return factor

    def _fractional(self, base: sp.Expr, exponent: sp.Rational) -> sp.Expr:
        """Return the power with a stand-in symbol for its base.

        SymPy then adds the exponents in a product. See `_settled`.
        """
        if base not in self._stand_ins:
            self._stand_ins[base] = sp.Dummy(positive=True)
        return self._stand_ins[base] ** exponent

    def _settled(self, encoded: sp.Expr) -> sp.Expr:
        """Expand the expression, and replace the powers of stand-ins by generators."""
        bases = {stand_in: base for base, stand_in in self._stand_ins.items()}
        if not bases or bases.keys().isdisjoint(encoded.free_symbols):
            return encoded

        def settle(part: sp.Expr) -> sp.Expr:
            stand_in, exponent = part.as_base_exp()
            if stand_in not in bases:
                return part.func(*map(settle, part.args)) if part.args else part
            base = bases[stand_in]
            if exponent.q <= SMALL:
                return self._encode(base**exponent)
            rest = base ** (exponent % 1)
            whole = self._encode(base ** (exponent // 1))
            return whole * self._generator(rest, bool(rest.is_positive))

        above, below = (settle(sp.expand(part)) for part in encoded.as_numer_denom())
        return above / below

    def _function(self, part: sp.Expr) -> sp.Expr:
        if (clipped := _clip_by_abs(part)) is not None:
            return self._encode(clipped)
        if isinstance(part, _ODD) and self._leads_negative(x := part.args[0]):
            return -self._function(part.func(-x, evaluate=False))
        if isinstance(part, sp.Min | sp.Max | sp.sign | sp.atan2 | sp.log):
            scale, shapes = self._common_scale(part.args)
            if isinstance(part, sp.log) and shapes == [1]:
                return self._generator(part) if part.is_number else self._logarithm(scale)
            core = self._generator(part.func(*shapes, evaluate=False))
            if isinstance(part, sp.log):
                return core + self._logarithm(scale)
            return core * scale if isinstance(part, sp.Min | sp.Max) else core
        if isinstance(part, sp.Heaviside):
            return self._encode(part.rewrite(sp.Piecewise))
        if isinstance(part, Lookup):
            axes = zip(part.args, part.turns, strict=True)
            return self._generator(part.func(*(self._argument(*axis) for axis in axes)))
        if part.is_Atom:
            return self._generator(part, positive=bool(part.is_positive))
        return self._generator(part.func(*map(self.normal, part.args), evaluate=False))

    def _argument(self, x: sp.Expr, is_angle: bool) -> sp.Expr:
        """Encode an argument of a table. A bearing is known only by its direction."""
        x = without_turns(x) if is_angle else x
        if is_angle and x.has(sp.atan2):
            sine, cosine = (self.normal(f(x, evaluate=False)) for f in (sp.sin, sp.cos))
            return sp.atan2(sine, cosine, evaluate=False)
        return self.normal(x)

    def _logarithm(self, scale: sp.Expr) -> sp.Expr:
        total = sp.expand_log(sp.log(scale.xreplace(self._meanings)))
        return self._encode(total.xreplace({x: self._generator(x) for x in total.atoms(sp.log)}))

    def _branches(self, piecewise: sp.Piecewise) -> sp.Expr:
        total = self._generator(sp.Symbol("undefined"))
        for branch, condition in reversed(piecewise.args):
            holds = self.condition(condition)
            if holds in (sp.true, sp.false):
                total = self._encode(branch) if holds else total
            else:
                indicator = self._generator(sp.Piecewise((1, holds), (0, True), evaluate=False))
                self._relations.setdefault(indicator, (2, indicator))
                total = indicator * self._encode(branch) + (1 - indicator) * total
        return total

    def _terms(self, argument: sp.Expr) -> list[tuple[sp.Rational, sp.Expr]]:
        numerator, denominator = self._quotient(argument)
        below = self._decode(denominator)
        terms = sp.Add.make_args(self._decode(numerator))
        return [(term / below).as_coeff_Mul() for term in terms if term != 0]

    def _rotation(self, angle: sp.Expr, hyperbolic: bool) -> tuple[sp.Expr, sp.Expr]:
        cos, sin, sign = (sp.cosh, sp.sinh, 1) if hyperbolic else (sp.cos, sp.sin, -1)
        cosine, sine = sp.S.One, sp.S.Zero
        for count, unit in self._terms(angle if hyperbolic else without_turns(angle)):
            if unit.is_number or not count.is_Integer or abs(count) > 8:
                count, unit = sp.sign(count), abs(count) * unit
            c, s = cos(unit), sin(unit)
            if c.func is cos and s.func is sin:
                c, s = self._generator(c, positive=hyperbolic), self._generator(s)
                self._relations.setdefault(s, (2, sign * (c**2 - 1)))
            else:
                c, s = self._encode(c), self._encode(s)
            s *= sp.sign(count)
            for _ in range(abs(count)):
                cosine, sine = cosine * c + sign * sine * s, sine * c + cosine * s
        return cosine, sine

    def _exponential(self, exponent: sp.Expr) -> sp.Expr:
        product = sp.S.One
        for count, unit in self._terms(exponent):
            if count.q > SMALL:
                product *= self._fractional(sp.exp(unit), count)
                continue
            if isinstance(unit, sp.log):
                product *= self._encode(unit.args[0] ** count)
                continue
            if abs(count.p) > 8 * SMALL:
                count, unit = sp.sign(count), abs(count) * unit
            base = self._generator(sp.exp(unit), positive=True)
            product *= self._radical(base, count.q) ** count.p
        return product

    def _root(self, base: sp.Expr, degree: int) -> sp.Expr:
        numerator, denominator = self._quotient(base)
        if not numerator:
            return sp.S.Zero
        root, constant, rest = sp.S.One, sp.S.One, {1: numerator.ring.one, -1: numerator.ring.one}
        for polynomial, side in ((numerator, 1), (denominator, -1)):
            content, factors = factor_list(polynomial)
            constant *= sp.QQ.to_sympy(content) ** side
            for factor, power in factors:
                if sign := self._sign(factor):
                    constant *= sign**power
                    root *= self._radical((sign * factor).as_expr(), degree) ** (side * power)
                    continue
                if degree == 2 and power > 1:
                    size = self._generator(sp.Abs(self._decode(factor), evaluate=False))
                    self._relations.setdefault(size, (2, factor.as_expr() ** 2))
                    self._nonnegative.add(size)
                    root, power = root * size ** (side * (power // 2)), power % 2
                rest[side] *= factor**power
        if sign := self._sign(rest[-1]):
            constant, rest[-1] = sign * constant, sign * rest[-1]
        inside, below = (rest[1] * int(sp.sign(constant))).as_expr(), rest[-1].as_expr()
        if base.is_nonnegative and sign:
            self._nonnegative.add(inside)
        if not sign:
            inside, below = inside / below, sp.S.One
        for part, side in ((abs(constant.p), 1), (constant.q, -1)):
            for prime, power in sp.factorint(part, limit=1000).items():
                root *= self._radical(sp.Integer(prime), degree) ** (side * power)
        return root * self._radical(inside, degree) / self._radical(below, degree)

    def _radical(self, radicand: sp.Expr, degree: int) -> sp.Expr:
        if radicand == 1 or degree == 1:
            return radicand
        shown = as_squares(radicand).xreplace(self._meanings)
        meaning = sp.Pow(shown, sp.Rational(1, degree), evaluate=False)
        root = self._generator(meaning, positive=bool(radicand.is_positive))
        self._nonnegative.add(root)
        if radicand.is_polynomial():
            self._relations.setdefault(root, (degree, radicand))
        return root

    def _generator(self, meaning: sp.Basic, positive: bool = False) -> sp.Dummy:
        if meaning not in self._generators:
            generator = sp.Dummy(positive=True) if positive else sp.Dummy(real=True)
            self._generators[meaning] = generator
            self._meanings[generator] = meaning
            self._order[generator] = len(self._order)
        return self._generators[meaning]

    def _leads_negative(self, x: sp.Expr) -> bool:
        return not self.is_zero(x) and self.leading_sign(x) < 0

    def _common_scale(
        self, parts: Iterable[sp.Expr], signed: bool = False
    ) -> tuple[sp.Expr, list[sp.Expr]]:
        """Return the product of positive generators common to all parts, and the parts over it."""
        quotients = [self._quotient(part) for part in parts]
        present = [quotient for quotient in quotients if quotient[0]]
        scale = sp.S.One
        for generator in {g for top, _ in present for g in top.ring.symbols if g.is_positive}:
            powers = (valuation(n, generator) - valuation(d, generator) for n, d in present)
            scale *= generator ** min(powers)
        if signed and present:
            scale *= sp.QQ.to_sympy(present[0][0].LC / present[0][1].LC)
        return scale, [self.normal(n.as_expr() / d.as_expr() / scale) for n, d in quotients]

    # From a rational function of the generators to reduced polynomials, and back.

    def _quotient(self, expression: sp.Expr, cancel: bool = True) -> Quotient:
        encoded = self._settled(self._encode(expression))
        symbols = set(encoded.free_symbols)
        for generator in reversed(self._relations):
            if generator in symbols:
                symbols |= self._relations[generator][1].free_symbols
        ring = PolyRing(sorted(symbols, key=self._order.__getitem__) or [sp.Dummy()], sp.QQ)
        relations = [
            (ring.symbols.index(generator), degree, ring.from_expr(value))
            for generator, (degree, value) in reversed(self._relations.items())
            if generator in symbols
        ]
        known: dict[sp.Expr, Quotient] = {}

        def times(a: PolyElement, b: PolyElement) -> PolyElement:
            spend(60 + 4 * len(a) * len(b))
            return reduced(a * b, relations)

        def add(a: Quotient, b: Quotient) -> Quotient:
            if a[1] == b[1]:
                return a[0] + b[0], a[1]
            spend(weight(a[1]) + weight(b[1]))
            _, only_a, only_b = a[1].cofactors(b[1])
            return times(a[0], only_b) + times(b[0], only_a), times(a[1], only_b)

        def multiply(a: Quotient, b: Quotient) -> Quotient:
            return times(a[0], b[0]), times(a[1], b[1])

        def convert(part: sp.Expr) -> Quotient:
            if part in known:
                return known[part]
            if part.is_Pow:
                base = convert(part.base)[:: 1 if part.exp > 0 else -1]
                result = reduce(multiply, [base] * abs(int(part.exp)))
            elif part.args:
                result = reduce(add if part.is_Add else multiply, map(convert, part.args))
            elif part.is_Symbol or part.is_Rational:
                result = ring(part), ring.one
            else:
                result = ring.one, ring.zero
            if not result[1]:
                raise ZeroDivisionError("the expression is undefined everywhere")
            known[part] = result
            return result

        spend(600)
        numerator, denominator = convert(encoded)
        if cancel:
            spend((weight(numerator) + weight(denominator)) * (len(denominator) > 1))
            numerator, denominator = numerator.cancel(denominator)
        return numerator, denominator

    def _sign(self, polynomial: PolyElement) -> int:
        """Return +1 or -1 if the polynomial never takes the other sign, or 0 if that is unknown."""
        plain = [g.is_nonnegative or g in self._nonnegative for g in polynomial.ring.symbols]
        for sign in (1, -1):
            signed = sign * polynomial
            if primitive(signed).as_expr() in self._nonnegative or all(
                coefficient > 0 and all(ok or e % 2 == 0 for ok, e in zip(plain, term, strict=True))
                for term, coefficient in signed.items()
            ):
                return sign
        return 0

    def _decode(self, polynomial: PolyElement) -> sp.Expr:
        return polynomial.as_expr().xreplace(self._meanings)

    def _factored(self, polynomial: PolyElement) -> sp.Expr:
        content, factors = factor_list(polynomial)
        parts = (as_squares(f.as_expr()).xreplace(self._meanings) ** power for f, power in factors)
        return sp.Mul(sp.QQ.to_sympy(content), *parts)
