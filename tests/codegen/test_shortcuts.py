"""The kernel's special ways of reading, each against the NumPy solver."""

import itertools
import re

import numpy as np
import pytest
import reference
import sympy as sp
from support import a, small_grid, u, w, x, y

import symgen as sg
from symgen.codegen.processor import available_paths
from symgen.runtime.solve.backends import local
from symgen.runtime.solve.backends.local import memo_for

pytestmark = small_grid
CONTROLS, DISTURBANCES = [-1, 0, 0.4, 1], [-0.3, 0.1, 0.25]
SIDE = sg.Axis(-1.1, 1.3, 9)


def size(solver, name):
    return int(re.search(rf"#define {name} (\d+)", solver.source)[1])


def drift(z, u, w, f):
    return [0.9 * z[0] + 0.2 * u + 0.1 * w, z[1] + 1.7 * f.sin(z[0]) + 0.3 * u * w]


def ridge(z, f):
    return z[0] ** 2 + f.cos(z[1]) / 2 - 0.7 + f.sin(2 * z[1]) / 5


def drifting(objective, slope=1, **more):
    first, second = drift([x, slope * y], u, w, sp)
    system = sg.System({x: first, y: second}, {u: CONTROLS}, {w: DISTURBANCES}, {a: 1}, **more)
    return sg.Problem(system, objective)


@pytest.mark.parametrize(
    ("path", "dtype"), [*((path, "float32") for path in available_paths()), ("", "float64")]
)
def test_shifted_rows_of_any_length(path, dtype, monkeypatch):
    monkeypatch.setenv("SYMGEN_SIMD", path)
    monkeypatch.setattr(local, "LEAST_WORK", 2**8)
    solver = drifting(sg.Stay(ridge([x, y], sp)), angles=[y]).compile(dtype=dtype)
    assert size(solver, "SHIFTS")
    for nodes, threads in itertools.product((3, 16, 37, 600), (1, 40)):
        grid = sg.Grid(SIDE, sg.Axis.periodic(-1, 2 * np.pi - 1, nodes))
        expected = reference.stay_in(
            lambda z: ridge(z, np), grid, lambda *at: drift(*at, np), CONTROLS, DISTURBANCES, 5
        )
        found = solver.solve(grid, 5, threads=threads, audit=False).values
        np.testing.assert_allclose(found, expected, atol=2e-5 if dtype == "float32" else 1e-12)


@pytest.mark.parametrize("chances", [None, [0.2, 0.5, 0.3]])
def test_shifted_rows_with_costs(chances):
    cost = sg.Minimize(u**2 * (2 + sp.cos(y)) + w * x, ridge([x, y], sp), probabilities=chances)
    solver = drifting(cost).compile()
    assert size(solver, "SHIFTS")
    for row in (sg.Axis(-0.2, 0.3, 2), sg.Axis(-0.5, 0.5, 21), sg.Axis(-4, 5, 300)):
        grid = sg.Grid(SIDE, row)
        expected = reference.backward(
            grid,
            lambda z, u, w, k: (drift(z, u, w, np), u**2 * (2 + np.cos(z[1])) + w * z[0]),
            *(CONTROLS, DISTURBANCES, 5, lambda z: ridge(z, np), lambda z, k, best: best),
            worst=chances and (lambda outcomes: np.tensordot(chances, outcomes, 1)),
        )
        np.testing.assert_allclose(solver.solve(grid, 5, audit=False).values, expected, atol=2e-5)


@pytest.mark.filterwarnings("ignore:.*not periodic")
@pytest.mark.parametrize("angles", [[], [y]])
def test_shifted_rows_follow_the_rules_beyond_the_grid_as_others_do(angles):
    """A parameter that is 1 hides the shift."""
    objective = sg.Reach(ridge([x, y], sp) + 0.8, avoid=0.9 - x)
    rows, general = (drifting(objective, slope, angles=angles).compile() for slope in (1, a))
    assert size(rows, "SHIFTS") and not size(general, "SHIFTS")
    grid, seen = sg.Grid(SIDE, sg.Axis(-1, 4, 77)), set()
    for outside in ("safe", "unsafe", {x: "safe", y: ("unsafe", "safe")}):
        found, expected = (
            solver.solve(grid, 4, outside=outside, audit=False).values for solver in (rows, general)
        )
        np.testing.assert_allclose(found, expected, atol=2e-5)
        seen.add(found.tobytes())
    assert len(seen) == 3


def convoy(z, u, w, f):
    """Two inputs move only the plane axes, and neither of those axes moves the other."""
    cos, sin = f.cos(0.2 * u[0]), f.sin(0.2 * u[0])
    ahead = z[2] + 0.2 * z[0] * f.cos(z[1])
    moved = [cos * ahead + sin * z[3], cos * z[3] - sin * ahead]
    return [0.9 * z[0] + 0.1 * u[1], z[1] + 0.3 * w - 0.2 * u[0], *moved]


def test_shared_landings_and_stems():
    z, turn = sp.symbols("z:4"), sp.Symbol("turn")
    inputs = {turn: [-1, 0, 1], u: [-1, 1]}, {w: DISTURBANCES}
    system = sg.System(dict(zip(z, convoy(z, (turn, u), w, sp), strict=True)), *inputs)
    solver = sg.Problem(system, sg.Stay(ridge(z[2:], sp))).compile()
    assert size(solver, "LANDINGS") == 3 and size(solver, "HAS_STEMS")
    grid = sg.Grid(sg.Axis(0, 2, 4), sg.Axis(-2, 2, 11), SIDE, sg.Axis(-2, 2, 19))
    controls = list(itertools.product(*inputs[0].values()))
    expected = reference.stay_in(
        lambda z: ridge(z[2:], np), grid, lambda *at: convoy(*at, np), controls, DISTURBANCES, 4
    )
    np.testing.assert_allclose(solver.solve(grid, 4, audit=False).values, expected, atol=1e-5)


def swirl(z, u, w, f):
    for _ in range(3):
        z = [z[0] + 0.1 * f.sin(z[1] + u), z[1] + 0.1 * f.sin(2 * z[0] + w) + 0.05 * u]
    return z


def test_tabled_cells_and_weights(monkeypatch):
    rates = dict(zip((x, y), swirl([x, y], u, w, sp), strict=True))
    system = sg.System(rates, {u: CONTROLS}, {w: DISTURBANCES})
    solver, made = sg.Problem(system, sg.Stay(ridge([x, y], sp))).compile(), []
    monkeypatch.setattr(local, "memo_for", lambda *a: made.append(memo_for(*a)) or made[-1])
    grid = sg.Grid(sg.Axis(-1.1, 1.3, 21), sg.Axis(-2, 2, 19))
    expected = reference.stay_in(
        lambda z: ridge(z, np), grid, lambda *at: swirl(*at, np), CONTROLS, DISTURBANCES, 30
    )
    np.testing.assert_allclose(solver.solve(grid, 30, audit=False).values, expected, atol=2e-5)
    tabled = solver.solve(grid, 30, outside="unsafe", audit=False).values
    assert size(solver, "MEMO_LANDS") and all(memo is not None for memo in made)
    monkeypatch.setattr(local, "memo_for", lambda *_: None)
    assert (solver.solve(grid, 30, outside="unsafe", audit=False).values == tabled).all()
