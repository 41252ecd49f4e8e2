"""The identities that make a frame, checked at random points in high precision."""

from collections.abc import Mapping, Sequence

import sympy as sp
from mpmath import mpf

from ...common.constants import FRAME_POINTS
from ...model.statement import Symmetry
from ..algebra.numeric import Point, Sampler, context, evaluate, format_point, wrapped
from ..groups.family import Family
from .cartan_frame import Frame
from .steps import Step

DIGITS = 80


def find_flaw(frame: Frame, symmetry: Symmetry, family: Family) -> str | None:
    """Return a description of what is wrong with the frame and where, or None."""
    state, action, sampler = frame.state, symmetry.action, Sampler()
    free = dict(zip(frame.free, frame.rho, strict=True))
    normal_form = {x: frame.lift[x].xreplace(free) for x in state}
    gamma = dict(zip(action.parameters, frame.gamma, strict=True))
    phi = {x: action.image(x) for x in state}
    moves = {x: family.images[x] for x in state}

    def agree(first: Point | None, second: Point) -> bool:
        if first is None:
            return False
        gaps = {x: first[x] - second[x] for x in state}
        gaps |= {x: wrapped(gaps[x]) for x in symmetry.angles}
        return all(abs(gaps[x]) < 1e-15 * (1 + abs(second[x])) for x in state)

    checked = 0
    for trial in range(2000):
        point = sampler.point(state, (1, 3, 10)[trial % 3])
        if evaluate([frame.domain], point) != [True]:
            continue
        normal, element = _apply(normal_form, point), _apply(gamma, point)
        if normal is None or element is None:
            continue
        turned = {x: point[x] + 2 * context(DIGITS).pi * (x in symmetry.angles) for x in state}
        elements = (sampler.point(family.parameters, size) for size in (0.3, 2, 6))
        orbit = filter(None, (_apply(moves, turned | element) for element in elements))
        where = f"at {format_point(point)}"
        if not agree(_apply(phi, point | element), normal):
            return f"it does not move the state onto the cross-section {where}"
        if not all(agree(_apply(normal_form, moved), normal) for moved in orbit):
            return f"rho is not invariant {where}; an angle needs atan2, and must be in angles="
        if not agree(_apply(normal_form, normal), normal):
            return f"rho is undefined or wrong on the cross-section, for the state {where}"
        if not agree(run_steps(frame.steps, point), normal):
            return f"it cannot be evaluated {where}"
        if evaluate([bound >= 0 for bound in frame.bounds], normal) != [True] * len(frame.bounds):
            return f"rho leaves the reduced domain {where}"
        checked += 1
        if checked == FRAME_POINTS:
            return None
    return "it is undefined at nearly every state"


def _apply(formulas: Mapping[sp.Symbol, sp.Expr], point: Point) -> dict[sp.Symbol, mpf] | None:
    values = evaluate(formulas.values(), point, DIGITS)
    return None if values is None else dict(zip(formulas, values, strict=True))


def run_steps(steps: Sequence[Step], start: Point) -> Point | None:
    """Return the point after the steps, or None outside their domain.

    The point need not include the inputs.
    """
    point: dict[sp.Symbol, mpf] | None = dict(start)
    for step in steps:
        for parameter, formula in step.values.items():
            if point is None or (value := _apply({parameter: formula}, point)) is None:
                return None
            point |= value
        if point is None or not all(_holds(h, fact, point) for h, fact in step.requires):
            return None
        known = {x: f for x, f in step.images.items() if f.free_symbols <= point.keys()}
        moved = _apply(known, point)
        point = None if moved is None else point | moved
    return point


def _holds(quantity: sp.Expr, fact: str, point: Point) -> bool:
    (value,) = evaluate([quantity], point, DIGITS) or [None]
    return value is not None and {"positive": value > 0, "nonnegative": value >= 0}.get(fact, True)
