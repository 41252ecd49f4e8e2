"""The reduced problem in closed form, for people to read. The kernel does not use it."""

from collections.abc import Sequence
from contextlib import suppress

import sympy as sp
from sympy.core.relational import Relational

from ...common.constants import TIDY_WORK
from ...model.expressions import replaced
from ...model.system import System
from ..algebra.budgets import budgeted
from ..algebra.normal_form import Algebra
from .cartan_frame import Frame


def on_section(formula: sp.Basic, frame: Frame, reduced: Sequence[sp.Symbol]) -> sp.Basic:
    """Return the formula evaluated at rho_bar_inv(reduced)."""
    named = dict(zip(frame.free, reduced, strict=True))
    return replaced(formula, {x: f.xreplace(named) for x, f in frame.lift.items()} | named)


def reduced_dynamics(system: System, frame: Frame, reduced: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """Return rho o f o rho_bar_inv.

    Runge-Kutta stages are not tidied, because that would swell them.
    """
    following = {x: on_section(f, frame, reduced) for x, f in system.dynamics.items()}
    composed = [invariant.xreplace(following) for invariant in frame.rho]
    has_stages = system.method == "rk4" or system.substeps > 1
    return composed if has_stages else [shortest(f, frame, reduced) for f in composed]


def reduced_rates(system: System, frame: Frame, reduced: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """Return the rates of change of the invariants, for a system that is given as an ODE."""
    # Inside the unit ball, a quaternion needs no change of sign.
    invariants = (
        rho.replace(sp.Piecewise, lambda *cases: cases[-1][0]) if frame.balls else rho
        for rho in frame.rho
    )
    rates = (sum(rho.diff(x) * rate for x, rate in system.equations.items()) for rho in invariants)
    return [shortest(on_section(sp.S(rate), frame, reduced), frame, reduced) for rate in rates]


def shortest(formula: sp.Expr, frame: Frame, reduced: Sequence[sp.Symbol]) -> sp.Expr:
    def tidied() -> sp.Expr:
        algebra = Algebra(reduced)
        for bound in frame.bounds + frame.balls:
            algebra.assume_nonnegative(on_section(bound, frame, reduced))
        with suppress(ZeroDivisionError):
            return min(formula, algebra.tidy(formula), key=lambda form: len(str(form)))
        return formula

    # Clearing the denominators of long decimals would fill the formula with huge integers.
    decimals = any(number.q > 10**6 for number in formula.atoms(sp.Rational))
    is_rough = decimals or formula.has(Relational, sp.Heaviside)
    short = None if is_rough else budgeted(TIDY_WORK, tidied)
    return formula if short is None else short
