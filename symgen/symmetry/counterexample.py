"""The search for a point where two formulas differ.

Random points miss a wall that is far away. So the search also solves for the places where a
comparison, a kink or a bump of the formula switches, alone and together, and looks around them.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.relational import Relational
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from ..model.expressions import subexpressions
from .numeric import Sampler, admissible, evaluate, ordered_symbols, wrapped

Sample = dict[sp.Symbol, float]


@dataclass(frozen=True)
class Comparison:
    """The claim that `moved`, which depends on the group's `parameters`, equals `still`."""

    moved: sp.Basic
    still: sp.Basic
    parameters: tuple[sp.Symbol, ...]
    modulo_turns: bool = False

    def gap(self, point: Sample) -> Any:
        """How far the sides differ at the point: 0 if they agree, None if that is undefined."""
        gaps = []
        for digits in (50, 100):
            sides = evaluate([self.moved, self.still], point, digits)
            if sides is None:
                return None
            gap = sides[0] - sides[1]
            gaps.append(wrapped(gap) if self.modulo_turns else gap)
            if gaps[-1] == 0:
                return 0
        # Rounding changes with the precision, and a true difference does not.
        return gaps[1] if abs(gaps[0] - gaps[1]) < 1e-6 * abs(gaps[1]) else 0


class Search:
    def __init__(self, comparison: Comparison) -> None:
        self.comparison = comparison
        everything = ordered_symbols([comparison.moved, comparison.still])
        self.symbols = [x for x in everything if x not in comparison.parameters]
        self.sampler = Sampler()
        self.agreements = 0

    def nearby(self) -> Sample | None:
        """A counterexample among a few random points."""
        return self._first(self.sampler.point(self.symbols, scale) for scale in (1, 1, 0.3, 3) * 3)

    def everywhere(self) -> Sample | None:
        """A counterexample at any scale, or next to a switch."""
        scales = [10.0**power for power in (-6, -3, -2, -1, 0, 0, 0, 1, 2, 3, 4, 6, 9)] * 8
        scattered = (self.sampler.point(self.symbols, scale) for scale in scales)
        return self._first(itertools.chain(scattered, self._near_switches()))

    def _first(self, points: Iterator[Sample]) -> Sample | None:
        for point in points:
            size = self.sampler.random.choice((0.2, 1, 3))
            sample = point | self.sampler.point(self.comparison.parameters, size)
            gap = self.comparison.gap(sample)
            if gap:
                return sample
            self.agreements += gap is not None
        return None

    def _near_switches(self) -> Iterator[Sample]:
        still, random = self.comparison.still, self.sampler.random
        switches = _switches(still)
        groups = [[switch] for switch in switches]
        groups += [_switches(part) for part in subexpressions([still]) if isinstance(part, sp.And)]
        for _ in range(40 if len(switches) > 1 else 0):
            groups.append(random.sample(switches, random.randint(2, min(len(switches), 6))))
        for group in groups * 2:
            centre = self._project(group, self.sampler.point(self.symbols, random.choice((0.3, 2))))
            for radius in (1e-9, 1e-5, 1e-2, 0.1, 0.1, 1, 1, 10) * 2 + (0,):
                yield {x: admissible(x, random.gauss(c, radius)) for x, c in centre.items()}

    def _project(self, switches: Sequence[sp.Expr], point: Sample) -> Sample:
        """Gauss-Newton steps towards the common zeros of the switches."""
        free = ordered_symbols(switches)
        for _ in range(40):
            steps = {x: 1e-7 * (1 + abs(point[x])) for x in free}
            probes = [point, *(point | {x: point[x] + steps[x]} for x in free)]
            values = [evaluate(switches, probe, 20) for probe in probes]
            if None in values:
                break
            table = np.array(values, float)
            slopes = (table[1:] - table[0]).T / list(steps.values())
            if not np.isfinite(slopes).all():
                break
            change = np.linalg.lstsq(slopes, -table[0], rcond=1e-9)[0]
            point = point | {x: point[x] + float(dx) for x, dx in zip(free, change, strict=True)}
            if all(abs(change) < 1e-4 * np.array(list(steps.values()))):
                break
        return point


def _switches(formula: sp.Basic) -> list[sp.Expr]:
    found = []
    for part in subexpressions([formula]):
        if isinstance(part, Relational):
            found.append(part.lhs - part.rhs)
        elif isinstance(part, sp.Min | sp.Max):
            found += [a - b for a, b in itertools.combinations(part.args, 2)]
        elif isinstance(part, sp.Expr) and part.is_Function and not part.is_Piecewise:
            found += [] if isinstance(part, TrigonometricFunction) else [part.args[0]]
    return [switch for switch in dict.fromkeys(found) if switch.free_symbols]
