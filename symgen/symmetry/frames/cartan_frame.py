"""A moving frame, in real symbols."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from .steps import Step


@dataclass(frozen=True)
class Frame:
    """A moving frame `gamma`, with its cross-section and its invariants `rho`.

    `steps` compute the same map as `rho`, and stay right at singular points. `free` are the reduced
    coordinates: the states that the cross-section leaves, or a chart's own.
    """

    state: tuple[sp.Symbol, ...]
    cross_section: Mapping[sp.Expr, sp.Expr]  # a state, or a function of the state: its constant
    gamma: tuple[sp.Expr, ...]
    rho: tuple[sp.Expr, ...]
    domain: sp.Basic
    bounds: tuple[sp.Expr, ...]  # of the free coordinates; all are >= 0 in the reduced domain
    steps: tuple[Step, ...]
    free: tuple[sp.Symbol, ...]
    lift: Mapping[sp.Symbol, sp.Expr]  # rho_bar_inv: each state, in the free coordinates
    angles: tuple[sp.Symbol, ...] = ()  # those of a chart
    balls: tuple[sp.Expr, ...] = ()  # 1 - |z|^2 of each attitude; reports are for where it is >= 0
    notes: tuple[str, ...] = ()  # what a reader must know besides the formulas
    is_numeric: bool = False  # the steps are iterations
    scale: sp.Expr = sp.S.One  # the value at x is this times the value on the cross-section


def trivial_frame(state: Sequence[sp.Symbol]) -> Frame:
    state = tuple(state)
    return Frame(state, {}, (), state, sp.true, (), (), state, {x: x for x in state})


def coordinate_frame(
    state: tuple[sp.Symbol, ...],
    section: Mapping[sp.Symbol, sp.Expr],
    gamma: Sequence[sp.Expr],
    normal: Mapping[sp.Symbol, sp.Expr],
    positive: Sequence[sp.Expr],
    bounds: Sequence[sp.Expr],
    steps: Sequence[Step],
) -> Frame:
    """Return the frame of a cross-section that fixes some of the states.

    `normal` has each state's image on the cross-section.
    """
    free = tuple(x for x in state if x not in section)
    rho = tuple(normal[x] for x in free)
    on_section = (sp.factor_terms(b.xreplace(section)).as_content_primitive()[1] for b in bounds)
    bounds = tuple(dict.fromkeys(bound for bound in on_section if not bound.is_number))
    lift = {x: section.get(x, x) for x in state}
    domain = _domain(positive, rho)
    return Frame(state, section, tuple(gamma), rho, domain, bounds, tuple(steps), free, lift)


def _domain(positive: Sequence[sp.Expr], rho: Sequence[sp.Expr]) -> sp.Basic:
    conditions = []
    for quantity in positive:
        # A root is positive where its radicand is, and the radicand is real everywhere.
        factors = sp.Mul.make_args(quantity)
        roots = [f for f in factors if f.is_Pow and not f.exp.is_integer]
        conditions += [root.base > 0 for root in roots]
        above, below = sp.fraction(sp.Mul(*(f for f in factors if f not in roots)))
        conditions.append(above * below > 0)
    for power in sorted(sp.Tuple(*rho).atoms(sp.Pow), key=sp.default_sort_key):
        if not {power.base > 0, -power.base > 0} & set(conditions) and not power.base.is_number:
            if not power.exp.is_integer and (power.exp < 0 or not power.base.is_nonnegative):
                conditions.append(power.base > 0)
            elif power.exp.is_negative:
                conditions.append(sp.Ne(power.base, 0))
    return sp.And(*conditions)
