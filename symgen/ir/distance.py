"""The signed distance to where a formula is zero. ("span", i) is the length of axis i."""

from fractions import Fraction

from .derivative import derivative
from .graph import FAR, ONE, ZERO, Node, apply, const, var


def distance(h: Node) -> Node:
    """Return an estimate of the signed distance to {h = 0} along the gradient.

    It uses the parabola with the value, the slope and the curvature of h.

    This is exact for half-spaces, balls and true distances, whatever their scale.
    """
    axes = sorted(index for kind, index in h.uses if kind == "z")
    if not axes:
        return apply("select", apply("le", h, 0), -FAR, FAR)
    z = [var("z", i) for i in axes]
    gradient = [derivative([h], {zi: ONE})[0] for zi in z]
    slope = norm(gradient)
    if not slope.depends_on("z"):
        return apply("select", apply("positive", slope), h / slope, h)
    steep = apply("positive", slope)
    even = 1 / apply("sqrt", len(z))
    normal = [apply("select", steep, g / slope, even) for g in gradient]
    turned = derivative(gradient, dict(zip(z, normal, strict=True)))
    bend = sum((n * t for n, t in zip(normal, turned, strict=True)), ZERO)
    scale = slope + apply("sqrt", apply("abs", slope * slope - 2 * h * bend))
    # Where h is flat or has a cusp the parabola says nothing, and h itself has to do.
    estimate = apply("select", apply("positive", scale), 2 * h / scale, h)
    bound = const(Fraction(1, 2)) * norm([var("span", i) for i in axes])
    return apply("max", -bound, apply("min", estimate, bound))


def norm(parts: list[Node]) -> Node:
    return apply("sqrt", sum((part * part for part in parts), ZERO))
