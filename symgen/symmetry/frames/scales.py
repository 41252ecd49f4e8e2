"""The value at x is `scale`(x) = 1 / factor(gamma(x)) times the value on the cross-section."""

from dataclasses import replace

import sympy as sp

from ...errors import FrameError
from ..groups.family import Family
from .cartan_frame import Frame
from .implicit import Implicit
from .steps import Step

SCALE = sp.Symbol("<scale>", positive=True)


def with_scale(frame: Frame, factor: sp.Expr, family: Family) -> Frame:
    """Return the frame with steps that also compute its scale, as the image of SCALE."""
    if factor == 1:
        return frame
    element = dict(zip(family.original, frame.gamma, strict=True))
    scale = sp.expand_power_exp(1 / family.in_original(factor).xreplace(element))
    scale = sp.powsimp(scale.replace(sp.exp, _as_power), combine="exp")
    steps, start = frame.steps, scale
    if frame.is_numeric:
        start, identity = sp.S.One, dict.fromkeys(family.parameters, sp.S.Zero)

        def scaling(step: Step) -> Step:
            size = factor.xreplace({t: v for t, v in identity.items() if t not in step.values})
            return replace(step, images={**step.images, SCALE: SCALE / size})

        steps = tuple(map(scaling, steps))
    elif scale.has(Implicit):
        raise FrameError(
            "the group scales the value, and that needs gamma in closed form. Give the group's "
            "rotations by angles, or as a product of ready-made groups"
        )
    frame = replace(frame, steps=(Step({}, (), {SCALE: start}, {}), *steps), scale=scale)
    return frame if factor.is_nonnegative or scale.is_nonnegative else _where_positive(frame)


def _where_positive(frame: Frame) -> Frame:
    """Return the frame restricted to the states where its scale is positive.

    A negative factor would swap a set for its complement, and the least cost for the greatest.
    """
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
