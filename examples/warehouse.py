"""A car in an occupancy map drives to a dock in the least time."""

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp

import symgen as sg

x, y, theta, u = sp.symbols("x y theta u")
dt, dock = 0.1, (9, 5)

east, north = np.linspace(0, 10, 501), np.linspace(0, 6, 301)
occupied = np.zeros((501, 301), bool)
occupied[150:175, :200] = occupied[325:350, 125:] = True
shelves = sg.Table.from_occupancy([east, north], occupied, name="shelves")

system = sg.System.from_ode(
    {x: sp.cos(theta), y: sp.sin(theta), theta: u}, dt, {u: [-2, 0, 2]}, angles=[theta]
)
at_dock = (x - dock[0]) ** 2 + (y - dock[1]) ** 2 <= 0.3**2
problem = sg.Problem(system, sg.Minimize(dt, within=shelves(x, y) >= 0.2, until=at_dock))
grid = sg.Grid(sg.Axis(0, 10, 101), sg.Axis(0, 6, 61), sg.Axis.periodic(-np.pi, np.pi, 48))
horizon = None
options = {"outside": {x: "unsafe", y: "unsafe"}}

if __name__ == "__main__":
    solution = problem.solve(grid, horizon, **options)
    start = [1, 1, 1.2]
    path = solution.rollout(start, steps=200).states[:, :2]
    steps = np.argmax(np.hypot(*(path - dock).T) <= 0.3)
    print(f"promised {solution.value(start):.1f} s, and took {steps * dt:.1f} s")
    # No path is shorter than the straight lines past the two corners.
    corners = np.array([start[:2], (2.9, 4.15), (3.6, 4.15), (6.4, 2.33), (7.1, 2.33), dock])
    print(f"a point would take {np.hypot(*np.diff(corners.T)).sum() - 0.3:.1f} s")

    figure, panel = plt.subplots(figsize=(7.2, 4), layout="constrained")
    times = solution.values[0].min(axis=2)
    image = panel.pcolormesh(*(axis.nodes for axis in grid.axes[:2]), times.T)
    panel.contourf(east, north, occupied.T, [0.5, 1], colors="dimgray")
    panel.plot(*path[: steps + 1].T, color="red")
    panel.set(aspect="equal", xlabel="$x$", ylabel="$y$")
    figure.colorbar(image, label="seconds to the dock, at the best heading")
    figure.savefig("warehouse.png", dpi=120)
    print("wrote warehouse.png")
