"""Two aircraft, from their six-state ODE: the first must keep its distance for 2.8 s."""

import sympy as sp

import symgen as sg

x, y, psi, x2, y2, psi2 = sp.symbols("x y psi x_2 y_2 psi_2")
omega, omega2, speed = sp.symbols("omega omega_2 V")


def aircraft(x: sp.Expr, y: sp.Expr, psi: sp.Expr, omega: sp.Expr) -> dict:
    return {x: speed * sp.cos(psi), y: speed * sp.sin(psi), psi: omega}


system = sg.System.from_ode(
    aircraft(x, y, psi, omega) | aircraft(x2, y2, psi2, omega2),
    dt=0.1,
    controls={omega: [-1, 0, 1]},
    disturbances={omega2: [-1, 0, 1]},
    parameters={speed: 5},
    angles=[psi, psi2],
)
se2 = sg.groups.se2(points=[(x, y), (x2, y2)], headings=[psi, psi2])
problem = sg.Problem(system, sg.Avoid((x2 - x) ** 2 + (y2 - y) ** 2 <= 25), symmetry=se2)
grid = sg.Grid(sg.Axis(-6, 20, 51), sg.Axis(-10, 10, 40), sg.Axis.periodic(0, 2 * sp.pi, 50))
horizon = 28

if __name__ == "__main__":
    solution = problem.solve(grid, horizon)
    head_on = [0, 0, 0, 18.5, 1.0, 3.14]
    print("safe:", solution.contains(head_on), "turn rate:", solution.control(head_on))
    solution.plot_rollout(solution.rollout(head_on, steps=22), [(x, y), (x2, y2)], "air3d.png")
    print("wrote air3d.png")
