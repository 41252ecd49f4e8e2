"""What a solve tables or skips changes no bit of its values."""

import dubins
import galilean
import numpy as np
import pytest
import sympy as sp
from support import k, resized, small_grid, u, w, x, y

import symgen as sg
from symgen.runtime.solve import iteration
from symgen.runtime.solve.backends import local
from symgen.runtime.solve.backends.local import memo_for

pytestmark = small_grid
z = sp.Symbol("z")


def swing():
    rates = {x: y, y: u - 9.8 * sp.sin(x) - y / 10}
    system = sg.System.from_ode(rates, 0.05, {u: [-3, 0, 3]}, angles=[x], time=k)
    problem = sg.Problem(system, sg.Minimize(sp.cos(x) + u**2 * k / 1000))
    return problem, [sg.Axis.periodic(0, 2 * np.pi, 30), sg.Axis(-8, 8, 37)], 40, {}


def pole():
    rates = {
        x: y,
        y: sp.sin(x) - sp.cos(x) * (u + w) / (2 - sp.cos(x) ** 2),
        z: u + w + y**2 * sp.sin(x),
    }
    system = sg.System.from_ode(rates, 0.1, {u: np.linspace(-2, 2, 7)}, {w: [-0.2, 0, 0.2]})
    problem = sg.Problem(system, sg.Stay((abs(x) <= 0.6) & (abs(z) <= 2)), mirrors="auto")
    return problem, [sg.Axis(-1, 1, 15), sg.Axis(-3, 3, 14), sg.Axis(-3, 3, 83)], 60, {}


def following():
    return galilean.problem, galilean.grid, None, {}


def parking():
    """Its rows are shifted, and those behind and ahead of the front are settled."""
    rates = {x: sp.cos(z), y: sp.sin(z), z: u}
    system = sg.System.from_ode(rates, 0.2, {u: [-2, 0, 2]}, angles=[z])
    cost = sg.Minimize(1, within=(x - 1) ** 2 + y**2 >= 0.3, until=(x + 1) ** 2 + y**2 <= 0.2)
    grid = [sg.Axis(-2, 3, 21), sg.Axis(-6, 6, 83), sg.Axis.periodic(0, 2 * np.pi, 12)]
    return sg.Problem(system, cost), grid, None, {"outside": "unsafe"}


def countdown():
    """Its planes have several rows, and settle one after the other."""
    step = {z: sp.Max(z - 1, 0), x: x + y / 3 + z / 40, y: 0.9 * y + u + w - sp.sin(x) / 5}
    system = sg.System(step, {u: [-0.3, 0, 0.3]}, {w: [-0.05, 0.05]})
    cost = sg.Minimize(x**2, within=x**2 + y**2 <= 3, until=z <= 0, discount=0.7)
    grid = [sg.Axis(0, 12, 13), sg.Axis(-2, 2, 19), sg.Axis(-2, 2, 23)]
    return sg.Problem(system, cost), grid, None, {}


def game():
    return (
        dubins.problem,
        resized(dubins.grid, 35, 70, 20),
        8,
        {"scheme": "certified", "outside": "safe"},
    )


def docking():
    """Its last axis goes around, its two games differ, and it has sets between the steps."""
    rates = {x: sp.cos(y) * u - x / 5, y: 1 + x * u + w}
    inputs = {u: sg.Interval(-1, 1, 3)}, {w: sg.Interval(-0.1, 0.1, 2)}
    system = sg.System.from_ode(rates, 0.4, *inputs, angles=[y], method="euler", substeps=2)
    problem = sg.Problem(system, sg.Reach((x >= 0.8) & (sp.cos(y) >= 0.5), avoid=x <= -1))
    grid = [sg.Axis(-1.5, 1.5, 60), sg.Axis.periodic(-1, 2 * np.pi - 1, 75)]
    return problem, grid, None, {"scheme": "certified", "outside": "unsafe"}


@pytest.mark.parametrize("case", [swing, pole, following, parking, countdown, game, docking])
def test_the_values_are_those_of_the_plain_recursion(case, monkeypatch):
    problem, grid, horizon, options = case()
    made = []
    monkeypatch.setattr(iteration, "method_of", lambda job: iteration.Method.PLAIN)

    def values(threads):
        return np.asarray(
            problem.solve(grid, horizon, threads=threads, audit=False, **options).values
        )

    monkeypatch.setattr(local, "memo_for", lambda *a: made.append(memo_for(*a)) or made[-1])
    usual = values(1)
    assert (made[0] is None) == (case is following) and len(np.unique(usual)) > 2
    monkeypatch.setattr(local, "LEAST_WORK", 2**8)
    assert (values(40) == usual).all()
    monkeypatch.setattr(local, "MEMO_BYTES", 0 if made[0] is None else made[0].nbytes // 30)
    monkeypatch.setattr(local, "memo_for", lambda job, size, _: memo_for(job, size, 2**26))
    assert (values(2) == usual).all()
    monkeypatch.setattr(local, "memo_for", lambda *_: None)
    monkeypatch.setattr(
        local.Threads, "unchanged", property(lambda _: None, lambda *_: None), False
    )
    assert (values(2) == usual).all()
