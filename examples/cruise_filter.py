"""A safety filter for cruise control, as a quadratic program on the value's gradient.

The driver wants full throttle toward a wall. With V as a control barrier function, the filter takes
the nearest u with dV/dt <= -rate V. For one input, that program is a clip.
"""

import numpy as np
import sympy as sp

import symgen as sg

gap, v, u = sp.symbols("d v u")
dt, brake, throttle, rate = 0.05, 3, 2, 1.5

system = sg.System.from_ode({gap: -v, v: u}, dt, {u: sg.Interval(-brake, throttle)})
problem = sg.Problem(system, sg.Stay(gap >= 2))
grid = sg.Grid({gap: sg.Axis(-40, 60, 401), v: sg.Axis(-2, 16, 181)})
horizon = 200
options = {"scheme": "cubic"}


def barrier_filter(solution: sg.Solution, state: np.ndarray, wanted: float) -> float:
    along_gap, along_v = solution.gradient(state)
    room = -rate * solution.value(state) + along_gap * state[1]
    return float(np.clip(room / along_v if along_v * wanted > room else wanted, -brake, throttle))


if __name__ == "__main__":
    solution = problem.solve(grid, horizon, **options)
    # The value is 2 less the gap that is left after braking, 2 - d + v^2 / (2 brake).
    print("gradient:", solution.gradient([30, 9]).round(2), "and exactly:", [-1, 9 / brake])
    filters = {
        "the barrier": lambda state, k: [barrier_filter(solution, state, throttle)],
        "nearest=True": lambda state, k: solution.filter(
            state, [throttle], margin="auto", nearest=True
        ),
    }
    for name, control in filters.items():
        play = solution.rollout([50, 5], control=control)
        first = np.argmax(play.controls[:, 0] < throttle)
        gaps = play.states[:, 0]
        print(f"{name} steps in at {gaps[first]:.0f} m, and keeps {gaps.min():.1f} m")
