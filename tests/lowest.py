"""The declared lower bounds: `./run lowest` installs what this prints, and then runs it on them."""

import re
import runpy
import sys
import tempfile
import tomllib
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).parent.parent
EXTRAS = "plot", "dask", "casadi", "jax"


def bounds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    declared = project["dependencies"] + [line for name in EXTRAS for line in extras[name]]
    return dict(re.fullmatch(r"([\w-]+)(?:\[.*\])?>=(.+)", line).groups() for line in declared)


def in_casadi(function, state):
    import casadi

    x = casadi.MX.sym("x", len(state))
    bend, slope = casadi.hessian(function(x), x)
    found = casadi.Function("all", [x], [function(x), slope, bend])(state)
    return [own.full().squeeze() for own in found]


def in_jax(function, state):
    import jax

    state = jax.numpy.array(state)
    return [jax.jit(own)(state) for own in (function, jax.grad(function), jax.hessian(function))]


def check_derivatives():
    """Quadratic values, which the cubic scheme reads exactly, and a B-spline up to a constant."""
    import numpy as np
    import sympy as sp

    import symgen as sg

    x, y, mode, u, v = sp.symbols("x y mode u v")
    line, modes = sg.Axis(-2, 2, 41), sg.Axis.discrete([0, 1, 3])
    system = sg.System({x: x + u, mode: mode, y: y + v}, {u: [0.1], v: [-0.2]})
    for split, cost in (
        (False, (mode + 1) * x**2 + x * y + y**2 / 2 + mode),
        (True, (mode + 1) * x**2 + y**2 / 2),
    ):
        problem = sg.Problem(system, sg.Minimize(terminal=cost), split=split)
        solution = problem.solve(sg.Grid(line, modes, line), 1, scheme="cubic", audit=False)
        exact, smooth = cost.subs({x: x + 0.1, y: y - 0.2}), solution.to_casadi()
        forms = [exact, [exact.diff(x), exact.diff(y)], sp.hessian(exact, [x, y])]
        for state in ([0.53, 0, -0.27], [-0.81, 1, 0.44], [0.12, 3, 0.95]):
            wanted = sp.lambdify([x, mode, y], forms)(*state)
            for (value, slope, bend), room in (
                (in_casadi(smooth, state), smooth.distance),
                (in_jax(solution.to_jax(), state), 0),
            ):
                np.testing.assert_allclose(value, wanted[0], atol=room + 1e-4)
                np.testing.assert_allclose(slope[::2], wanted[1], atol=1e-3)
                np.testing.assert_allclose(bend[::2, ::2], wanted[2], atol=1e-2)
            assert in_casadi(smooth, state)[1][1] == 0

    # A step, with a branch and a table.
    drag = sg.Table([-2, 0, 2], [1, 0, 3])
    system = sg.System({x: sp.sin(x) * sp.Max(y, 0) + y * drag(x), y: y})
    step, state, cos, sin = system.to_casadi(), [0.5, 0.7], np.cos(0.5), np.sin(0.5)
    wanted = 0.7 * (sin + 0.75), [0.7 * (cos + 1.5), sin + 0.75]
    wanted += ([[-0.7 * sin, cos + 1.5], [cos + 1.5, 0]],)
    for found in (
        in_casadi(lambda z: step(z, [], [])[0], state),
        in_jax(lambda z: system.to_jax()(z, np.zeros(0), np.zeros(0))[0], state),
    ):
        for own, right in zip(found, wanted, strict=True):
            np.testing.assert_allclose(own, right, atol=1e-5)


def use_each():
    from distributed import Client

    import symgen as sg

    for name, least in bounds().items():
        assert re.fullmatch(rf"{re.escape(least)}(\.0)*", version(name)), (name, version(name))
    game = runpy.run_path(str(ROOT / "examples" / "dubins.py"))
    problem, grid, state = game["problem"], game["grid"], [0, 0, 0, 0.7, 0.1, 3]
    with tempfile.TemporaryDirectory() as folder:
        solution = problem.solve(grid, 10, store=f"{folder}/store")
        solution.save(f"{folder}/game.nc")
        assert sg.load(f"{folder}/game.nc").value(state) == solution.value(state)
        solution.plot_3d(f"{folder}/game.png")
        solution.plot_html(f"{folder}/game.html")
    assert problem.solve(grid, 2, scheme="certified", outside="safe").contains(
        [0, 0, 0, 1.4, 0.4, 0]
    )
    with Client(n_workers=2, host="127.0.0.1", dashboard_address="127.0.0.1:0") as client:
        assert problem.solve(grid, 10, client=client).value(state) == solution.value(state)
    check_derivatives()
    print("the lowest versions work")


if __name__ == "__main__":
    if sys.argv[1:] == ["pins"]:
        print("\n".join(f"{name}=={least}" for name, least in bounds().items()))
    else:
        use_each()
