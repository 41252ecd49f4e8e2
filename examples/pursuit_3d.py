"""An evader and two pursuers in space. SE(3) leaves the shape of their triangle."""

import sympy as sp

import symgen as sg

e, p, q, u, v, w = (sp.Matrix(sp.symbols(f"{name}_1:4")) for name in "epquvw")

# In the moving frame the evader is at the origin, p is on the first axis and q is above that axis.
evasions = [(0.1, 0, 0), (-0.1, 0, 0), (0, 0.1, 0), (0, -0.1, 0), (0, 0, 0.1)]
chases = [(-0.15, 0, 0), (0, -0.15, 0), (0.15, 0, 0)]

system = sg.System(
    {tuple(e): e + u, tuple(p): p + v, tuple(q): q + w},
    controls=sg.InFrame({tuple(u): evasions}),
    disturbances=sg.InFrame({tuple(v): chases[:2], tuple(w): chases}),
)
caught = ((p - e).dot(p - e) <= 0.5**2) | ((q - e).dot(q - e) <= 0.5**2)

problem = sg.Problem(system, sg.Avoid(caught), symmetry=sg.groups.se3([e, p, q], vectors=[u, v, w]))
grid = sg.Grid(sg.Axis(0, 2, 48), sg.Axis(-2, 2, 96), sg.Axis(0, 2, 48))
horizon = 6

if __name__ == "__main__":
    print(problem.frame)
    solution = problem.solve(grid, horizon)
    start = [0, 0, 0, 1.0, 0.5, 0.2, -0.6, 0.3, 1.0]
    print("the evader gets away:", solution.contains(start), "by", solution.control(start))
