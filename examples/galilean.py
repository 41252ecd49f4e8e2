"""Two double integrators: a follower keeps its gap for ever, whatever the leader does.

Shifting both positions, or both velocities, changes nothing: four states on two axes.
"""

import sympy as sp

import symgen as sg

p, v, p2, v2, u, w = sp.symbols("p v p_2 v_2 u w")

system = sg.System.from_ode(
    {p: v, v: u, p2: v2, v2: w},
    dt=0.1,
    controls={u: [-2, -1, 0, 1, 2]},
    disturbances={w: [-1, 0, 1]},
)
galilean = sg.groups.translations([(p, v), (p2, v2)])
problem = sg.Problem(system, sg.Stay((p2 - p >= 1) & (p2 - p <= 5)), symmetry=galilean)
grid = sg.Grid(sg.Axis(0.5, 5.5, 501), sg.Axis(-4, 4, 161))
horizon = None

if __name__ == "__main__":
    solution = problem.solve(grid, horizon)
    print(f"the fixed point took {solution.steps} steps")
    closing = [0, 30, 1.8, 29]
    print("safe:", solution.contains(closing), "filtered u = 2:", solution.filter(closing, [2]))
    solution.plot("galilean.png")
    print("wrote galilean.png")
