"""The conditions on an affine generator v, which are linear in its coefficients, at random points.

A map needs Df v = v o f, and an ODE needs DF v = Dv F. The unknown (y, x) is the slope of v's
entry for y along x, and (y, 1) is its constant.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import sympy as sp
from mpmath import mpf

from ...common.laws import Law
from ...model.expressions import names
from ...model.system import System
from ..algebra.numeric import Sampler, context, evaluate
from ..proof.domain import Domain, Sample, exact
from ..proof.noise_claims import gaussians
from .demands import Demand, with_free_branches
from .null_space import ONE, Row

DIGITS, NUDGE = 160, "1e-75"
DRAWS = 3


class MotionRow(NamedTuple):
    """One linear condition from the dynamics of `state`. `unit` is 1 in the row's scale."""

    row: Row
    state: sp.Symbol
    draw: int
    unit: int


class Conditions:
    """The linear conditions on a generator, sampled at random points.

    A draw is one value for each parameter and the time. `rows` is keyed by the name of the term.
    """

    def __init__(self, system: System, demands: Sequence[Demand]) -> None:
        self.system, self.demands, self.sampler = system, demands, Sampler()
        self.domain = Domain(system, system.inputs)
        self.entries = list(_entries(system))
        self._columns: dict[sp.Symbol, list[mpf]] = defaultdict(list)
        for y, x in self.entries:
            self._columns[y].append(x)
        formulas = [*system.equations.values(), *(demand.h for demand in demands)]
        opened, self._coins = with_free_branches(formulas)
        self._equations, self._scalars = opened[: len(system.state)], opened[len(system.state) :]
        self.motions: list[MotionRow] = []
        self.rows: dict[str, list[Row]] = defaultdict(list)
        self.rates: dict[Hashable, None] = {}
        self.draws = 0
        self._add_sets()
        size = max(map(len, self._columns.values()), default=0)
        for _ in range(DRAWS):
            point = self.domain.draw(self.sampler)
            near = {
                p: (value or 1) * (1 + 0.2 * self.sampler.random.random())
                for p, value in system.parameters.items()
            }
            self.add_draw(point | {p: v for p, v in near.items() if not p.is_integer}, size + 8)

    def add_draw(self, centre: Sample, count: int, spread: float | None = None) -> None:
        """Add the conditions at random points with the parameters of `centre`.

        The points lie within `spread` of `centre`, or anywhere if it is None.
        """
        system, missing = self.system, [count] * (len(self._equations) + len(self._scalars))
        for trial in range(30 * count):
            if not any(missing):
                break
            point = self.domain.draw(self.sampler, (1, 0.3, 3)[trial % 3])
            if trial % 4 == 3:  # many formulas are real only for positive states
                free = [
                    x for x in system.state if x not in self.domain.rigid and not x.is_nonpositive
                ]
                point |= {x: abs(point[x]) for x in free}
            if spread is not None:
                loose = (x for x in system.state if x not in self.domain.rigid)
                point = centre | {x: centre[x] + spread * point[x] for x in loose}
            point |= {p: centre[p] for p in system.constants} | self.sampler.point(self._coins)
            point = self.domain.with_inputs(point, self.sampler)
            self._add_point({x: context(DIGITS).mpf(value) for x, value in point.items()}, missing)
        self.draws += 1

    def _add_point(self, point: Sample, missing: list[int]) -> None:
        state, is_map = self.system.state, self.system.method is None
        values = evaluate(self._equations, point, DIGITS) if any(missing[: len(state)]) else None
        following = dict(zip(state, values or (), strict=False)) | {1: int(is_map)}
        equations = zip(state, self._equations, strict=True)
        for i, (y, equation) in enumerate(equations if values else ()):
            if (terms := self._along(equation, following[y], point)) is not None:
                terms += [((y, x), -following[x]) for x in self._columns[y]]
                row, unit = _row(terms)
                self.motions.append(MotionRow(row, y, self.draws, unit))
                missing[i] = max(missing[i] - 1, 0)
        for i, (demand, h) in enumerate(zip(self.demands, self._scalars, strict=True), len(state)):
            value = evaluate([h], point, DIGITS) if missing[i] else None
            if value and (terms := self._along(h, value[0], point)) is not None:
                if demand.rate is not None:
                    self.rates[demand.rate, "rate", self.draws] = None
                    terms.append(((demand.rate, "rate", self.draws), -value[0]))
                self.rows[demand.source].append(_row(terms)[0])
                missing[i] -= 1

    def _along(
        self, formula: sp.Expr, value: object, point: Sample
    ) -> list[tuple[Hashable, mpf]] | None:
        """Return the terms of v . grad(formula), or None if the gradient is undefined."""
        terms: list[tuple[Hashable, mpf]] = []
        nudge = context(DIGITS).mpf(NUDGE)
        for y in (y for y in self._columns if y in formula.free_symbols):
            if (beside := evaluate([formula], point | {y: point[y] + nudge}, DIGITS)) is None:
                return None
            slope = (beside[0] - value) / nudge
            terms += [((y, x), slope * point.get(x, 1)) for x in self._columns[y]]
        return terms

    def _add_gaussians(self, laws: Mapping[sp.Symbol, Law]) -> None:
        """Add the conditions that the generator A w + b keeps the noise's mean and covariance."""
        rows, defaults = self.rows[f"the distribution of {names(laws)}"] if laws else [], {}
        for w, law in laws.items():
            numbers = evaluate(map(exact, law.numbers), dict(self.system.parameters), DIGITS)
            defaults[w] = numbers or (0, 1)
        means = {w: mean for w, (mean, _) in defaults.items()} | {1: 1}
        rows += [_row([((y, x), mean) for x, mean in means.items()])[0] for y in laws]
        for y, x in self.entries:
            if y in laws and x in laws:
                rows.append(_row([((y, x), defaults[x][1] ** 2), ((x, y), defaults[y][1] ** 2)])[0])
            elif y in laws and x != 1:
                rows.append({(y, x): ONE})

    def _add_sets(self) -> None:
        """Add the conditions from the input sets and the declared signs.

        A group may only rotate a ball or Gaussian noise, and only scale a state of declared sign.
        """
        system, normal = self.system, gaussians(self.domain.factors)
        self._add_gaussians(normal)
        for factor in (f for f in self.domain.factors if f.symbols[0] not in normal):
            kind = "distribution" if factor.law else "set of values"
            symbols, source = factor.symbols, f"the {kind} of {names(factor.symbols)}"
            defaults = dict(system.parameters)
            for y, x in self.entries:
                if y in symbols and factor.radius is not None:
                    self.rows[source].append(
                        {(y, x): ONE, (x, y): ONE} if x in symbols else {(y, x): ONE}
                    )
                elif y in symbols and x not in symbols and x != 1:
                    self.rows[source].append({(y, x): ONE})
            for row in factor.rows[:50] if factor.radius is None else ():
                values = dict(
                    zip(symbols, evaluate(map(exact, row), defaults, DIGITS) or (), strict=False)
                )
                self.rows[source] += [
                    _row([((y, x), values.get(x, 1)) for x in (*symbols, 1)])[0] for y in symbols
                ]
        for y, x in self.entries:
            if x != y and (y.is_nonnegative or y.is_nonpositive):
                self.rows[f"the declared sign of {y}"].append({(y, x): ONE})


def _entries(system: System) -> Iterator[tuple[sp.Symbol, Any]]:
    """Yield the unknown coefficients of a generator, slopes first.

    An angle can only be shifted, and an attitude only rotated.
    """
    homes: Mapping[sp.Symbol, Sequence[sp.Symbol]] = {x: a for a in system.attitudes for x in a}
    plain = [x for x in system.state if x not in system.angles and x not in homes]
    kinds = [plain, *system.attitudes, system.controls.symbols, system.disturbances.symbols]
    for y in system.state + system.inputs:
        peers = next((kind for kind in kinds if y in kind and not y.is_integer), ())
        yield from ((y, x) for x in peers)
    yield from ((y, 1) for y in system.state + system.inputs if y not in homes and not y.is_integer)


def _row(terms: Sequence[tuple[Hashable, mpf]]) -> tuple[Row, int]:
    unit = ONE / context(DIGITS).mpf(max([abs(value) for _, value in terms], default=0) or 1)
    row: dict[Hashable, int] = defaultdict(int)
    for unknown, value in terms:
        row[unknown] += int(value * unit)
    return row, int(unit)
