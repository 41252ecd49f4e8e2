"""Problems that are not among the examples."""

import importlib
from types import SimpleNamespace
from typing import Any

import numpy as np
import sympy as sp

import symgen as sg

# (left, right, bottom, top)
WALLS = [
    *((1, 1.2, 0, 9), (2.2, 2.4, 0, 5), (2.2, 2.4, 6, 10), (3.4, 3.6, 0, 9), (4.6, 4.8, 1, 10)),
    *((5.8, 6, 0, 6), (5.8, 6, 7, 10), (7, 7.2, 1, 10), (8.2, 8.4, 0, 8.5), (8.4, 9.3, 8.3, 8.5)),
    *((9.3, 10, 7.1, 7.3), (8.4, 9.3, 5.9, 6.1), (9.3, 10, 4.7, 4.9), (8.4, 9.3, 3.5, 3.7)),
    (9.3, 10, 2.3, 2.5),
]


def maze() -> SimpleNamespace:
    """The vehicle of Reissig, Weber and Rungger (2017), as in the examples of SCOTS."""
    x, y, theta, v, s = sp.symbols("x y theta v s")
    slip = sp.atan(sp.tan(s) / 2)
    speed = v / sp.cos(slip)
    rates = {x: speed * sp.cos(slip + theta), y: speed * sp.sin(slip + theta), theta: v * sp.tan(s)}
    system = sg.System.from_ode(
        rates, 0.3, dict.fromkeys((v, s), np.arange(-3, 4) * 0.3), angles=[theta]
    )

    def box(left: float, right: float, bottom: float, top: float) -> sp.Basic:
        return (x >= left) & (x <= right) & (y >= bottom) & (y <= top)

    objective = sg.Reach(box(9, 9.55, 0, 0.55), sp.Or(*(box(*wall) for wall in WALLS)))
    side = sg.Axis(-0.1, 10.1, 52)
    grid = sg.Grid(side, side, sg.Axis.periodic(-3.1, 2 * np.pi - 3.1, 32))
    options = {"outside": "unsafe"}
    return SimpleNamespace(
        problem=sg.Problem(system, objective), grid=grid, horizon=None, options=options
    )


def cart_pole() -> SimpleNamespace:
    """It must stay up, and under a speed limit. Its dynamics cost far more than a read."""
    x, v, theta, omega, force = sp.symbols("x v theta omega F")
    sin, cos = sp.sin(theta), sp.cos(theta)
    push = (force + 0.05 * omega**2 * sin) / 1.1
    swing = (9.8 * sin - cos * push) / (0.5 * (4 / 3 - 0.1 * cos**2 / 1.1))
    rates = {x: v, v: push - 0.05 * swing * cos / 1.1, theta: omega, omega: swing}
    system = sg.System.from_ode(rates, 0.02, {force: [-10, -5, 0, 5, 10]})
    upright = sg.Stay(sp.Max(abs(theta) - 0.6, abs(v) / 4 - 0.6))
    problem = sg.Problem(system, upright, sg.groups.translations([x]))
    grid = sg.Grid(sg.Axis(-3, 3, 61), sg.Axis(-0.8, 0.8, 61), sg.Axis(-5, 5, 61))
    return SimpleNamespace(problem=problem, grid=grid, horizon=150, options={})


def two_cars() -> SimpleNamespace:
    """Each steers and changes its speed: eight states on five axes, with 36 pairs of inputs."""
    cars = [sp.symbols(f"x_{i} y_{i} theta_{i} v_{i} omega_{i} a_{i}") for i in (1, 2)]
    rates, inputs = {}, []
    for x, y, theta, v, turn, push in cars:
        rates |= {x: v * sp.cos(theta), y: v * sp.sin(theta), theta: turn, v: push}
        inputs.append({turn: [-1, 0, 1], push: [-1, 1]})
    headings, ((x1, y1), (x2, y2)) = [car[2] for car in cars], [car[:2] for car in cars]
    system = sg.System.from_ode(rates, 0.1, *inputs, angles=headings, method="euler")
    se2 = sg.groups.se2([(x1, y1), (x2, y2)], headings=headings)
    problem = sg.Problem(system, sg.Avoid((x2 - x1) ** 2 + (y2 - y1) ** 2 <= 4), se2)
    side, speed = sg.Axis(-8, 8, 41), sg.Axis(1, 4, 9)
    grid = sg.Grid(speed, side, side, sg.Axis.periodic(0, 2 * np.pi, 24), speed)
    return SimpleNamespace(problem=problem, grid=grid, horizon=15, options={})


def pendulum() -> SimpleNamespace:
    """A swing-up at least cost, by Runge-Kutta steps in which everything depends on both axes."""
    theta, omega, torque = sp.symbols("theta omega tau")
    rates = {theta: omega, omega: torque - 9.8 * sp.sin(theta) - 0.1 * omega}
    system = sg.System.from_ode(rates, 0.05, {torque: np.linspace(-3, 3, 7)}, angles=[theta])
    problem = sg.Problem(system, sg.Minimize(1 + sp.cos(theta) + omega**2 / 100 + torque**2 / 100))
    grid = sg.Grid(sg.Axis.periodic(0, 2 * np.pi, 200), sg.Axis(-10, 10, 201))
    return SimpleNamespace(problem=problem, grid=grid, horizon=200, options={})


def model_named(name: str) -> Any:
    """One of these, or else an example."""
    return globals()[name]() if name in globals() else importlib.import_module(name)


def options_of(model: Any) -> dict[str, Any]:
    """For its solve with the linear scheme."""
    return {key: value for key, value in getattr(model, "options", {}).items() if key != "scheme"}
