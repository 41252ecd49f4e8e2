"""One car evades two others: nine states on six axes, solved on Dask with its layers on disk.

    python examples/three_cars.py [nodes along each position axis]

At 41 nodes a layer takes 3.3 GB. Run it again after an interruption, and it resumes.
"""

import sys

import sympy as sp

import symgen as sg

poses = [sp.symbols(f"x_{i} y_{i} theta_{i}") for i in (1, 2, 3)]
turns = sp.symbols("omega_1:4")

rates = {}
for (x, y, theta), turn, speed in zip(poses, turns, (1, 0.8, 0.8), strict=True):
    rates |= {x: speed * sp.cos(theta), y: speed * sp.sin(theta), theta: turn}
headings = [pose[2] for pose in poses]
system = sg.System.from_ode(
    rates,
    dt=0.25,
    controls={turns[0]: [-1, 0, 1]},
    disturbances={turns[1]: [-1, 1], turns[2]: [-1, 1]},
    angles=headings,
    method="euler",
)
(x1, y1, _), *others = poses
hit = sp.Or(*((x - x1) ** 2 + (y - y1) ** 2 <= 1 for x, y, _ in others))
se2 = sg.groups.se2(points=[pose[:2] for pose in poses], headings=headings)
problem = sg.Problem(system, sg.Avoid(hit), symmetry=se2)


def grid_of(nodes: int) -> sg.Grid:
    car = [sg.Axis(-3, 5, nodes), sg.Axis(-4, 4, nodes), sg.Axis.periodic(0, 2 * sp.pi, 16)]
    return sg.Grid(*car, *car)


grid, horizon = grid_of(15), 6
options = {"keep": "first"}

if __name__ == "__main__":
    from dask.distributed import Client

    nodes = int(sys.argv[1]) if sys.argv[1:] else 15
    with Client(dashboard_address="127.0.0.1:0") as client:
        store = f"three_cars_{nodes}.store"
        solution = problem.solve(grid_of(nodes), horizon, client=client, store=store, **options)
    print("safe between two oncoming cars:", solution.contains([0, 0, 0, 4, 2, 3.14, 4, -2, 3.14]))
