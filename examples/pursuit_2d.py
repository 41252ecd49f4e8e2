"""Pursuit in a round arena. Rotations act on both players' steps as well as on their positions."""

import numpy as np
import sympy as sp

import symgen as sg

x, y, x2, y2, ux, uy, wx, wy = sp.symbols("x y x_2 y_2 u_x u_y w_x w_y")


def compass(length: float) -> list:
    return [(length * np.cos(a), length * np.sin(a)) for a in np.arange(8) * np.pi / 4]


# Eight fixed directions are not invariant. Eight directions counted from the evader's radius are.
system = sg.System(
    {x: x + ux, y: y + uy, x2: x2 + wx, y2: y2 + wy},
    controls=sg.InFrame({(ux, uy): compass(0.1)}),
    disturbances=sg.InFrame({(wx, wy): compass(0.12)}),
)
in_arena = x**2 + y**2 <= 2**2
free = (x2 - x) ** 2 + (y2 - y) ** 2 > 0.4**2

so2 = sg.groups.so2(points=[(x, y), (x2, y2)], vectors=[(ux, uy), (wx, wy)])
problem = sg.Problem(system, sg.Stay(in_arena & free), symmetry=so2)
grid = sg.Grid(sg.Axis(0, 2.2, 45), sg.Axis(-3.6, 3.6, 96), sg.Axis(-3.6, 3.6, 96))
horizon = 10

if __name__ == "__main__":
    print(problem.frame)
    solution = problem.solve(grid, horizon)
    start = [1.0, 1.0, 0.3, 0.2]
    print("the evader gets away:", solution.contains(start), "by", solution.control(start))
    solution.plot("pursuit_2d.png", axes=[x2, y2])
    print("wrote pursuit_2d.png")
