"""A spacecraft must align with a target that tumbles as it likes: eight states on three axes.

Only the relative attitude matters. Both turn about any axis, so the angle between them closes at
the difference of their rates.
"""

import numpy as np
import sympy as sp

import symgen as sg

chaser, target = (sp.Quaternion(*sp.symbols(f"{name}_0:4")) for name in "pq")
spin, tumble = sp.symbols("omega_1:4"), sp.symbols("nu_1:4")

rates = {}
for q, omega in ((chaser, spin), (target, tumble)):
    rates |= dict(zip(q.args, (q * sp.Quaternion(0, *omega) / 2).args, strict=True))
system = sg.System.from_ode(
    rates,
    dt=0.5,
    controls={spin: sg.Ball(0.3, points=256)},
    disturbances={tumble: sg.Ball(0.1, points=14)},
    attitudes=[chaser, target],
    method="euler",
)
aligned = abs(chaser.to_Matrix().dot(target.to_Matrix())) >= sp.cos(sp.rad(20) / 2)
so3 = sg.groups.so3(attitudes=[chaser, target])
problem = sg.Problem(system, sg.Reach(aligned), symmetry=so3)
grid, horizon = sg.Grid(*[sg.Axis(-0.5, 0.5, 31)] * 3), 10

if __name__ == "__main__":
    print(problem.frame)
    solution = problem.solve(grid, horizon)
    angles = np.radians(np.arange(90))
    turned = np.c_[np.cos(angles / 2), np.outer(np.sin(angles / 2), [0.6, 0, 0.8])]
    caught = solution.contains(np.c_[np.tile([1, 0, 0, 0], (90, 1)), turned])
    print(f"aligns in 5 s from {caught.sum() - 1} degrees, and exactly: {20 + np.degrees(1):.0f}")
