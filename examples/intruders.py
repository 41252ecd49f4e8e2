"""One aircraft among several intruders, with the safety filter of a single pair.

The pilot's turn passes if it is safe against each intruder. If not, the aircraft takes the turn
whose worst value is least. That guarantees nothing: each intruder alone can be evaded, but two of
them may need opposite turns. It holds only as long as some one turn is safe against them all.
"""

import numpy as np
import sympy as sp

import symgen as sg

x, y, psi, x2, y2, psi2 = sp.symbols("x y psi x_2 y_2 psi_2")
omega, omega2, speed = sp.symbols("omega omega_2 V")
dt, turns, sensor_range = 0.1, np.array([[-1], [0], [1]]), 24


def aircraft(x: sp.Expr, y: sp.Expr, psi: sp.Expr, omega: sp.Expr) -> dict:
    return {x: speed * sp.cos(psi), y: speed * sp.sin(psi), psi: omega}


system = sg.System.from_ode(
    aircraft(x, y, psi, omega) | aircraft(x2, y2, psi2, omega2),
    dt,
    controls={omega: [-1, 0, 1]},
    disturbances={omega2: [-1, 0, 1]},
    parameters={speed: 5},
    angles=[psi, psi2],
)
se2 = sg.groups.se2(points=[(x, y), (x2, y2)], headings=[psi, psi2])
problem = sg.Problem(system, sg.Avoid((x2 - x) ** 2 + (y2 - y) ** 2 <= 25), symmetry=se2)
grid = sg.Grid(sg.Axis(-25, 25, 81), sg.Axis(-25, 25, 81), sg.Axis.periodic(0, 2 * sp.pi, 50))
horizon = 40


def filtered(solution: sg.Solution, own: np.ndarray, others: np.ndarray, wanted: int) -> int:
    near = others[np.hypot(*(others - own)[:, :2].T) < sensor_range]
    if not len(near):
        return wanted
    pairs = np.c_[np.tile(own, (len(near), 1)), near]
    # A row for each intruder, and a column for each turn.
    worst = solution.action_value(pairs[:, None], turns).max(axis=0)
    return wanted if worst[wanted + 1] <= -solution.auto_margin else int(worst.argmin()) - 1


def fly(poses: np.ndarray, turn: float) -> np.ndarray:
    heading = poses[..., 2] + turn * dt / 2
    return poses + dt * np.stack([5 * np.cos(heading), 5 * np.sin(heading), 0 * heading + turn], -1)


if __name__ == "__main__":
    solution = problem.solve(grid, horizon)
    for name, is_filtered in (("without", False), ("with", True)):
        own = np.zeros(3)
        others = np.array([[40, 1, np.pi], [45, -45, np.pi / 2], [72, 70, -np.pi / 2]])
        nearest = np.inf
        for _ in range(200):
            wanted = -int(np.sign(round(np.sin(own[2]), 1)))  # back to the first heading
            own = fly(own, filtered(solution, own, others, wanted) if is_filtered else wanted)
            others = fly(others, 0)
            nearest = min(nearest, np.hypot(*(others - own)[:, :2].T).min())
        print(f"{name} the filter, the nearest approach is {nearest:.1f}; clear: {nearest > 5}")
