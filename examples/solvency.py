"""A fund must cover its debt whatever the market does. Only ratios matter: a scaling symmetry."""

import sympy as sp

import symgen as sg

debt, stock, cash = sp.symbols("d s c", nonnegative=True)
sold, gain, interest = sp.symbols("u w r")

system = sg.System(
    {
        debt: (1 + interest) * debt,
        stock: (1 + gain) * (1 - sold) * stock,
        cash: cash + 0.98 * sold * stock,
    },
    controls={sold: [0, 0.05, 0.1, 0.15, 0.2]},
    disturbances={gain: [-0.08, 0, 0.08], interest: [0, 0.01]},
)
scaling = sg.groups.scaling([debt, stock, cash])
problem = sg.Problem(system, sg.Stay(stock + cash >= debt), symmetry=scaling)
grid = sg.Grid(sg.Axis(0, 2, 401), sg.Axis(0, 2, 401))
horizon = 12
options = {"outside": "safe"}  # twice the debt, in either asset, is enough

if __name__ == "__main__":
    print(problem.frame)
    solution = problem.solve(grid, horizon, **options)
    fund = [2e6, 2e6, 1e6]
    print("stays solvent:", solution.contains(fund), "selling the share", solution.control(fund))
