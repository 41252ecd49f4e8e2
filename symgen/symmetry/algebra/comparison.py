"""Two formulas that are claimed to be equal, and by how much they differ at a point."""

import random
from dataclasses import dataclass, replace

import sympy as sp
from mpmath import mpf

from ...common.concurrency import cached_property
from ...common.constants import COEFFICIENT_ROUNDING
from ...model.expressions import bodies
from .numeric import Point, evaluate, wrapped


@dataclass(frozen=True)
class Comparison:
    """The claim that `moved`, which depends on the group's `parameters`, equals `still`."""

    moved: sp.Basic
    still: sp.Basic
    parameters: tuple[sp.Symbol, ...]
    modulo_turns: bool = False

    def where(self, values: dict[sp.Symbol, sp.Expr]) -> "Comparison":
        return replace(self, moved=self.moved.xreplace(values), still=self.still.xreplace(values))

    def gap(self, point: Point) -> mpf:
        """Return the difference of the sides at the point: 0 if they agree, None if undefined."""
        gaps = []
        for digits in (50, 100):
            if (gap := self._difference(point, digits)) is None or gap == 0:
                return gap
            gaps.append(gap)
        # Rounding changes with the precision, and a true difference does not.
        return gaps[1] if abs(gaps[0] - gaps[1]) < 1e-6 * abs(gaps[1]) else 0

    def _difference(self, point: Point, digits: int) -> mpf:
        if (sides := evaluate([self.moved, self.still], point, digits)) is None:
            return None
        return wrapped(sides[0] - sides[1]) if self.modulo_turns else sides[0] - sides[1]

    def is_rounding(self, point: Point, gap: mpf) -> bool:
        """Return whether rounding in the coefficients can move the sides by as much as `gap`."""
        draw, sides = random.Random(0), [self.moved, self.still]
        exact = evaluate(sides, point) if self._doubts else None
        values = list(zip(self._doubts.items(), evaluate(self._doubts, {}) or [], strict=False))
        for _ in range(8 if exact else 0):
            shaken = {c: value + draw.gauss(0, doubt) for (c, doubt), value in values}
            pairs = zip(evaluate(sides, {**point, **shaken}) or (), exact or (), strict=False)
            if sum(abs(a - b) for a, b in pairs) >= abs(gap):
                return True
        return False

    @property
    def has_rounding(self) -> bool:
        return bool(self._doubts)

    @cached_property
    def _doubts(self) -> dict[sp.Rational, float]:
        """Return the rounding error to allow in each coefficient with all of a float's digits."""
        sides = self.moved, self.still
        numbers = sorted(sp.Tuple(*sides, *bodies(sides)).atoms(sp.Rational))
        long = [abs(float(c)) for c in numbers if abs(c.p) > 10**12 and c.q > 1]
        if not long:
            return {}
        # An entry of a matrix has the rounding of the largest, and a tiny one may be all rounding.
        largest = 1 if max(long) < COEFFICIENT_ROUNDING else min(max(long), 1000)
        return {
            c: COEFFICIENT_ROUNDING * max(abs(float(c)), largest) for c in numbers if c.q > 10**9
        }
