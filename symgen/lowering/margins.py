"""Signed margins of sets: at most 0 inside, above 0 outside, and close to a distance.

The variable ("span", i) is the length of grid axis i.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import partial, reduce

import sympy as sp
from sympy.core.relational import Relational

from .derivative import derivative
from .graph import ONE, ZERO, Node, apply, const, var
from .translate import Translator

# Both fit in float32, with room for sums.
FAR, TINY = const(10**30), const(Fraction(1, 10**30))


@dataclass(frozen=True)
class Region:
    truth: Node
    margin: Node


EVERYWHERE = Region(ONE, -FAR)


def region(formula: sp.Basic, translate: Translator, complement: bool = False) -> Region:
    if isinstance(formula, sp.Expr):
        margin = translate(formula)
        truth = apply("le", margin, 0)
        if not complement:
            return Region(truth, margin)
    else:
        truth, margin = translate(formula), _margin(formula.to_nnf(simplify=False), translate)
    if complement:
        truth, margin = 1 - truth, -margin
    # On the boundary itself the set decides, by being open or closed.
    return Region(
        truth, apply("select", truth, apply("min", margin, 0), apply("max", margin, TINY))
    )


def _margin(condition: sp.Basic, translate: Translator) -> Node:
    truth = translate(condition)
    if truth.depends_on("z"):
        if isinstance(condition, sp.And | sp.Or):
            combine = partial(apply, "max" if isinstance(condition, sp.And) else "min")
            return reduce(combine, (_margin(part, translate) for part in condition.args))
        if isinstance(condition, Relational):
            gap = _distance(translate(condition.lhs) - translate(condition.rhs))
            size = apply("abs", gap)
            return {"==": size, "!=": -size, ">": -gap, ">=": -gap}.get(condition.rel_op, gap)
    return apply("select", truth, -FAR, FAR)


def _distance(h: Node) -> Node:
    """How far {h = 0} is along the gradient, by the parabola through h, its slope and its bend.

    This is exact for half-spaces, balls and true distances, whatever their scale.
    """
    axes = sorted(index for kind, index in h.uses if kind == "z")
    if not axes:
        return apply("select", apply("le", h, 0), -FAR, FAR)
    z = [var("z", i) for i in axes]
    gradient = [derivative([h], {zi: ONE})[0] for zi in z]
    slope = _norm(gradient)
    if not slope.depends_on("z"):
        return apply("select", apply("positive", slope), h / slope, h)
    steep = apply("positive", slope)
    even = 1 / apply("sqrt", len(z))
    normal = [apply("select", steep, g / slope, even) for g in gradient]
    turned = derivative(gradient, dict(zip(z, normal, strict=True)))
    bend = sum((n * t for n, t in zip(normal, turned, strict=True)), ZERO)
    scale = slope + apply("sqrt", apply("abs", slope * slope - 2 * h * bend))
    # Where h is flat or has a cusp the parabola says nothing, and h itself has to do.
    distance = apply("select", apply("positive", scale), 2 * h / scale, h)
    bound = const(Fraction(1, 2)) * _norm([var("span", i) for i in axes])
    return apply("max", -bound, apply("min", distance, bound))


def _norm(parts: list[Node]) -> Node:
    return apply("sqrt", sum((part * part for part in parts), ZERO))
