"""Flip angles that make an MRI signal most sensitive to T1: six states on five axes.

From Maidens, Barrau, Bonnabel and Arcak, "Symmetry reduction for dynamic programming".
"""

from math import cos, exp, pi, sin

import sympy as sp

import symgen as sg

m, q = (sp.Matrix(sp.symbols(f"{name}_x {name}_y {name}_z")) for name in "mq")
U = sp.Matrix(3, 3, sp.symbols("U_1:4(1:4)"))
e1, e2 = exp(-0.2 / 0.68), exp(-0.2 / 0.09)
D, ez = sp.diag(e2, e2, e1), sp.Matrix([0, 0, 1])


def pulse(about_y: float, about_x: float) -> tuple:
    cy, sy, cx, sx = cos(about_y), sin(about_y), cos(about_x), sin(about_x)
    return cy, sy * sx, sy * cx, 0, cx, -sx, -sy, cy * sx, cy * cx


pulses = [pulse(i * pi / 8 - pi, j * pi / 8) for i in range(16) for j in range(8)]
system = sg.System(
    {tuple(m): U * D * m + (1 - e1) * ez, tuple(q): U * D * q + U * ez * m[2] - ez},
    controls=sg.InFrame({tuple(U): pulses}),
)

angle = sp.Symbol("phi")
R = sp.rot_ccw_axis3(angle)
about_z = sg.GroupAction([angle], {tuple(m): R * m, tuple(q): R * q, tuple(U): list(R * U * R.T)})

signal = q[0] ** 2 + q[1] ** 2
problem = sg.Problem(system, sg.Minimize(-signal, -signal), about_z, cross_section={m[0]: 0})
grid = sg.Grid(sg.Axis(0, 0.6, 6), sg.Axis(1 - 2 * e1, 1, 10), *[sg.Axis(-5, 5, 15)] * 3)
horizon = 30
options = {"scheme": "cubic"}  # on so few nodes, linear reads promise 60% more than they gather

if __name__ == "__main__":
    solution, start = problem.solve(grid, horizon, **options), [0, 0.1, 0.9, 0, 0, 0]
    gathered = (solution.rollout(start).states[:, 3:5] ** 2).sum()
    print(f"information promised: {-solution.value(start):.1f}, and gathered: {gathered:.1f}")
