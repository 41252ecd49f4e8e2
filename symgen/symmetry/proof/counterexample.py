"""The search for a point where two formulas differ.

Random points miss a wall that is far away. So the search also solves for the places where a
comparison, a kink or a bump of the formula switches, alone and together, and looks around them.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import sympy as sp
from sympy.core.relational import Relational
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from ...model.expressions import subexpressions
from ..algebra.comparison import Comparison
from ..algebra.numeric import Sampler, as_declared, evaluate, ordered_symbols
from .domain import Domain, Sample


class Search:
    """A search for a counterexample to one comparison.

    `residual` is the largest gap so far that the rounding of the coefficients explains.
    """

    def __init__(self, comparison: Comparison, domain: Domain) -> None:
        self.comparison, self.domain = comparison, domain
        self.sampler = Sampler()
        self.agreements, self.residual = 0, 0.0
        # The condition itself must be invariant everywhere, and a set has no inputs.
        self._depends_on_inputs = isinstance(comparison.still, sp.Expr) and sp.Tuple(
            comparison.moved, comparison.still
        ).has(*domain.system.inputs)

    def nearby(self) -> Sample | None:
        """Return a counterexample among a few random points, or None.

        Points with the parameters' defaults are tried first.
        """
        points = [self._draw(scale) for scale in (1, 1, 0.3, 3) * 3]
        defaults = dict(self.domain.system.parameters)
        points[:4] = (self.domain.with_inputs(p | defaults, self.sampler) for p in points[:4])
        return self._first(iter(points))

    def everywhere(self) -> Sample | None:
        """Return a counterexample at any scale or next to a switch, or None."""
        scales = [10.0**power for power in (-6, -3, -2, -1, 0, 0, 0, 1, 2, 3, 4, 6, 9)] * 8
        return self._first(itertools.chain(map(self._draw, scales), self._near_switches()))

    def _draw(self, scale: float) -> Sample:
        for _ in range(20):
            if self._is_admissible(point := self.domain.draw(self.sampler, scale)):
                break
        return point

    def _is_admissible(self, point: Sample) -> bool:
        return not self._depends_on_inputs or self.domain.is_admissible(point)

    def _first(self, points: Iterator[Sample]) -> Sample | None:
        for point in filter(self._is_admissible, points):
            size = self.sampler.random.choice((0.2, 1, 3))
            sample = point | self.sampler.point(self.comparison.parameters, size)
            if gap := self.comparison.gap(sample):
                if not self.comparison.is_rounding(sample, gap):
                    return sample
                self.residual = max(self.residual, float(abs(gap)))
            self.agreements += gap is not None
        return None

    def _near_switches(self) -> Iterator[Sample]:
        still, random = self.comparison.still, self.sampler.random
        switches = _switches(still)
        groups = [[switch] for switch in switches]
        groups += [_switches(part) for part in subexpressions([still]) if isinstance(part, sp.And)]
        for _ in range(40 if len(switches) > 1 else 0):
            groups.append(random.sample(switches, random.randint(2, min(len(switches), 6))))
        free, time = self._free([still]), self.domain.system.time
        for group in groups * 2:
            centre = self._project(group, self._draw(random.choice((0.3, 2))))
            for radius in (1e-9, 1e-5, 1e-2, 0.1, 0.1, 1, 1, 10) * 2 + (0,):
                near = {x: as_declared(x, random.gauss(centre[x], radius)) for x in free}
                near |= {time: round(abs(near[time]))} if time in near else {}
                yield self.domain.with_inputs(centre | near, self.sampler)

    def _free(self, formulas: Sequence[sp.Basic]) -> list[sp.Symbol]:
        fixed = self.domain.rigid | set(self.comparison.parameters)
        return [x for x in ordered_symbols(formulas) if x not in fixed]

    def _project(self, switches: Sequence[sp.Expr], point: Sample) -> Sample:
        """Return the point after Gauss-Newton steps towards the common zeros of the switches."""
        free = self._free(switches)
        point = self.sampler.point(self.comparison.parameters) | point
        for _ in range(40 if free else 0):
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
    switches = []
    for part in subexpressions([formula]):
        if isinstance(part, Relational):
            switches.append(part.lhs - part.rhs)
        elif isinstance(part, sp.Min | sp.Max):
            switches += [a - b for a, b in itertools.combinations(part.args, 2)]
        elif isinstance(part, sp.Expr) and part.is_Function and not part.is_Piecewise:
            switches += [] if isinstance(part, TrigonometricFunction) else [part.args[0]]
    return [switch for switch in dict.fromkeys(switches) if switch.free_symbols]
