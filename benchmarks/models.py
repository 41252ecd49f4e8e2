"""Problems that are not among the examples."""

from types import SimpleNamespace

import numpy as np
import sympy as sp

import symgen as sg

# (left, right, bottom, top)
WALLS = [
    *((1, 1.2, 0, 9), (2.2, 2.4, 0, 5), (2.2, 2.4, 6, 10), (3.4, 3.6, 0, 9), (4.6, 4.8, 1, 10)),
    *((5.8, 6, 0, 6), (5.8, 6, 7, 10), (7, 7.2, 1, 10), (8.2, 8.4, 0, 8.5), (8.4, 9.3, 8.3, 8.5)),
    *((9.3, 10, 7.1, 7.3), (8.4, 9.3, 5.9, 6.1), (9.3, 10, 4.7, 4.9), (8.4, 9.3, 3.5, 3.7)),
    (9.3, 10, 2.3, 2.5),
]


def maze() -> SimpleNamespace:
    """The vehicle of Reissig, Weber and Rungger (2017), as in the examples of SCOTS."""
    x, y, theta, v, s = sp.symbols("x y theta v s")
    slip = sp.atan(sp.tan(s) / 2)
    speed = v / sp.cos(slip)
    rates = {x: speed * sp.cos(slip + theta), y: speed * sp.sin(slip + theta), theta: v * sp.tan(s)}
    system = sg.System.from_ode(
        rates, 0.3, dict.fromkeys((v, s), np.arange(-3, 4) * 0.3), angles=[theta]
    )

    def box(left: float, right: float, bottom: float, top: float) -> sp.Basic:
        return (x >= left) & (x <= right) & (y >= bottom) & (y <= top)

    objective = sg.Reach(box(9, 9.55, 0, 0.55), sp.Or(*(box(*wall) for wall in WALLS)))
    side = sg.Axis(-0.1, 10.1, 52)
    grid = sg.Grid(side, side, sg.Axis.periodic(-3.1, 2 * np.pi - 3.1, 32))
    options = {"outside": "unsafe"}
    return SimpleNamespace(
        problem=sg.Problem(system, objective), grid=grid, horizon=None, options=options
    )
