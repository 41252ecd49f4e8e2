"""The factor by which the group multiplies the value: V(phi_g(x)) = factor(g) V(x)."""

from contextlib import suppress
from dataclasses import replace

import sympy as sp

from ...common.constants import PROOF_WORK
from ...model.objectives import Objective
from ..algebra.budgets import budgeted
from ..algebra.normal_form import Algebra
from .equivariance import drifted_factor
from .prover import Prover


def value_factor(objective: Objective, prover: Prover) -> sp.Expr | None:
    """Return the factor by which the group multiplies all the objective's valued formulas.

    It is None if they have no common factor.
    """
    formulas = [formula for formula in objective.valued_parts().values() if formula != 0]
    changed = [formula for formula in formulas if prover.differs(prover.compare(formula))]
    if not changed:
        return sp.S.One
    with suppress(ZeroDivisionError):
        factor = budgeted(PROOF_WORK, lambda: _ratio(changed[0], prover))
        if factor and not any(prover.differs(prover.compare(f, factor)) for f in formulas):
            # A set can do without its factor, and a cost's is refuted by a claim.
            is_paid = any(part.is_paid for part in objective.parts())
            drifted = None if is_paid else drifted_factor(prover, factor)
            return factor if drifted is None or prover.proves(drifted) else None
    return None


def _ratio(formula: sp.Expr, prover: Prover) -> sp.Expr | None:
    family = prover.family
    # Translations and rotations that are symmetries drop out, and are slow to cancel.
    alone = ((t, family.restricted([t])) for t in family.parameters)
    provers = [(t, replace(prover, family=one)) for t, one in alone]
    changing = [t for t, single in provers if single.differs(single.compare(formula))]
    for some in (family.restricted(changing), family):
        ratio = Algebra().normal(formula.xreplace(some.images) / formula)
        known = {*family.parameters, *prover.system.parameters}
        if ratio.free_symbols <= known and not prover.differs(prover.compare(formula, ratio)):
            return ratio if changing else None
    return None
