"""Values that the group multiplies by a factor: V(phi_g(x)) = factor(g) V(x).

The value at x is then `scale`(x) = 1 / factor(gamma(x)) times the value on the cross-section.
"""

from contextlib import suppress
from dataclasses import replace

import sympy as sp

from ..errors import FrameError
from ..model.infinite_costs import finite_part
from ..model.objectives import Minimize, Objective, Part
from .algebra import Algebra
from .cartan_frame import Frame
from .equivariance import drifted_factor
from .family import Family
from .implicit import Implicit
from .judge import PROOF_WORK, Judge
from .steps import Step
from .work import budgeted

SCALE = sp.Symbol("<scale>", positive=True)


def valued_parts(objective: Objective) -> dict[Part, sp.Expr]:
    """The formulas that the value is made of: the costs, or else the scalar sets."""
    if not isinstance(objective, Minimize):
        return {p: p.formula for p in objective.parts() if isinstance(p.formula, sp.Expr)}
    found = {}
    for part in (part for part in objective.parts() if part.role in ("stage", "terminal")):
        cost, is_finite = finite_part(part.formula, part.title)
        found[part] = sp.Piecewise((cost, is_finite), (0, True))
    return found


def value_factor(objective: Objective, judge: Judge) -> sp.Expr | None:
    """What the group multiplies them all by. It is None if they have no common factor."""
    formulas = [formula for formula in valued_parts(objective).values() if formula != 0]
    changed = [formula for formula in formulas if judge.differs(judge.compare(formula))]
    if not changed:
        return sp.S.One
    with suppress(ZeroDivisionError):
        factor = budgeted(PROOF_WORK, lambda: _ratio(changed[0], judge))
        if factor and not any(judge.differs(judge.compare(f, factor)) for f in formulas):
            # A set can do without its factor, and a cost's is refuted by a claim.
            drifted = None if isinstance(objective, Minimize) else drifted_factor(judge, factor)
            return factor if drifted is None or judge.proves(drifted) else None
    return None


def _ratio(formula: sp.Expr, judge: Judge) -> sp.Expr | None:
    family = judge.family
    # Translations and rotations that are symmetries drop out, and are slow to cancel.
    alone = ((t, family.restricted([t])) for t in family.parameters)
    changing = [
        t
        for t, one in alone
        if replace(judge, family=one).differs(replace(judge, family=one).compare(formula))
    ]
    for some in (family.restricted(changing), family):
        ratio = Algebra().normal(formula.xreplace(some.images) / formula)
        known = {*family.parameters, *judge.system.parameters}
        if ratio.free_symbols <= known and not judge.differs(judge.compare(formula, ratio)):
            return ratio if changing else None
    return None


def with_scale(frame: Frame, factor: sp.Expr, family: Family) -> Frame:
    """The frame with steps that also compute its scale, as the image of SCALE."""
    if factor == 1:
        return frame
    element = dict(zip(family.original, frame.gamma, strict=True))
    scale = sp.expand_power_exp(1 / family.in_original(factor).xreplace(element))
    scale = sp.powsimp(scale.replace(sp.exp, _as_power), combine="exp")
    steps, start = frame.steps, scale
    if frame.is_numeric:
        start, identity = sp.S.One, dict.fromkeys(family.parameters, sp.S.Zero)
        steps = tuple(
            replace(
                step,
                images={
                    **step.images,
                    SCALE: SCALE
                    / factor.xreplace({t: v for t, v in identity.items() if t not in step.values}),
                },
            )
            for step in steps
        )
    elif scale.has(Implicit):
        raise FrameError(
            "the group scales the value, and that needs gamma in closed form. Give the group's "
            "rotations by angles, or as a product of ready-made groups"
        )
    frame = replace(frame, steps=(Step({}, (), {SCALE: start}, {}), *steps), scale=scale)
    return frame if factor.is_nonnegative or scale.is_nonnegative else _where_positive(frame)


def _where_positive(frame: Frame) -> Frame:
    """A negative factor swaps a set for its complement, and the least cost for the greatest."""
    state, parts = set(frame.state), sp.Mul.make_args(frame.scale)
    # The domain serves all values of the parameters, and so of an exponent that has them.
    needs = [sp.Mul(*(part for part in parts if part.free_symbols <= state))]
    needs += [p.as_base_exp()[0] for p in parts if not (p.free_symbols <= state or p.is_positive)]
    if not all(h.free_symbols <= state for h in needs) or (frame.is_numeric and needs[1:]):
        raise FrameError(
            f"the group scales the value by {frame.scale}, which is not known to be positive. "
            "Write the group's factors as exponentials, as groups.scaling does"
        )
    if frame.is_numeric:
        return replace(frame, steps=(*frame.steps, Step({}, ((SCALE, "positive"),), {}, {})))
    first = Step({}, tuple((h, "positive") for h in needs if h != 1), {}, {})
    domain = sp.And(frame.domain, *(h > 0 for h in needs))
    return replace(frame, steps=(first, *frame.steps), domain=domain)


def _as_power(exponent: sp.Expr) -> sp.Expr:
    logarithms = [factor for factor in sp.Mul.make_args(exponent) if isinstance(factor, sp.log)]
    return logarithms[0].args[0] ** (exponent / logarithms[0]) if logarithms else sp.exp(exponent)
