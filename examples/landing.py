"""An aircraft lands against a wind that may change at any moment, with a proof for the ODE itself.

The model is that of Reissig, Weber and Rungger, "Feedback refinement relations for the synthesis of
symbolic controllers" (2017).
"""

import numpy as np
import sympy as sp

import symgen as sg

speed, slope, height, thrust, attack, w1, w2 = sp.symbols("V gamma h F alpha w_1 w_2")
mass, gravity, degree = 60_000, 9.81, sp.pi / 180
lift = 1.25 + 4.2 * attack
along = thrust * sp.cos(attack) - (2.7 + 3.08 * lift**2) * speed**2
across = thrust * sp.sin(attack) + 68.6 * lift * speed**2
rates = {
    speed: along / mass - gravity * sp.sin(slope) + w1,
    slope: (across / mass - gravity * sp.cos(slope)) / speed + w2,
    height: speed * sp.sin(slope),
}
system = sg.System.from_ode(
    rates,
    dt=0.25,
    controls={thrust: [0, 32_000], attack: np.radians(np.linspace(0, 8, 10))},
    disturbances={w1: sg.Interval(-0.108, 0.108), w2: sg.Interval(-0.002, 0.002)},
    method="exact",
)
landed = (speed >= 63) & (speed <= 75) & (height <= 2.5) & (speed * sp.sin(slope) >= -0.91)
problem = sg.Problem(system, sg.Reach(landed))
# The grid is the flight envelope, which the aircraft must not leave.
grid = sg.Grid(sg.Axis(58, 83, 363), sg.Axis(-3 * degree, 0, 67), sg.Axis(0, 56, 335))
horizon, options = None, {"scheme": "certified", "outside": "unsafe"}

if __name__ == "__main__":
    solution = problem.solve(grid, horizon, **options)  # 8 million cells take some minutes
    start = [81, -np.radians(1), 55]
    print("proved to land:", solution.contains(start), "in", solution.time_to_reach(start), "steps")
    solution.plot("landing.png", axes=[speed, height])
    print("wrote landing.png")
