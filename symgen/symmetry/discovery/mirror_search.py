"""Mirrors among the signed permutations of the states and inputs, by backtracking."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import sympy as sp
from mpmath import mpf
from sympy.core.relational import Relational

from ...common.constants import MIRROR_PROOF_WORK, MIRROR_WORK
from ...ir.reflection import Reflection, all_products
from ...model.expressions import subexpressions
from ...model.mirror_maps import Mirror
from ...model.statement import Statement
from ..algebra.budgets import budgeted, spend
from ..algebra.numeric import Sampler, evaluate, wrapped
from ..mirrors.mirror_claims import mirror_claims
from ..mirrors.reflections import ReducedMirrors
from ..proof.claims import PROVED
from ..proof.domain import Domain, Sample, exact

Image = tuple[int, sp.Symbol, sp.Expr]  # a sign, a symbol and an offset
Chosen = dict[sp.Symbol, Image]


def find_mirrors(statement: Statement, reducer: ReducedMirrors) -> list[tuple[Mirror, Reflection]]:
    """Return proved mirrors that permute and flip the reduced coordinates.

    No mirror is a product of the others.
    """
    guesses: list[Mirror] = []
    budgeted(MIRROR_WORK, lambda: any(map(guesses.append, _Guesses(statement).all())))
    state = set(statement.system.state)
    guesses.sort(key=lambda m: (len(state & set(m)), sp.count_ops(list(m.values()))))
    mirrors: list[tuple[Mirror, Reflection]] = []

    def sift(z: Any) -> None:
        known = [z]
        for mirror in guesses:
            image = reducer.image(mirror, z)
            if image is None or any(reducer.agree(image, other) for other in known):
                continue
            claims = mirror_claims(mirror, statement.system, statement.objective, True)
            if (
                (reflection := reducer.reflection(mirror))
                and all(claim.verdict == PROVED for claim in claims)
                and reducer.keeps_framed_inputs(mirror)
            ):
                mirrors.append((mirror, reflection))
                products = all_products(
                    [accepted for _, accepted in mirrors], reducer.is_angle.tolist()
                )
                known = [product(z) for product in products]

    if reducer.points:
        budgeted(MIRROR_PROOF_WORK, lambda: sift(reducer.points[0]))
    return mirrors


class _Guesses:
    """A backtracking search for candidate mirrors.

    Each formula is tested at two points, as soon as all its symbols have their images.
    """

    def __init__(self, statement: Statement) -> None:
        self.system = system = statement.system
        self.movable = set(system.state + system.inputs)
        costs = [f for f in statement.objective.valued_parts().values() if f.has(*self.movable)]
        sets = [part.formula for part in statement.objective.parts() if part.is_set]
        booleans = [f for f in [*sets, system.admissible] if not isinstance(f, sp.Expr)]
        parts = subexpressions(booleans)
        gaps = [
            (p.lhs - p.rhs).as_content_primitive()[1] for p in parts if isinstance(p, Relational)
        ]
        sampler, domain = Sampler(), Domain(system)
        points = (domain.draw(sampler) for _ in range(200))
        every = [*system.equations.values(), *costs, *gaps]
        self.points = list(itertools.islice((p for p in points if evaluate(every, p, 15)), 2))
        self.values = [
            dict(zip(every, evaluate(every, p, 15) or (), strict=True)) for p in self.points
        ]
        self.centres = _centres(statement.formulas)
        checks = [(f.free_symbols | {x}, self._equation(x)) for x, f in system.equations.items()]
        checks += [(f.free_symbols, self._among(f, [f], lambda v: v)) for f in costs]
        checks += [(h.free_symbols, self._among(h, gaps, abs)) for h in gaps]
        self.checks = [(symbols & self.movable, check) for symbols, check in checks]

    def all(self) -> Iterator[Mirror]:
        for chosen in self._extend({}) if self.points else ():
            images = {x: sign * y + offset for x, (sign, y, offset) in chosen.items()}
            order = self.system.state + self.system.inputs
            yield {x: images[x] for x in order if images[x] != x}

    def _extend(self, chosen: Chosen) -> Iterator[Chosen]:
        if not (left := [x for x in self.system.state + self.system.inputs if x not in chosen]):
            yield chosen
            return
        missing = [symbols - chosen.keys() for symbols, _ in self.checks]
        nearest = min(filter(None, missing), key=len, default=left)
        x = next(x for x in left if x in nearest)
        for sign, y, offset in self._images(x, left):
            spend(50)
            more = chosen | {y: (sign, x, -sign * offset)} | {x: (sign, y, offset)}
            pairs = zip(self.checks, missing, strict=True)
            due = (check for (_, check), rest in pairs if rest and rest <= {x, y})
            if all(check(more, i) for check in due for i in range(len(self.points))):
                yield from self._extend(more)

    def _images(self, x: sp.Symbol, left: list[sp.Symbol]) -> Iterator[Image]:
        system, zero = self.system, sp.S.Zero
        signs = (1,) if x.is_nonnegative or x.is_nonpositive else (1, -1)
        for y, sign in itertools.product([x, *(y for y in left if y != x)], signs):
            if self._kind(y) != self._kind(x):
                continue
            if x in system.angles:
                quarters = (0, 2, 1, -1) if sign < 0 else (0, 2)
                yield from ((sign, y, quarter * sp.pi / 2) for quarter in quarters)
            elif x in system.inputs:
                (lo, hi), (other_lo, other_hi) = self._range(x), self._range(y)
                if abs(hi - lo - other_hi + other_lo) <= 1e-12 * abs(hi - lo):
                    offset = lo - (other_lo if sign > 0 else -other_hi)
                    yield sign, y, exact(float(offset)) if abs(offset) > 1e-12 * abs(hi) else zero
            else:
                offsets = self.centres.get(x, ()) if y == x and sign < 0 else ()
                yield from ((sign, y, offset) for offset in dict.fromkeys([zero, *offsets]))

    def _kind(self, x: sp.Symbol) -> tuple[object, ...]:
        system = self.system
        place = [(len(a), a.index(x)) for a in system.attitudes if x in a]
        roles = (system.angles, system.controls.symbols, system.disturbances.symbols)
        return x.assumptions0, place, [x in role for role in roles]

    def _range(self, u: sp.Symbol) -> tuple[float, float]:
        system = self.system
        factors = system.controls.factors + system.disturbances.factors
        factor = next(f for f in factors if u in f.symbols)
        if factor.radius is not None:
            return -1, 1
        column = (row[factor.symbols.index(u)] for row in factor.rows)
        defaults = dict(system.parameters)
        values = [v if isinstance(v, float) else float(v.xreplace(defaults)) for v in column]
        return min(values), max(values)

    def _at_image(self, formula: sp.Expr, chosen: Chosen, i: int) -> mpf:
        point: Sample = self.points[i]
        used = {x: image for x, image in chosen.items() if x in formula.free_symbols}
        moved = {x: sign * point[y] + float(offset) for x, (sign, y, offset) in used.items()}
        return (evaluate([formula], point | moved, 15) or [None])[0]

    def _equation(self, x: sp.Symbol) -> Callable[[Chosen, int], bool]:
        equations, is_map = self.system.equations, self.system.method is None

        def check(chosen: Chosen, i: int) -> bool:
            sign, y, offset = chosen[x]
            if (value := self._at_image(equations[x], chosen, i)) is None:
                return False
            gap = value - sign * self.values[i][equations[y]] - float(offset) * is_map
            gap = wrapped(gap) if is_map and x in self.system.angles else gap
            return abs(gap) <= 1e-9 * (1 + abs(value))

        return check

    def _among(
        self, formula: sp.Expr, others: list[sp.Expr], size: Callable[[mpf], mpf]
    ) -> Callable[[Chosen, int], bool]:
        def check(chosen: Chosen, i: int) -> bool:
            value = self._at_image(formula, chosen, i)
            known = (size(self.values[i][other]) for other in others)
            return value is not None and any(
                abs(size(value) - v) <= 1e-9 * abs(v) + 1e-14 for v in known
            )

        return check


def _centres(formulas: list[sp.Basic]) -> dict[sp.Symbol, list[sp.Expr]]:
    """Return each state's candidate offsets c for a mirror x -> c - x.

    They are the sums of two numbers that the state is compared with.
    """
    roots: dict[sp.Symbol, list[sp.Expr]] = {}
    for part in subexpressions(formulas):
        line = part.lhs - part.rhs if isinstance(part, Relational) else part
        is_line = isinstance(line, sp.Expr) and (line.is_Add or line is not part)
        if is_line and len(line.free_symbols) == 1:
            (x,) = line.free_symbols
            if line.is_polynomial() and (slope := line.diff(x)).is_number and slope != 0:
                roots.setdefault(x, []).append(x - sp.expand(line / slope))
    return {
        x: sorted({a + b for a in places[:6] for b in places[:6]}) for x, places in roots.items()
    }
