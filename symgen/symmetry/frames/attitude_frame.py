"""Frames of states with attitudes. The rotations fix the first attitude that they move."""

from collections.abc import Callable, Collection
from dataclasses import replace

import sympy as sp

from ...errors import FrameError
from ...model.action import GroupAction
from ...model.attitudes import Attitude, products, spelt_as
from ...model.expressions import names
from ...model.statement import Symmetry
from ..algebra.numeric import Sampler, evaluate
from ..groups.group_law import LieGroup
from .attitude_chart import charted
from .attitude_moves import IDENTITY, turn_of
from .cartan_frame import Frame, trivial_frame
from .implicit import with_implicit_gamma


def attitude_frame(
    symmetry: Symmetry,
    group: LieGroup,
    first: Attitude,
    signed: Collection[Attitude],
    derive: Callable[[Symmetry], Frame],
) -> Frame | None:
    """Return a frame whose rotations normalize the attitude `first`, or None if none is found.

    `derive` finds the frame of the rest of the group. The `signed` attitudes tell q from -q.
    """
    family, state, is_unit = group.family, symmetry.state, first in symmetry.attitudes
    if symmetry.gamma is not None:
        raise FrameError("gamma= cannot be given for a group that turns attitudes; leave it out")
    turning = [t for t in family.parameters if any(family.images[x].has(t) for x in first)]
    if (turn := turn_of(family.restricted(turning), first, state, is_unit)) is None:
        return None
    if turn.twist:
        twist = first[turn.twist] if len(first) == 4 else 4 * products(first)[0, turn.twist]
        section = {twist: sp.S.Zero}
    else:
        section = dict(list(spelt_as(first, IDENTITY).items())[not is_unit :])
    given = dict(symmetry.cross_section or {})
    if any(x in given and given.pop(x) != section.get(x) for x in first):
        raise FrameError(
            f"the cross-section can put the attitude ({names(first)}) only at {section}"
        )
    rest = family.restricted(t for t in family.parameters if t not in turning)
    left = tuple(x for x in state if x not in section)
    if any(rest.images[x] != x for attitude in symmetry.attitudes for x in attitude):
        return None
    inner = trivial_frame(left)
    if rest.parameters:
        maps = {x: f for x, f in rest.images.items() if x not in section}
        action = GroupAction(rest.parameters, maps, [0] * len(rest.parameters))
        inner = derive(Symmetry(action, left, symmetry.angles, given or None))
    elif given:
        raise FrameError(
            f"the group's rotations fix ({names(first)}), and cannot fix {names(given)} too"
        )
    frame = replace(
        inner,
        state=state,
        cross_section={**section, **inner.cross_section},
        rho=tuple(_gathered(f.xreplace(turn.normal), first) for f in inner.rho),
        domain=inner.domain.xreplace(turn.normal),
        bounds=inner.bounds + tuple(x for x in first[:1] if not is_unit and x in inner.free),
        steps=(turn.step, *inner.steps),
        lift={x: inner.lift[x] if x in left else section[x] for x in state},
    )
    others = {t: f.xreplace(turn.normal) for t, f in zip(rest.parameters, inner.gamma, strict=True)}
    guesses = (
        tuple(g.xreplace({**element, **others}) for g in family.original.values())
        for element in turn.elements
    )
    gamma = next((gamma for gamma in guesses if _is_gamma(gamma, frame, symmetry)), None)
    frame = with_implicit_gamma(frame, symmetry) if gamma is None else replace(frame, gamma=gamma)
    for attitude in symmetry.attitudes:
        if attitude != first or turn.twist:
            frame = charted(
                frame, attitude, attitude not in signed, turn.twist if attitude == first else None
            )
    return frame


def _gathered(invariant: sp.Expr, attitude: Attitude) -> sp.Expr:
    """Return the invariant with differences of positions kept together, if that is shorter."""
    if not invariant.is_polynomial():
        return invariant
    by_attitude = sp.collect(sp.expand(invariant), attitude, sp.factor)
    return min(invariant, by_attitude, key=sp.count_ops)


def _is_gamma(gamma: tuple[sp.Expr, ...], frame: Frame, symmetry: Symmetry) -> bool:
    action, sampler, rho = symmetry.action, Sampler(), dict(zip(frame.free, frame.rho, strict=True))
    element = dict(zip(action.parameters, gamma, strict=True))
    gaps = [action.image(x).xreplace(element) - frame.lift[x].xreplace(rho) for x in frame.state]
    points = (sampler.point(frame.state) | sampler.attitudes(symmetry.attitudes) for _ in range(12))
    residuals = [values for point in points if (values := evaluate(gaps, point))]
    return bool(residuals) and all(abs(gap) < 1e-20 for values in residuals for gap in values)
