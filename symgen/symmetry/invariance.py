"""The paper's definition 2: the dynamics, the input sets and the objective are invariant."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import sympy as sp
from sympy.logic.inference import satisfiable

from ..errors import NotInvariantError
from ..model.expressions import exact_number, names, subexpressions
from ..model.infinite_costs import finite_part
from ..model.inputs import Factor, InputSet
from ..model.lookup import Lookup
from ..model.objectives import Objective
from ..model.system import System
from .algebra import Algebra, without_turns
from .claims import APPROXIMATE, CHECKED, PROVED, REFUTED, Claim, Invariance
from .counterexample import Comparison, Sample, Search
from .deadline import within
from .family import Family
from .group_law import LieGroup
from .numeric import evaluate, format_point

PROOF_SECONDS = 10
SEARCH_SECONDS = 15
SIMPLIFY_SECONDS = 3

# What one step, or a unit of time, adds to each of the group's translations.
Drift = Mapping[sp.Symbol, sp.Expr]


def check_invariance(system: System, objective: Objective, group: LieGroup) -> Invariance:
    family = group.family
    claims = [group.law]
    for claim in _claims(system, objective, family):
        claims.append(claim)
        if claim.verdict == REFUTED:
            raise NotInvariantError(
                f"the problem is not invariant under the group. Refuted for {claim.subject}: "
                f"{claim.detail}"
            )
    return Invariance(tuple(claims))


def _claims(system: System, objective: Objective, family: Family) -> Iterator[Claim]:
    for kind, inputs in (("controls", system.controls), ("disturbances", system.disturbances)):
        if any(u in family.images for u in inputs.symbols):
            yield _input_claim(kind, inputs, family)
    yield from _table_claims([*system.formulas, *objective.formulas().values()], family)
    drift = _drift(system, family)
    yield from _motion_claims(system, family, drift, "rate" if system.method else "dynamics")
    if system.method:
        yield from _step_claims(system, family, drift)
    for subject, formula in _invariants(system, objective):
        comparison = Comparison(formula.xreplace(family.images), formula, family.parameters)
        yield _decide(subject, comparison, family)


def _invariants(system: System, objective: Objective) -> Iterator[tuple[str, sp.Basic]]:
    """The formulas whose value the group must leave as it is."""
    if system.admissible != sp.true:
        yield "the admissible inputs", _as_condition(system.admissible)
    for part in objective.parts():
        if part.is_set:
            yield part.title, _as_condition(part.formula)
        elif part.role in ("stage", "terminal"):
            cost, is_finite = finite_part(part.formula, part.title)
            if is_finite != sp.true:
                yield f"where {part.title} is finite", is_finite
                cost = sp.Piecewise((cost, is_finite), (0, True))
            yield part.title, cost
        elif part.formula.has(*system.state, *system.inputs):
            yield part.title, part.formula


def _as_condition(formula: sp.Basic) -> sp.Basic:
    return formula <= 0 if isinstance(formula, sp.Expr) else formula


def _table_claims(formulas: Sequence[sp.Basic], family: Family) -> Iterator[Claim]:
    """Data can be swapped, so a read is invariant only if each of its arguments is."""
    reads = [part for part in subexpressions(formulas) if isinstance(part, Lookup)]
    for table in dict.fromkeys(read.func for read in reads):
        own = (zip(r.args, r.turns, strict=True) for r in reads if r.func is table)
        subject = f"the arguments of the table {table.label}"
        claims = [
            _decide(
                subject, Comparison(x.xreplace(family.images), x, family.parameters, turns), family
            )
            for x, turns in dict.fromkeys(axis for axes in own for axis in axes)
        ]
        weakest = min(claims, key=lambda claim: (REFUTED, CHECKED, PROVED).index(claim.verdict))
        yield replace(weakest, about=("arguments", sp.Symbol(table.label)))


def _motion_claims(system: System, family: Family, drift: Drift, noun: str) -> Iterator[Claim]:
    note = "up to the drift of a moving observer" if drift else ""
    for x, comparison in _dynamics(system, family, drift).items():
        yield replace(_decide(f"the {noun} of {x}", comparison, family, note), about=(noun, x))


def _step_claims(system: System, family: Family, drift: Drift) -> Iterator[Claim]:
    """What is left to show of an ODE's step, once its vector field is invariant.

    An affine map takes each stage of a step to the same stage of the moved step. A drift adds a
    translation to each stage, which must leave the inputs alone, as they are held.
    """
    inputs = [family.images[u] for u in system.inputs if u in family.images]
    algebra = Algebra()
    drags_inputs = not all(algebra.is_zero(_along(image, drift)) for image in inputs)
    slopes = sp.Matrix([family.images[x] for x in system.state]).jacobian(system.state)
    is_affine = not slopes.has(*system.state)
    has_stages = system.method != "euler" or system.substeps > 1
    if is_affine and not (drags_inputs and has_stages):
        return
    if drags_inputs and has_stages:
        step = system.stepped()
        for claim in _motion_claims(step, family, _drift(step, family), "step"):
            hint = (
                ". An input is held over the step, while a moving observer sees it drift. Use an "
                "input that the group leaves alone, such as an offset from the state"
            )
            yield replace(claim, detail=claim.detail + hint * (claim.verdict == REFUTED))
        return

    def commutes() -> bool:
        sides = _dynamics(system.one_substep().stepped(), family, {}).values()
        return not any(Search(side).nearby() for side in sides) and all(map(_prove, sides))

    if within(PROOF_SECONDS, commutes):
        yield Claim("the integrator's step", PROVED)
    else:
        detail = "the flow has the symmetry, and its steps only up to their own error"
        yield Claim("the integrator's step", APPROXIMATE, detail)


def _along(image: sp.Expr, drift: Drift) -> sp.Expr:
    return sp.Add(*(image.diff(t) * rate for t, rate in drift.items()))


def _dynamics(system: System, family: Family, drift: Drift) -> dict[sp.Symbol, Comparison]:
    """f(phi(x), chi(u), psi(w)) against phi(f(x, u, w)), or against D phi f for a vector field."""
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
    return within(PROOF_SECONDS, lambda: _galilean_drift(system, family)) or {}


def _galilean_drift(system: System, family: Family) -> Drift:
    """What one step adds to the group's translations, if that is a shear of them.

    An observer who moves at speed b has shifted by b dt one step later. So f o phi_(a, b) is
    phi_(a + b dt, b) o f: orbits still go to orbits, which is all that the reduction needs.
    """
    shifts = family.translations()
    # Only where the maps are linear in the shifts is a sum of shifts a member of the group.
    if len(shifts) < 2 or sp.Matrix(list(family.images.values())).jacobian(shifts).has(*shifts):
        return {}
    shifted, algebra = family.restricted(shifts), Algebra()
    sides = _dynamics(system, shifted, {}).values()
    residual = sp.Matrix([algebra.normal(side.moved - side.still) for side in sides])
    if residual.is_zero_matrix or residual.has(*system.state, *system.inputs):
        return {}
    directions = sp.Matrix([shifted.images[x] for x in system.state]).jacobian(shifts)
    if directions.rank() < len(shifts):
        return {}
    rates = ((directions.T * directions).inv() * directions.T * residual).expand()
    shear = rates.jacobian(shifts)
    is_shear = not shear.has(*shifts) and (shear ** len(shifts)).expand().is_zero_matrix
    return dict(zip(shifts, rates, strict=True)) if is_shear else {}


def _input_claim(kind: str, inputs: InputSet, family: Family) -> Claim:
    subject = f"the set of {kind}"
    if inputs.in_frame:
        return Claim(subject, PROVED, "its values are given in the moving frame")
    # A connected group cannot permute finitely many values, so it has to fix each of them.
    algebra = Algebra()
    turned = [u for f in inputs.factors if _is_turned(f, family, algebra) for u in f.symbols]
    for u in (u for u in inputs.symbols if u in family.images and u not in turned):
        motions = [family.images[u] - u]
        for factor in (f for f in inputs.factors if any(motions[0].has(v) for v in f.symbols)):
            rows = (
                [exact_number(sp.Float(v)) if isinstance(v, float) else v for v in row]
                for row in factor.rows
            )
            points = [dict(zip(factor.symbols, row, strict=True)) for row in rows]
            motions = list({motion.xreplace(point) for motion in motions for point in points})
        if not all(map(algebra.is_zero, motions)):
            return Claim(
                subject,
                REFUTED,
                f"the group moves {u}, and the listed values of {names(inputs.symbols)} are not "
                f"closed under it. If they are meant in the moving frame, write "
                f"{kind}=InFrame({{...}})",
            )
    return Claim(subject, PROVED)


def _is_turned(factor: Factor, family: Family, algebra: Algebra) -> bool:
    """Whether it is a ball, and the group keeps the length of each of its vectors."""
    squares = sp.Add(*(u**2 for u in factor.symbols))
    return factor.radius is not None and algebra.is_zero(squares.xreplace(family.images) - squares)


def _decide(subject: str, comparison: Comparison, family: Family, note: str = "") -> Claim:
    search = Search(comparison)
    point = within(SEARCH_SECONDS, search.nearby)
    if point is None:
        if within(PROOF_SECONDS, lambda: _prove(comparison)):
            return Claim(subject, PROVED, note)
        point = within(SEARCH_SECONDS, search.everywhere)
    if point is not None:
        return Claim(subject, REFUTED, _refutation(comparison, family, point))
    if within(SIMPLIFY_SECONDS, lambda: _simplifies(comparison)):
        return Claim(subject, PROVED, note)
    if search.agreements < 10:
        raise NotInvariantError(
            f"the invariance of {subject} could be neither proved nor checked: it is undefined at "
            "nearly every point that was tried"
        )
    return Claim(subject, CHECKED, f"at {search.agreements} points")


def _prove(comparison: Comparison) -> bool:
    moved, still, algebra = comparison.moved, comparison.still, Algebra()
    with suppress(ZeroDivisionError):
        if not isinstance(still, sp.Expr):
            differ = sp.Xor(algebra.condition(moved), algebra.condition(still))
            return not satisfiable(differ & algebra.exclusions())
        if not comparison.modulo_turns:
            return algebra.is_zero(moved - still)
        gap = algebra.normal(without_turns(moved - still))
        return algebra.is_zero(sp.sin(gap)) and algebra.is_zero(sp.cos(gap) - 1)
    return False


def _simplifies(comparison: Comparison) -> bool:
    moved, still = comparison.moved, comparison.still
    # simplify has many ways to fail, and each of them just means that there is no proof.
    with suppress(Exception):
        if isinstance(still, sp.Expr):
            return bool(sp.simplify(moved - still) == 0)
        return bool(sp.simplify(moved) == sp.simplify(still))
    return False


def _refutation(comparison: Comparison, family: Family, point: Sample) -> str:
    moved, still = comparison.moved, comparison.still
    element = evaluate(family.original.values(), point) or []
    where = {x: value for x, value in point.items() if x not in family.parameters}
    where |= dict(zip(family.original, element, strict=False))
    if isinstance(still, sp.Expr):
        size = f"is {float(comparison.gap(point)):.6g} at {format_point(where)}"
        return f"the residual {_residual(moved - still, family)} {size}"
    inside = evaluate([still], point) == [True]
    text = f"the group moves a point {'out of' if inside else 'into'} it at {format_point(where)}"
    for part in sorted(still.atoms(sp.Rel), key=sp.default_sort_key):
        gap = part.lhs - part.rhs
        if len(set(evaluate([part, part.xreplace(family.images)], point) or [])) == 2:
            residual = _residual(gap.xreplace(family.images) - gap, family)
            return f"{text}. Its part {part} has the residual {residual}"
    return text


def _residual(residual: sp.Expr, family: Family) -> str:
    """The residual, tidied if that is quick, in the user's parameters."""
    with suppress(ZeroDivisionError):
        if not residual.has(sp.Piecewise):
            residual = within(2, lambda: Algebra().tidy(residual)) or residual
    own = {}
    for t, (g, value) in zip(family.parameters, family.original.items(), strict=True):
        identity, slope = value.subs(t, 0), value.diff(t).subs(t, 0)
        is_scale = value.has(sp.exp(slope / identity * t)) if identity != 0 else False
        own[t] = sp.log(g / identity) * identity / slope if is_scale else (g - identity) / slope
    text = str(residual.xreplace(own))
    return text if len(text) <= 400 else text[:400] + " ..."
