"""An attitude on three axes: its modified Rodrigues parameters, tan(angle / 4) times the axis.

They are rational both ways, and the unit ball holds every attitude. A node outside that ball is a
true attitude too, so values can be interpolated across its surface.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace

import sympy as sp

from ...model.attitudes import Attitude, products, spelt_as
from ...model.expressions import names
from .cartan_frame import Frame
from .charts import chart_coordinate
from .steps import Step


def all_charted(frame: Frame, attitudes: Iterable[Attitude], signed: Collection[Attitude]) -> Frame:
    """Return the frame with three axes for each attitude. Those in `signed` tell q from -q."""
    for attitude in attitudes:
        frame = charted(frame, attitude, attitude not in signed)
    return frame


def charted(frame: Frame, attitude: Attitude, is_even: bool, zero: int | None = None) -> Frame:
    """Return the frame with the attitude on three axes, or on two if component `zero` is 0.

    `is_even` says that the quaternions q and -q count as the same.
    """
    homes = attitude[1:] if len(attitude) == 4 else (attitude[7], attitude[2], attitude[3])
    axes = {i: chart_coordinate(x) for i, x in enumerate(homes, 1) if i != zero}
    rho = dict(zip(frame.free, frame.rho, strict=True))
    values: dict[sp.Symbol, sp.Expr]
    if len(attitude) == 4:
        values, q = {}, attitude
        shown = [rho.get(x, sp.S.Zero) for x in attitude]
    else:
        values, q = _quaternion(attitude)
        shown = [entry.xreplace(rho) for entry in products(attitude)[0, :]]
        shown = [sp.factor_terms(4 * entry) for entry in shown]
    is_signed = len(attitude) == 4 and zero is None and is_even

    def parameters(
        q: list[sp.Expr] | Attitude, length: sp.Expr, flips: bool
    ) -> dict[sp.Symbol, sp.Expr]:
        below = q[0] + (sp.Piecewise((-length, q[0] < 0), (length, True)) if flips else length)
        return {axis: q[i] / below for i, axis in axes.items()}

    # An integrator lets the length drift from 1.
    length = sp.sqrt(sum(entry**2 for entry in q))
    step = Step(values, (), parameters(q, length, is_signed or len(attitude) == 9), {})
    rho |= parameters(shown, sp.S.One if len(attitude) == 4 else 2 * sp.sqrt(shown[0]), is_signed)
    square = sum(axis**2 for axis in axes.values())
    lifted = spelt_as(attitude, [1 - square, *(2 * axes.get(i, sp.S.Zero) for i in (1, 2, 3))])
    degree = 1 if len(attitude) == 4 else 2
    place = min(frame.free.index(x) for x in attitude if x in frame.free)
    later = [x for x in frame.free[place:] if x not in attitude]
    free = (*frame.free[:place], *axes.values(), *later)
    covers = (
        "every attitude lies in the unit ball"
        if is_even or zero or len(attitude) == 9
        else "the problem tells q from -q, so turns of over half a circle lie outside the unit ball"
    )
    note = (
        f"The axes from {names(axis.name for axis in axes.values())} are modified Rodrigues "
        f"parameters, tan(angle/4) times the axis of rotation; {covers}."
    )
    return replace(
        frame,
        rho=tuple(rho[x] for x in free),
        steps=(*frame.steps, step),
        free=free,
        lift={**frame.lift, **{x: f / (1 + square) ** degree for x, f in lifted.items()}},
        balls=(*frame.balls, 1 - square),
        notes=(*frame.notes, note),
    )


def _quaternion(matrix: Attitude) -> tuple[dict[sp.Symbol, sp.Expr], Attitude]:
    """Return formulas for a multiple of the matrix's quaternion, and their symbols.

    The multiple is a row of q q^T that is safely far from zero.
    """
    table, q = products(matrix), sp.symbols("q:4", cls=sp.Dummy, real=True)
    holds = [*(table[i, i] >= sp.Rational(1, 5) for i in range(3)), sp.true]
    return {q[j]: sp.Piecewise(*zip(table[:, j], holds, strict=True)) for j in range(4)}, q
