"""A moving frame, in real symbols."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from .section import Section
from .steps import Step


@dataclass(frozen=True)
class Frame:
    """`steps` compute the same map as `rho`, and stay right at singular points."""

    state: tuple[sp.Symbol, ...]
    cross_section: Section
    gamma: tuple[sp.Expr, ...]
    rho: tuple[sp.Expr, ...]
    domain: sp.Basic
    bounds: tuple[sp.Expr, ...]  # of the free states; all are >= 0 in the reduced domain
    steps: tuple[Step, ...]

    @property
    def free(self) -> tuple[sp.Symbol, ...]:
        return tuple(x for x in self.state if x not in self.cross_section)


def trivial_frame(state: Sequence[sp.Symbol]) -> Frame:
    return Frame(tuple(state), {}, (), tuple(state), sp.true, (), ())
