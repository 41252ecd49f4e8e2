"""The camera game: one Dubins car evades the forward camera of another."""

import sympy as sp

import symgen as sg

z, y, th, z2, y2, th2 = sp.symbols("z y theta z_2 y_2 theta_2")
v, s, v2, s2, L, a, b, c = sp.symbols("v s v_2 s_2 L a b c")


def car(z: sp.Expr, y: sp.Expr, th: sp.Expr, v: sp.Expr, s: sp.Expr) -> dict:
    return {z: z + v * sp.cos(th), y: y + v * sp.sin(th), th: th + v * sp.sin(s) / L}


def move(z: sp.Expr, y: sp.Expr, th: sp.Expr) -> dict:
    return {z: sp.cos(c) * z - sp.sin(c) * y + a, y: sp.sin(c) * z + sp.cos(c) * y + b, th: th + c}


system = sg.System(
    car(z, y, th, v, s) | car(z2, y2, th2, v2, s2),
    controls={v2: [0, 0.05], s2: [-1, 0, 1]},
    disturbances={v: [0, 0.05], s: [-1, 0, 1]},
    parameters={L: 1},
    angles=[th, th2],
)
se2 = sg.GroupAction([a, b, c], move(z, y, th) | move(z2, y2, th2))

distance = sp.sqrt((z2 - z) ** 2 + (y2 - y) ** 2)
ahead = (z2 - z) * sp.cos(th) + (y2 - y) * sp.sin(th)
seen = (distance <= 0.5) & (ahead / distance >= sp.cos(sp.rad(15)))

problem = sg.Problem(system, sg.Avoid(seen), symmetry=se2)
grid = sg.Grid(sg.Axis(-0.1, 1.5, 51), sg.Axis(-0.5, 0.5, 51), sg.Axis.periodic(0, 2 * sp.pi, 50))
horizon = 10

if __name__ == "__main__":
    print(problem.frame)
    print(problem.frame.latex())
    solution = problem.solve(grid, horizon)
    print("the evader escapes from (0.7, 0.1, 3.0):", solution.contains([0, 0, 0, 0.7, 0.1, 3.0]))
    solution.plot("dubins.png")
    print("wrote dubins.png")
