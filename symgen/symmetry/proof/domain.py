"""The states and inputs that can occur. A claim need hold only there."""

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import sympy as sp
from mpmath import mpf

from ...common.concurrency import cached_property
from ...common.constants import MOST_CASES
from ...model.attitudes import Attitude
from ...model.expressions import as_condition, exact_number
from ...model.inputs import Factor, Value
from ...model.system import System
from ..algebra.numeric import Sampler, evaluate

Sample = dict[sp.Symbol, mpf]


def exact(value: Value) -> sp.Expr:
    return exact_number(sp.Float(value)) if isinstance(value, float) else value


def is_listed(factor: Factor) -> bool:
    return not factor.continuous and factor.radius is None


def stepped(system: System, point: Sample) -> Sample | None:
    """Return the next state, or None if it is undefined."""

    def equations_at(x: Sequence[float]) -> list[float]:
        here = point | dict(zip(system.state, x, strict=True))
        values = evaluate(system.equations.values(), here, 15)
        return list(map(float, values or [math.nan] * len(x)))

    length = sp.Rational(1, 100) if system.is_continuous else system.dt  # any short one will do
    (dt,) = map(float, evaluate([length], point) or [math.nan]) if system.method else [None]
    following = system.path([float(point[x]) for x in system.state], equations_at, dt)[-1]
    is_finite = math.isfinite(sum(following))
    return dict(zip(system.state, following, strict=True)) if is_finite else None


@dataclass(frozen=True)
class Domain:
    """The states and inputs on which a claim must hold.

    The inputs in an InFrame that are `moved` can have any value.

    With `between`, controls are drawn from between their listed values, as a filter may pass them.
    """

    system: System
    moved: Collection[sp.Symbol] = ()
    between: bool = False

    @cached_property
    def factors(self) -> list[Factor]:
        return [
            factor
            for inputs in (self.system.controls, self.system.disturbances)
            for factor in inputs.factors
            if not (inputs.in_frame and any(u in self.moved for u in factor.symbols))
        ]

    @property
    def attitudes(self) -> tuple[Attitude, ...]:
        return self.system.attitudes

    @cached_property
    def rigid(self) -> set[sp.Symbol]:
        """Return the symbols that cannot be perturbed: listed inputs and attitudes."""
        listed = (factor.symbols for factor in self.factors if is_listed(factor))
        return set(itertools.chain(*listed, *self.attitudes))

    def draw(self, sampler: Sampler, scale: float = 1) -> Sample:
        point = sampler.point(self.system.symbols, scale) | sampler.attitudes(self.attitudes)
        if self.system.time is not None and not self.system.is_continuous:
            point[self.system.time] = round(abs(point[self.system.time]))
        return self.with_inputs(point, sampler, anew=True)

    def with_inputs(self, point: Sample, sampler: Sampler, anew: bool = False) -> Sample:
        """Return the point with each input in its set.

        Unless `anew`, an input that is already in its set stays.
        """
        point, random = dict(point), sampler.random
        for factor in self.factors:
            given = [point[u] for u in factor.symbols]
            if is_listed(factor):
                row = random.choice(factor.rows)
                has_formulas = any(isinstance(v, sp.Expr) for row in factor.rows for v in row)
                values = evaluate(map(exact, row), point, 120) if anew or has_formulas else given
                if self.between and factor in self.system.controls.factors:
                    other = evaluate(map(exact, random.choice(factor.rows)), point, 120)
                    pairs = zip(values or (), other or (), strict=False)
                    values = [a + 0.3 * (b - a) for a, b in pairs]
            elif factor.radius is None:
                ends = evaluate([exact(factor.rows[i][0]) for i in (0, -1)], point) or given * 2
                lo, hi = map(float, ends)
                values = given if lo <= given[0] <= hi and not anew else [random.uniform(lo, hi)]
            else:
                (radius,) = evaluate([exact(factor.radius)], point) or [1]
                excess = sum(u * u for u in given) ** 0.5 / max(abs(float(radius)), 1e-300)
                shrink = random.random() / excess if excess > 1 else 1
                values = [u * shrink for u in given]
            point |= dict(zip(factor.symbols, values or given, strict=True))
        return point

    def is_admissible(self, point: Sample) -> bool:
        return evaluate([as_condition(self.system.admissible)], point) == [True]

    def cases(self, formula: sp.Basic, with_controls: bool) -> Iterator[dict[sp.Symbol, sp.Expr]]:
        """Yield each combination of the formula's listed inputs, or none if there are too many.

        Controls with more than one value are included only if `with_controls` is true.
        """
        used = [f for f in self.factors if is_listed(f) and formula.has(*f.symbols)]
        chosen = [f for f in used if f in self.system.controls.factors and len(f.rows) > 1]
        used = used * bool(chosen) if with_controls else [f for f in used if f not in chosen]
        if used and sp.prod(len(f.rows) for f in used) <= MOST_CASES:
            symbols = [u for factor in used for u in factor.symbols]
            for rows in itertools.product(*(factor.rows for factor in used)):
                yield dict(zip(symbols, map(exact, itertools.chain(*rows)), strict=True))
