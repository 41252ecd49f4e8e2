"""Two cars cooperate to drive side by side, a metre apart, without coming too close."""

import sympy as sp

import symgen as sg

x, y, th, x2, y2, th2 = sp.symbols("x y theta x_2 y_2 theta_2")
v, kappa, v2, kappa2 = sp.symbols("v kappa v_2 kappa_2")


def car(x: sp.Expr, y: sp.Expr, th: sp.Expr, v: sp.Expr, kappa: sp.Expr) -> dict:
    return {x: v * sp.cos(th), y: v * sp.sin(th), th: v * kappa}


system = sg.System.from_ode(
    car(x, y, th, v, kappa) | car(x2, y2, th2, v2, kappa2),
    dt=0.2,
    controls={v: [0.5, 1], kappa: [-1, 0, 1], v2: [0.5, 1], kappa2: [-1, 0, 1]},
    angles=[th, th2],
    method="euler",
)
ahead = (x2 - x) * sp.cos(th) + (y2 - y) * sp.sin(th)
left = (y2 - y) * sp.cos(th) - (x2 - x) * sp.sin(th)
in_place = (ahead**2 + (left - 1) ** 2 <= 0.3**2) & (sp.cos(th2 - th) >= sp.cos(0.3))
too_close = ahead**2 + left**2 <= 0.5**2

se2 = sg.groups.se2(points=[(x, y), (x2, y2)], headings=[th, th2])
problem = sg.Problem(system, sg.Reach(in_place, avoid=too_close), symmetry=se2)
grid = sg.Grid(sg.Axis(-5, 5, 81), sg.Axis(-5, 5, 81), sg.Axis.periodic(-sp.pi, sp.pi, 60))
horizon = 20
options = {"outside": "unsafe"}

if __name__ == "__main__":
    solution = problem.solve(grid, horizon, **options)
    start = [0, 0, 0, 1.0, 2.5, -1.0]
    print("the formation can be reached:", solution.contains(start))
    solution.plot_rollout(solution.rollout(start), [(x, y), (x2, y2)], "formation.png")
    print("wrote formation.png")
