"""The paper's definition 2: the dynamics, the input sets and the objective are invariant."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import sympy as sp

from ...errors import NotInvariantError
from ...model.attitudes import constraints
from ...model.expressions import as_condition, bodies, names, readers, subexpressions
from ...model.infinite_costs import finite_part
from ...model.inputs import Factor, InputSet
from ...model.lookup import Lookup
from ...model.objectives import Objective
from ..algebra.normal_form import Algebra
from ..groups.family import Family
from ..groups.group_law import LieGroup
from .claims import CHECKED, PROVED, REFUTED, Claim, Invariance
from .domain import exact
from .equivariance import motion_claims
from .noise_claims import noise_fault
from .prover import Prover


def unrefuted(claims: Iterable[Claim], under: str = "the group") -> Invariance:
    """Return the claims as an Invariance, or raise NotInvariantError at the first refuted one."""
    standing = []
    for claim in claims:
        if claim.verdict == REFUTED:
            raise NotInvariantError(
                f"the problem is not invariant under {under}. Refuted for {claim.subject}: "
                f"{claim.detail}"
            )
        standing.append(claim)
    return Invariance(tuple(standing))


def law_claim(group: LieGroup) -> Claim:
    return Claim("the group law", PROVED if group.is_proved else CHECKED)


def group_claims(objective: Objective, prover: Prover, factor: sp.Expr | None) -> Iterator[Claim]:
    """Yield the claims that the problem is invariant under the group.

    `factor` is the factor by which the group scales the value; see factor.py.
    """
    system, family = prover.system, prover.family
    for kind, inputs in (("controls", system.controls), ("disturbances", system.disturbances)):
        if any(u in family.images for u in inputs.symbols):
            claim = _input_claim(kind, inputs, family)
            is_random = kind == "disturbances" and objective.probabilities
            if claim.verdict == REFUTED and is_random:
                hint = ". With probabilities, a Ball or an Interval is just its sample points"
                claim = replace(claim, detail=claim.detail + hint)
            yield claim
    formulas = [*system.formulas, *objective.formulas().values()]
    yield from _table_claims(formulas, prover)
    hidden = [table.label for table in readers(bodies(formulas))]
    for claim in formula_claims(objective, prover, factor):
        if hidden and claim.verdict == CHECKED:
            detail = (
                f"it is too long to be proved, and the table {hidden[0]} can be given other data"
            )
            claim = replace(claim, verdict=REFUTED, detail=detail)
        yield claim


def formula_claims(objective: Objective, prover: Prover, factor: sp.Expr | None) -> Iterator[Claim]:
    """Yield the claims about the problem's formulas, which groups and mirrors have in common."""
    system = prover.system
    for attitude in system.attitudes:
        if any(prover.family.images[x] != x for x in attitude):
            subject = f"the attitude ({names(attitude)})"
            yield weakest(prover.decide(subject, prover.compare(h)) for h in constraints(attitude))
    yield from motion_claims(prover, factor)
    if system.admissible != sp.true:
        condition = as_condition(system.admissible)
        yield prover.decide("the admissible inputs", prover.compare(condition))
    yield from _objective_claims(objective, prover, factor)


def weakest(claims: Iterable[Claim]) -> Claim:
    return min(claims, key=lambda c: ((REFUTED, CHECKED, PROVED).index(c.verdict), -c.needs_listed))


def _objective_claims(
    objective: Objective, prover: Prover, factor: sp.Expr | None
) -> Iterator[Claim]:
    valued, system = objective.valued_parts(), prover.system
    scaled = "" if factor in (None, 1) else "up to a factor, by which the value scales"
    for part in objective.parts():
        if part.is_paid:
            if (is_finite := finite_part(part.formula, part.title)[1]) != sp.true:
                yield prover.decide(f"where {part.title} is finite", prover.compare(is_finite))
            comparison = prover.compare(valued[part], factor or sp.S.One)
            yield prover.decide(part.title, comparison, scaled)
        elif part in valued and (scaled or not prover.family.parameters):
            yield prover.decide(part.title, prover.compare(part.formula, factor), scaled)
        elif part.is_set:
            is_unscaled = part in valued and factor is None
            note = "its sign alone, so the value is in the units of the cross-section" * is_unscaled
            yield prover.decide(part.title, prover.compare(as_condition(part.formula)), note)
        elif part.role == "probabilities" and not prover.family.parameters:
            continue  # a mirror permutes them
        elif part.formula.has(*system.state, *system.inputs):
            yield prover.decide(part.title, prover.compare(part.formula))


def _table_claims(formulas: Sequence[sp.Basic], prover: Prover) -> Iterator[Claim]:
    """Yield the claim, for each table, that the arguments of its lookups are invariant.

    A table's data can be replaced, so a lookup is invariant only if each of its arguments is.
    """
    reads = [part for part in subexpressions(formulas) if isinstance(part, Lookup)]
    for table in dict.fromkeys(read.func for read in reads):
        arguments = (zip(r.args, r.turns, strict=True) for r in reads if r.func is table)
        subject = f"the arguments of the table {table.label}"
        yield weakest(
            prover.decide(subject, prover.compare(x, turns=turns))
            for x, turns in dict.fromkeys(axis for axes in arguments for axis in axes)
        )


def _input_claim(kind: str, inputs: InputSet, family: Family) -> Claim:
    subject = f"the set of {kind}"
    if inputs.in_frame:
        if any(_mixes_noise(w, inputs, family) for w in inputs.symbols):
            return Claim(subject, REFUTED, "the group mixes noise with an opponent's inputs")
        return Claim(subject, PROVED, "its values are given in the moving frame")
    if inputs.laws:
        subject = "the distribution of the disturbances"
        if fault := noise_fault(inputs.factors, family.images):
            hint = "If the noise is meant in the moving frame, write disturbances=InFrame({...})"
            return Claim(subject, REFUTED, f"{fault}. {hint}")
    # A connected group cannot permute finitely many values, so it has to fix each of them.
    algebra = Algebra()
    turned = [u for f in inputs.factors if _is_turned(f, family, algebra) for u in f.symbols]
    turned += inputs.laws
    for u in (u for u in inputs.symbols if u in family.images and u not in turned):
        motions = [family.images[u] - u]
        for factor in (f for f in inputs.factors if any(motions[0].has(v) for v in f.symbols)):
            points = [
                dict(zip(factor.symbols, map(exact, row), strict=True)) for row in factor.rows
            ]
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


def _mixes_noise(w: sp.Symbol, inputs: InputSet, family: Family) -> bool:
    others = [v for v in inputs.symbols if (v in inputs.laws) != (w in inputs.laws)]
    return bool(others) and family.images.get(w, w).has(*others)


def _is_turned(factor: Factor, family: Family, algebra: Algebra) -> bool:
    """Return whether the factor is a ball, and the group keeps the length of its vectors."""
    squares = sp.Add(*(u**2 for u in factor.symbols))
    return factor.radius is not None and algebra.is_zero(squares.xreplace(family.images) - squares)
