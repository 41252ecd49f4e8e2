"""FaSTrack: how closely a double integrator can follow a planner.

The planner moves at any speed up to b, and the tracker accelerates by up to a. The value is the
largest error that the planner can force from a state. Its least is the tracking bound, b^2 / a.
"""

import sympy as sp

import symgen as sg

x, v, planned, u, w = sp.symbols("x v x_p u w")
a, b = 2, 1

system = sg.System.from_ode(
    {x: v, v: u, planned: w},
    dt=0.02,
    controls={u: sg.Interval(-a, a)},
    disturbances={w: sg.Interval(-b, b)},
)
shifts = sg.groups.translations([planned, x])
problem = sg.Problem(
    system, sg.Peak(sp.Abs(x - planned)), symmetry=shifts, cross_section={planned: 0}
)
grid = sg.Grid({x: sg.Axis(-1, 1, 201), v: sg.Axis(-2, 2, 201)})
horizon = 500
options = {"scheme": "cubic"}

if __name__ == "__main__":
    solution = problem.solve(grid, horizon, **options)
    least = solution.values[0].min()
    print(f"the tracking error bound is {least:.2f}, and b^2 / a = {b**2 / a:.2f}")
    solution.plot("tracking_bound.png")
    print("wrote tracking_bound.png")
