"""An MPC that looks three steps ahead stops before a wall, as a safe set is its terminal set."""

import numpy as np
import sympy as sp

import symgen as sg

x, v, u = sp.symbols("x v u")
cart = sg.System.from_ode({x: v, v: u}, 0.1, {u: sg.Interval(-1, 1)})
problem = sg.Problem(cart, sg.Stay(abs(x) <= 1))
grid = sg.Grid(sg.Axis(-1.5, 1.5, 61), sg.Axis(-3, 3, 61))
horizon = None

if __name__ == "__main__":
    import casadi

    solution = problem.solve(grid, horizon)
    value, step, mpc = solution.to_casadi(), cart.to_casadi(), casadi.Opti()
    start, pushes, slack = mpc.parameter(2), mpc.variable(3), mpc.variable()
    end = start
    for i in range(3):
        end = step(end, pushes[i], [])
    # It would like to be at 3, beyond the wall. The slack keeps each program feasible.
    mpc.minimize((end[0] - 3) ** 2 + 0.01 * casadi.sumsqr(pushes) + 100 * slack)
    mpc.subject_to(
        [mpc.bounded(-1, pushes, 1), value(end) <= slack - 2 * value.distance, slack >= 0]
    )
    mpc.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})

    def control(state: np.ndarray, k: int) -> list[float]:
        mpc.set_value(start, state)
        return [mpc.solve().value(pushes[0])]

    play = solution.rollout([-0.8, 0], control=control, steps=50)
    print(f"stays clear of the wall: {play.won}; it gets as far as {play.states[:, 0].max():.2f}")
    solution.plot_history(play, "mpc.png")
    print("wrote mpc.png")
