"""Families of maps in a standard form: real parameters, with the identity at zero."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from ...model.action import GroupAction
from ..algebra.numeric import Sampler

MOST_MULTIPLE = 24


@dataclass(frozen=True)
class Family:
    """A family of maps with the identity at zero.

    `images` has an entry for every coordinate. `original` gives the user's parameters.
    """

    parameters: tuple[sp.Symbol, ...]
    images: Mapping[sp.Symbol, sp.Expr]
    original: Mapping[sp.Symbol, sp.Expr]

    def restricted(self, free: Iterable[sp.Symbol]) -> "Family":
        """Return the subfamily with all parameters but `free` at the identity."""
        free = tuple(free)
        rest = {t: sp.S.Zero for t in self.parameters if t not in free}
        return Family(free, {x: image.xreplace(rest) for x, image in self.images.items()}, {})

    def in_original(self, formula: sp.Basic) -> sp.Basic:
        """Return the formula in terms of the user's parameters."""
        renaming = {}
        for t, (g, value) in zip(self.parameters, self.original.items(), strict=True):
            identity, slope = value.subs(t, 0), value.diff(t).subs(t, 0)
            is_scale = value.has(sp.exp(slope / identity * t)) if identity != 0 else False
            renaming[t] = (
                sp.log(g / identity) * identity / slope if is_scale else (g - identity) / slope
            )
        return formula.xreplace(renaming)

    def translations(self) -> tuple[sp.Symbol, ...]:
        """Return the parameters that shift all points alike, whatever the others are."""

        def shifts(t: sp.Symbol) -> bool:
            return not any(image.diff(t).has(t, *self.images) for image in self.images.values())

        return tuple(filter(shifts, self.parameters))


def standard_family(action: GroupAction, coordinates: Sequence[sp.Symbol]) -> Family:
    """Write a scale factor as exp(t), and an angle of rotation as t itself."""
    images = {x: action.image(x) for x in coordinates}
    original = {}
    parameters = tuple(sp.Symbol(f"<{g.name}>", real=True) for g in action.parameters)
    for g, t, identity in zip(action.parameters, parameters, action.identity, strict=True):
        is_scale = identity != 0 and (g.is_positive or _collapses_at_zero(images, g))
        value = identity * sp.exp(t) if is_scale else identity + t
        original[g] = value.xreplace({t: t / _frequency(images.values(), g, value, t)})
    images = {x: _exponential_form(image.xreplace(original)) for x, image in images.items()}
    return Family(parameters, images, original)


def _exponential_form(expression: sp.Expr) -> sp.Expr:
    return expression.replace(
        lambda part: part.is_Pow and part.base.is_positive and not part.exp.is_number,
        lambda part: sp.exp(part.exp * sp.expand_log(sp.log(part.base))),
    )


def _collapses_at_zero(images: Mapping[sp.Symbol, sp.Expr], g: sp.Symbol) -> bool:
    at_zero = sp.Matrix(list(images.values())).xreplace({g: sp.S.Zero})
    return Sampler().generic_rank(at_zero.jacobian(list(images))) < len(images)


def _frequency(images: Iterable[sp.Expr], g: sp.Symbol, value: sp.Expr, t: sp.Symbol) -> sp.Expr:
    """Return the largest k such that t enters sin, cos, sinh, cosh and exp as multiples of k t.

    If the multiples would be large, return 1 or the highest rate instead.
    """
    forms = [_exponential_form(image.xreplace({g: value})) for image in images]
    calls = sp.Tuple(*forms).atoms(sp.sin, sp.cos, sp.sinh, sp.cosh, sp.exp)
    rates = {abs(call.args[0].diff(t)) for call in calls} - {sp.S.Zero}
    if not rates or not all(rate.is_number for rate in rates):
        return sp.S.One
    least = min(rates)
    ratios = [rate / least for rate in rates]
    if all(ratio.is_Rational for ratio in ratios):
        parts = sp.ilcm(1, *(ratio.q for ratio in ratios))
        if parts * max(ratios) <= MOST_MULTIPLE:
            return least / parts
    # Weights such as 1 and 0.333 would become exp(1000 t) and exp(333 t).
    return sp.S.One if 1 in rates else max(rates)
