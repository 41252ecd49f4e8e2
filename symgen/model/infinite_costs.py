"""Costs that are infinite somewhere, which is a way to state a constraint."""

import sympy as sp

from ..errors import ModelError
from .expressions import subexpressions


def finite_part(cost: sp.Expr, what: str) -> tuple[sp.Expr, sp.Basic]:
    """Return a finite cost, and the condition under which it equals the given one.

    Elsewhere it goes on as its last finite branch does, so that it can be interpolated.
    """
    if {sp.oo, -sp.oo}.isdisjoint(subexpressions([cost])):
        return cost, sp.true
    if cost == sp.oo:
        return sp.S.Zero, sp.false
    if cost.is_Piecewise:
        return _branches(cost, what)
    factor, rest = cost.as_independent(sp.Piecewise, as_Add=False)
    if cost.is_Mul and factor.is_positive and factor.is_finite and factor != 1:
        finite, holds = finite_part(rest, what)
        return factor * finite, holds
    if cost.is_Add or isinstance(cost, sp.Max):
        parts, conditions = zip(*(finite_part(part, what) for part in cost.args), strict=True)
        return cost.func(*parts), sp.And(*conditions)
    raise ModelError(
        f"{what} has an infinity in {cost}. Only +oo is allowed, as a branch of a Piecewise "
        "that is added to the rest"
    )


def _branches(cost: sp.Piecewise, what: str) -> tuple[sp.Expr, sp.Basic]:
    branches: list[tuple[sp.Expr, sp.Basic]] = []
    holds = sp.true
    for branch, condition in reversed(cost.args):
        finite, is_finite_there = finite_part(branch, what)
        if is_finite_there == sp.false:
            holds = ~condition & holds
            continue
        holds = (
            (condition | holds)
            if is_finite_there == sp.true
            else sp.ITE(condition, is_finite_there, holds)
        )
        is_total = cost.args[-1].cond == sp.true
        branches.append((finite, True if is_total and not branches else condition))
    return sp.Piecewise(*reversed(branches)) if branches else sp.S.Zero, holds
