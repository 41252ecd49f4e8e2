"""A diesel generator with three settings charges a battery through a day, for the least fuel.

It moves one setting at a time, and each start costs fuel. The battery must stay within its limits,
and end as full as it began. Every schedule of the twelve steps is tried too, as a check.
"""

import itertools

import numpy as np
import sympy as sp

import symgen as sg

charge, power, choice, k = sp.symbols("q P u k")
settings = [0, 4, 10]
demand = [2.3, 1.9, 2.1, 5.2, 6.1, 3.3, 2.9, 3.7, 7.9, 8.3, 5.1, 2.7]
load = sg.Table([range(len(demand))], demand, name="load")

fuel = sp.Piecewise((0, sp.Eq(choice, 0)), (1 + 0.22 * choice, True))
start = sp.Piecewise((1.5, sp.Eq(power, 0) & (choice > 0)), (0, True))
system = sg.System(
    {charge: 0.99 * charge + choice - load(k), power: choice},
    controls={choice: settings},
    time=k,
    admissible=sp.Abs(choice - power) <= 6,
)
cost = sg.Minimize(fuel + start, within=(charge >= 2) & (charge <= 20), final=charge >= 10)
problem = sg.Problem(system, cost)
grid = sg.Grid({charge: sg.Axis(0, 22, 1101), power: sg.Axis.discrete(settings)})
horizon = len(demand)


def least_fuel() -> float:
    u = np.array(list(itertools.product(settings, repeat=horizon)))
    before = np.c_[np.zeros(len(u)), u[:, :-1]]
    q, fits = np.full(len(u), 10.0), (abs(u - before) <= 6).all(axis=1)
    for step in range(horizon):
        q = 0.99 * q + u[:, step] - demand[step]
        fits &= (q >= 2) & (q <= 20)
    return float(
        ((u > 0) * (1 + 0.22 * u + 1.5 * (before == 0))).sum(axis=1)[fits & (q >= 10)].min()
    )


if __name__ == "__main__":
    solution = problem.solve(grid, horizon)
    print("schedule:", solution.rollout([10, 0]).controls[:, 0])
    print(f"fuel: {solution.value([10, 0]):.2f}, and the least of all: {least_fuel():.2f}")
