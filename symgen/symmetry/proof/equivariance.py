"""The claims that the dynamics are equivariant, up to the drift of a moving observer."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import sympy as sp

from ...common.constants import COEFFICIENT_ROUNDING, PROOF_WORK
from ...model.system import System
from ..algebra.budgets import budgeted
from ..algebra.comparison import Comparison
from ..algebra.normal_form import Algebra
from ..groups.family import Family
from .claims import APPROXIMATE, PROVED, REFUTED, Claim
from .prover import Prover

# What one step, or a unit of time, adds to each of the group's translations.
Drift = Mapping[sp.Symbol, sp.Expr]
_DRAGGED = (
    ". An input is held over the step, while a moving observer sees it drift. Use an input that "
    "the group leaves alone, such as an offset from the state"
)


def motion_claims(prover: Prover, factor: sp.Expr | None) -> Iterator[Claim]:
    """Yield the claims that the dynamics are equivariant.

    `factor` is the factor by which the group scales the value.
    """
    drift = _drift(prover.system, prover.family)
    yield from _equation_claims(prover, drift, "rate" if prover.system.method else "dynamics")
    if prover.system.dt is not None:
        yield from _step_claims(prover, drift)
    if drift and factor not in (None, 1) and (drifted := drifted_factor(prover, factor)):
        claim = prover.decide("the value's factor under the drift of a moving observer", drifted)
        hint = ". A boost becomes a shift with each step, and that shift scales the cost"
        yield replace(claim, detail=claim.detail + hint * (claim.verdict == REFUTED))


def drifted_factor(prover: Prover, factor: sp.Expr) -> Comparison | None:
    """Return the comparison of the value's factor before and after a step's drift.

    The costs before and after a step must have the same factor, though the group element has
    drifted. Return None if the drift does not change the factor.
    """
    change = _along(factor, _drift(prover.system, prover.family))
    return None if change == 0 else Comparison(factor + change, factor, prover.family.parameters)


def _equation_claims(prover: Prover, drift: Drift, noun: str) -> Iterator[Claim]:
    note = "up to the drift of a moving observer" if drift else ""
    for x, comparison in _dynamics(prover.system, prover.family, drift).items():
        yield prover.decide(f"the {noun} of {x}", comparison, note)


def keeps_every_step(system: System, family: Family) -> bool:
    """Return whether a symmetry of the rates is sure to be one of any Runge-Kutta step.

    An affine map takes each stage of a step to the same stage of the moved step. A drift adds a
    translation to each stage, which must leave the inputs alone, as they are held.
    """
    return _is_affine(system, family) and not _drags_inputs(system, family, _drift(system, family))


def _is_affine(system: System, family: Family) -> bool:
    slopes = sp.Matrix([family.images[x] for x in system.state]).jacobian(system.state)
    return not slopes.has(*system.state)


def _drags_inputs(system: System, family: Family, drift: Drift) -> bool:
    inputs, algebra = [family.images[u] for u in system.inputs if u in family.images], Algebra()
    return not all(algebra.is_zero(_along(image, drift)) for image in inputs)


def _step_claims(prover: Prover, drift: Drift) -> Iterator[Claim]:
    """Yield the claims left to show of an ODE's step, once its vector field is invariant."""
    system, family = prover.system, prover.family
    is_affine, drags_inputs = _is_affine(system, family), _drags_inputs(system, family, drift)
    if system.method == "exact":  # the flow has every symmetry of the rates
        if drags_inputs:
            yield Claim("the held inputs", REFUTED, f"they are not invariant{_DRAGGED}")
        return
    has_stages = system.method != "euler" or system.substeps > 1
    if is_affine and not (drags_inputs and has_stages):
        return
    if drags_inputs and has_stages:
        step = system.stepped()
        for claim in _equation_claims(replace(prover, system=step), _drift(step, family), "step"):
            yield replace(claim, detail=claim.detail + _DRAGGED * (claim.verdict == REFUTED))
        return

    def commutes() -> bool:
        sides = _dynamics(system.one_substep().stepped(), family, {}).values()
        return not any(map(prover.differs, sides)) and all(map(prover.proves, sides))

    if budgeted(PROOF_WORK, commutes):
        yield prover.qualified(Claim("the integrator's step", PROVED))
    else:
        detail = "the flow has the symmetry, and its steps only up to their own error"
        yield Claim("the integrator's step", APPROXIMATE, detail)


def _along(image: sp.Expr, drift: Drift) -> sp.Expr:
    return sp.Add(*(image.diff(t) * rate for t, rate in drift.items()))


def _dynamics(system: System, family: Family, drift: Drift) -> dict[sp.Symbol, Comparison]:
    """Return each state's comparison of f(phi(x), chi(u), psi(w)) with phi(f(x, u, w)).

    For a vector field, the second side is D phi f.
    """
    comparisons = {}
    for x, equation in system.equations.items():
        image = family.images[x]
        if system.method is None:
            expected = image.xreplace(dict(system.equations))
        else:
            expected = sp.Add(*(image.diff(y) * rate for y, rate in system.equations.items()))
        expected += _along(image, drift)
        is_angle = x in system.angles and system.method is None
        moved = equation.xreplace(family.images)
        comparisons[x] = Comparison(moved, expected, family.parameters, is_angle)
    return comparisons


def _drift(system: System, family: Family) -> Drift:
    return budgeted(PROOF_WORK, lambda: _galilean_drift(system, family)) or {}


def _galilean_drift(system: System, family: Family) -> Drift:
    """Return what one step adds to the group's translations if that is a shear, or else {}.

    An observer who moves at speed b has shifted by b dt one step later. So f o phi_(a, b) is
    phi_(a + b dt, b) o f: orbits still go to orbits, which is all that the reduction needs.
    """
    shifts = family.translations()
    # Only where the maps are linear in the shifts is a sum of shifts a member of the group.
    if len(shifts) < 2 or sp.Matrix(list(family.images.values())).jacobian(shifts).has(*shifts):
        return {}
    shifted, algebra = family.restricted(shifts), Algebra()
    sides = _dynamics(system, shifted, {}).values()
    residual = sp.Matrix([_without_specks(algebra.normal(s.moved - s.still)) for s in sides])
    if residual.is_zero_matrix or not residual.free_symbols <= {*shifts, *system.constants}:
        return {}
    directions = sp.Matrix([shifted.images[x] for x in system.state]).jacobian(shifts)
    if directions.rank() < len(shifts):
        return {}
    rates = ((directions.T * directions).inv() * directions.T * residual).expand()
    rates = rates.applyfunc(_without_specks)
    shear = rates.jacobian(shifts)
    is_shear = not shear.has(*shifts) and (shear ** len(shifts)).expand().is_zero_matrix
    return dict(zip(shifts, rates, strict=True)) if is_shear else {}


def _without_specks(formula: sp.Expr) -> sp.Expr:
    """Return the formula without the terms that are small enough to be rounding.

    This is safe because the drift is only a guess, which the claims test.
    """
    terms = sp.Add.make_args(formula.expand() if formula.is_polynomial() else formula)
    return sp.Add(*(term for term in terms if abs(term.as_coeff_Mul()[0]) > COEFFICIENT_ROUNDING))
