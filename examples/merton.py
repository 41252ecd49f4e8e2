"""Merton's investor consumes, splits the rest between a stock and a bond, and earns a wage.

Scaling wealth and wage together multiplies the utility by a factor, so only their ratio needs an
axis. While the investor need not borrow, the value is Merton's closed form for the wealth plus what
the wages to come are worth.
"""

import numpy as np
import sympy as sp

import symgen as sg

wage, wealth = sp.symbols("Y W", positive=True)
share, consumed, gain, aversion = sp.symbols("s c r gamma")
DOWN, UP, BOND, RAISE, PATIENCE = -0.12, 0.22, 0.02, 0.01, 0.96

saved = (1 - consumed) * wealth
system = sg.System(
    {wage: (1 + RAISE) * wage, wealth: (1 + BOND + share * (gain - BOND)) * saved + wage},
    controls={share: sg.Interval(0, 1, 20), consumed: sg.Interval(0.05, 0.7, 65)},
    disturbances={gain: [DOWN, UP]},
    parameters={aversion: 3},
)


def regret(amount: sp.Expr) -> sp.Expr:
    """Minus the utility, with a constant relative risk aversion."""
    return amount ** (1 - aversion) / (aversion - 1)


cost = sg.Minimize(regret(consumed * wealth), regret(wealth), PATIENCE, probabilities=[0.5, 0.5])
problem = sg.Problem(system, cost, symmetry="auto")
grid, horizon = sg.Grid(sg.Axis(1, 60, 1181)), 8


def closed_form(wage: float, wealth: float, aversion: float) -> float:
    up, down = UP - BOND, DOWN - BOND
    odds = (-up / down) ** (1 / aversion)
    best = (1 + BOND) * (odds - 1) / (up - odds * down)
    moment = np.mean([(1 + BOND + best * excess) ** (1 - aversion) for excess in (up, down)])
    annuity = sum((PATIENCE * moment) ** (k / aversion) for k in range(horizon + 1))
    wages = sum(wage * (1 + RAISE) ** k / (1 + BOND) ** (k + 1) for k in range(horizon))
    return annuity**aversion * (wealth + wages) ** (1 - aversion) / (aversion - 1)


if __name__ == "__main__":
    print(problem)
    solution, state = problem.solve(grid, horizon), [0.5, 15]
    print(f"value: {solution.value(state):.3f}, and in closed form: {closed_form(*state, 3):.3f}")
    print("share in the stock, and rate of consumption:", solution.control(state))
