"""An escort keeps near a boat that it does not steer, while waves push both of them about."""

import numpy as np
import sympy as sp
from sympy import stats

import symgen as sg

x, y, psi, x2, y2, psi2, turn, speed, sea = sp.symbols("x y psi x_2 y_2 psi_2 omega v sigma")
pushes, yaw = sp.symbols("n_x n_y m_x m_y"), sp.Symbol("n_psi")
dt = 0.5

# The waves have no direction of their own, so the problem keeps its symmetry under SE(2).
noise = {push: stats.Normal(push.name, 0, sea) for push in pushes}
system = sg.System(
    {
        x: x + dt * speed * sp.cos(psi) + pushes[0],
        y: y + dt * speed * sp.sin(psi) + pushes[1],
        psi: psi + dt * turn,
        x2: x2 + dt * sp.cos(psi2) + pushes[2],
        y2: y2 + dt * sp.sin(psi2) + pushes[3],
        psi2: psi2 + yaw,
    },
    controls={speed: [0.6, 1.4], turn: [-0.6, 0, 0.6]},
    disturbances=noise | {yaw: stats.Normal("yaw", 0, 0.2)},
    parameters={sea: 0.12},
    angles=[psi, psi2],
)
squared_distance = (x2 - x) ** 2 + (y2 - y) ** 2
escorting = (squared_distance >= 1) & (squared_distance <= 3**2)

se2 = sg.groups.se2(
    points=[(x, y), (x2, y2)], headings=[psi, psi2], vectors=[pushes[:2], pushes[2:]]
)
problem = sg.Problem(system, sg.Chance(sg.Stay(escorting), at_least=0.95), symmetry=se2)
grid = sg.Grid(sg.Axis(-3.2, 3.2, 81), sg.Axis(-3.2, 3.2, 81), sg.Axis.periodic(-np.pi, np.pi, 64))
horizon = 20

if __name__ == "__main__":
    solution = problem.solve(grid, horizon)
    start = [0, 0, 0, 1.6, 1.6, 1.4]
    paths = solution.rollout(np.tile(start, (20_000, 1)), seed=0).states
    distances = np.linalg.norm(paths[..., 3:5] - paths[..., :2], axis=-1)
    frequency = ((distances >= 1) & (distances <= 3)).all(axis=1).mean()
    print(f"chance of keeping station: {solution.probability(start):.3f}")
    print(f"share of 20,000 simulations that do: {frequency:.3f}")
    solution.plot("noisy_escort.png", axes=[x2, y2])
    print("wrote noisy_escort.png")
