"""Solutions in C, JAX and CasADi against the same solutions in Python; and policies and scores."""

import ctypes
import runpy
import subprocess
import sys
import warnings

import lowest
import numpy as np
import pytest
import scipy.stats
import sympy as sp
from support import LINE, ROOT, a, beyond_grid, k, no_margin, resized, run, tool, u, w, walker, x, y

import symgen as sg
from symgen.runtime.audit.samples import draw_samples

pytestmark = [beyond_grid, no_margin]
STRICT = ["-pedantic", "-Wall", "-Wextra", "-Werror"]
PLANE = sg.Grid(sg.Axis(-2, 2, 41), sg.Axis(-2, 2, 37))
STATES = np.random.default_rng(0).uniform(-2.6, 2.6, (300, 2))
# It reads rows of a state and a proposal, and writes the four answers to each.
DRIVER = """
#include <stdio.h>
#include "own.h"
int main(void) {
    double in[OWN_STATES + OWN_CONTROLS], out[2 + 2 * OWN_CONTROLS];
    while (fread(in, sizeof in, 1, stdin)) {
        out[0] = own_value(in, 0), out[1] = own_contains(in, 0);
        own_control(in, 0, out + 2), own_filter(in, in + OWN_STATES, 0, 0, out + 2 + OWN_CONTROLS);
        fwrite(out, sizeof out, 1, stdout);
    }
    return 0;
}
"""


def check_in_c(solution, states, folder, *commands):
    solution.to_c(folder, "own")
    (folder / "main.c").write_text(DRIVER)
    best, value = solution.control(states), solution.value(states)
    proposed = np.nan_to_num(np.roll(best, 1, axis=0)) * np.linspace(0.5, 1.2, len(best))[:, None]
    is_set = solution._solved.plant.program.objective.decides
    filtered = solution.filter(states, proposed) if is_set else best * np.nan
    wanted = np.c_[value, value <= 0 if is_set else np.isfinite(value), best, filtered]
    for command in commands or [["cc", "-std=c99"]]:
        run(*command, *STRICT, "main.c", "own.c", "-lm", "-o", "main", cwd=folder)
        rows = np.c_[states, proposed].tobytes()
        done = subprocess.run([folder / "main"], input=rows, capture_output=True, check=True)
        found = np.frombuffer(done.stdout).reshape(wanted.shape)
        assert np.isclose(found, wanted, 1e-9, 1e-9, equal_nan=True).all(axis=1).mean() >= 0.99


def cart(objective, noise=(-0.2, 0.2), **more):
    drag = sg.Table([[-2, 0.3, 2]], [0.5, 0, 0.4])
    return sg.Problem(
        sg.System.from_ode(
            {x: y, y: u + w - a * drag(y)}, 0.2, {u: [-1, 0, 1]}, {w: noise}, {a: 1}, **more
        ),
        objective,
    )


def added_noise():
    system = sg.System(
        {x: x + y / 5, y: y + u + w}, {u: [-0.2, 0, 0.2]}, {w: scipy.stats.norm(0, 0.2)}
    )
    return sg.Problem(system, sg.Chance(sg.Stay(x**2 + y**2 <= 2), 0.8))


CASES = {
    "walls": lambda: cart(sg.Stay(abs(x) <= 2)).solve(PLANE, 9, outside={y: "unsafe"}, audit=False),
    "cubic": lambda: cart(sg.Avoid(x**2 + y**2 <= 0.3)).solve(
        PLANE, 5, scheme="cubic", outside="safe", audit=False
    ),
    "certified": lambda: cart(sg.Reach(abs(x) <= 1), sg.Interval(-0.2, 0.2)).solve(
        PLANE, 4, scheme="certified", audit=False
    ),
    "constrained": lambda: cart(
        sg.Minimize(0.2, within=x <= 1.5, until=x**2 + y**2 <= 0.3), admissible=u * y <= 1.5
    ).solve(PLANE, None, audit=False),
    "chance": lambda: added_noise().solve(PLANE, 4, outside="unsafe", dtype="float64", audit=False),
}
SLOW = ("walls", "cubic", "constrained", "chance")


@pytest.mark.parametrize(
    "case", [pytest.param(c, marks=[pytest.mark.slow] * (c in SLOW)) for c in CASES]
)
def test_c_cpp_and_jax_answer_as_python_does(case, tmp_path):
    import jax

    solution = CASES[case]()
    check_in_c(solution, STATES, tmp_path, ["cc", "-std=c99"], [tool("g++"), "-std=c++11"])
    if case == "certified":
        with pytest.raises(sg.ModelError, match="certified scheme's value is a step"):
            solution.to_jax()
        return
    found = jax.jit(jax.vmap(solution.to_jax()))(STATES)
    assert np.allclose(found, solution.value(STATES), atol=1e-4)
    assert np.isfinite(
        jax.jit(jax.vmap(jax.grad(solution.to_jax())))(STATES)[np.isfinite(found)]
    ).all()


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.stem)
def test_an_example_in_c_under_the_sanitizers_and_for_a_cortex_m(path, tmp_path):
    model = runpy.run_path(str(path))
    grid, options = model["grid"], model.get("options", {}) | {"audit": False}
    options["keep"] = "all" if path.stem == "landing" else "first"  # its policy reads all layers
    if len(grid) > 2 and not grid.names and not any(axis.is_discrete for axis in grid):
        grid = resized(grid, 21 if len(grid) == 3 else 9)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the grid is coarse
        solution = model["problem"].solve(grid, model["horizon"], **options)
    sanitize = ["-std=c99", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    states = np.hstack([draw_samples(part._solved.job.probe, 200, 0) for part in solution.parts])
    check_in_c(solution, states, tmp_path, *([tool(name), *sanitize] for name in ("gcc", "clang")))
    assert (tmp_path / "own.c").stat().st_size < 2 * 10**7
    board = ["-mcpu=cortex-m4", "-mthumb", "--specs=nosys.specs", "-std=c99", *STRICT]
    run(tool("arm-none-eabi-gcc"), *board, "main.c", "own.c", "-lm", cwd=tmp_path)


def test_the_c_has_no_state_and_returns_codes(tmp_path):
    odd = sp.Symbol("*/ ??/")
    system = sg.System({odd: odd + u}, {u: [-1, 1]}, admissible=odd + u <= 0.5)
    sg.Problem(system, sg.Stay(abs(odd) <= 2)).solve(
        sg.Grid(sg.Axis(-3, 3, 7)), 2, audit=False
    ).save(tmp_path / "s.nc")
    run(sys.executable, "-m", "symgen", "export", "s.nc", "--name", "own", cwd=tmp_path)
    run("cc", "-std=c99", *STRICT, "-O2", "-fPIC", "-c", "own.c", cwd=tmp_path)
    kinds = {line.split()[-2] for line in run("nm", "own.o", cwd=tmp_path).splitlines()}
    assert not kinds & set("bBdDC") and "alloc" not in run("nm", "-u", "own.o", cwd=tmp_path)
    run("cc", "-shared", "own.o", "-lm", "-o", "own.so", cwd=tmp_path)
    library, out = ctypes.CDLL(str(tmp_path / "own.so")), np.zeros(1)
    for state, step, code in [(0, 0, 0), (np.nan, 0, 1), (0, 2, 3), (0, -1, 3), (2, 0, 4)]:
        assert library.own_control(np.array([state], float).ctypes, step, out.ctypes) == code
        assert np.isnan(out[0]) == (code != 0)
    assert library.own_control(None, 0, out.ctypes) == 1 and not library.own_contains(None, 0)
    with pytest.raises(sg.ModelError, match="C identifier"):
        sg.load(tmp_path / "s.nc").to_c(tmp_path, "2fast")


@pytest.mark.slow
def test_the_c_example_keeps_its_distance(tmp_path):
    examples, symgen = ROOT / "examples", (sys.executable, "-m", "symgen")
    run(*symgen, "solve", examples / "air3d.py", "--keep", "first", "-o", "air3d.nc", cwd=tmp_path)
    run(*symgen, "export", "air3d.nc", "--name", "pilot", cwd=tmp_path)
    run(
        "cc", "-O2", "-I.", examples / "air3d_filter.c", "pilot.c", "-lm", "-o", "fly", cwd=tmp_path
    )
    assert "overruled in 0 " not in run(tmp_path / "fly")


@pytest.mark.slow
def test_casadi_is_smooth_and_within_its_distance():
    import casadi

    x2, y2, turn = sp.symbols("x_2 y_2 turn")
    step = {x: x, y: y, x2: x2 + sp.cos(turn) / 5, y2: y2 + sp.sin(turn) / 5, turn: turn + u}
    system = sg.System(step, {u: [-0.3, 0.3]}, angles=[turn])
    problem = sg.Problem(
        system,
        sg.Avoid((x2 - x) ** 2 + (y2 - y) ** 2 <= 1),
        sg.groups.translations([(x, y), (x2, y2)]),
    )
    solution = problem.solve(
        sg.Grid(*PLANE, sg.Axis.periodic(0, 2 * np.pi, 30)), 4, outside="safe", audit=False
    )
    value, states = (
        solution.to_casadi(),
        np.random.default_rng(0).uniform(-1, 1, (400, 5)) * [0.9, 0.9, 0.9, 0.9, 20],
    )
    gaps = abs(value(states.T).full()[0] - solution.value(states))
    assert gaps.max() <= value.distance < 0.15 and np.median(gaps) < 0.01
    assert float(value([0, 0, 9, 0, 1])) == pytest.approx(solution.value([0, 0, 9, 0, 1]), abs=0.02)
    state = casadi.MX.sym("x", 5)
    slope = casadi.Function("slope", [state], [casadi.gradient(value(state), state)])
    for at_node in ([0, 0, 1.1, 0, 0], [0, 0, 2, 0, 2 * np.pi]):
        assert slope(np.add(at_node, 1e-7)).full() == pytest.approx(
            slope(np.add(at_node, -1e-7)).full(), abs=1e-4
        )


@pytest.mark.slow
def test_every_operation_in_a_step_for_jax_and_casadi():
    from symgen.ir.operations import OPERATIONS

    names = [row.sympy[0] for row in OPERATIONS.values() if row.sympy and row.arity == 1]
    calls = sum(getattr(sp, name)(x + int(name == "acosh")) for name in names)
    table = sg.Table(sg.Grid(sg.Axis(0, 1, 3), sg.Axis.periodic(0, 2, 2)), [[1, 2], [0, 5], [3, 3]])
    other = (
        sp.Max(u, y) * x**y
        + sp.atan2(y, x)
        + sp.Piecewise((sp.sqrt(x), k > 1), (a / x, True))
        + table(x, 7 * y)
    )
    system = sg.System({x: calls, y: other + sp.Mod(w, 0.3)}, {u: [1]}, {w: [1]}, {a: 2}, time=k)
    point = {x: 0.4, y: 0.7, u: 0.2, w: 0.5, k: 2, a: 2}
    wanted = [float(f.subs(point).evalf()) for f in system.equations.values()]
    assert np.array(system.to_jax()([0.4, 0.7], [0.2], [0.5], 2)) == pytest.approx(wanted, rel=1e-5)
    assert system.to_casadi()([0.4, 0.7], 0.2, 0.5, 2).full()[:, 0] == pytest.approx(wanted)
    with pytest.raises(sg.ModelError, match="needs k"):
        system.to_jax()([0.4, 0.7], [0.2], [0.5])


@pytest.mark.slow
def test_the_policy_at_the_nodes_in_a_file_and_in_pictures(tmp_path):
    import xarray

    solution = CASES["walls"]()
    nodes = np.stack(np.meshgrid(*(axis.nodes for axis in PLANE), indexing="ij"), axis=-1)
    assert (solution.policy(2) == solution.control(nodes, 2)).all()
    solution.save(tmp_path / "s.nc", policy=True)
    with xarray.open_dataset(tmp_path / "s.nc") as file:
        assert (file.policy_0.sel(k=2) == solution.policy(2)[..., 0]).all()
        assert file.policy_0.sel(k=9).isnull().all()
    drawn = solution.plot_policy(tmp_path / "p.png", k=2).axes[0].collections[0].get_array()
    assert (solution.policy(2)[..., 0] == drawn.T).all()
    play = solution.rollout([1.5, 0.5])
    panels = solution.plot_history(play, tmp_path / "h.png").axes
    assert len(panels) == 4 and (panels[1].lines[0].get_ydata() == play.states[:, 1]).all()


@pytest.mark.slow
def test_a_rollout_knows_what_it_paid_and_whether_it_won():
    system = sg.System({x: x + u + w}, {u: [-1, 0, 1]}, {w: [0, 1]})
    cost = sg.Minimize(x**2 + u * w, 10 * x, discount=0.5, within=x <= 3, until=x <= -2)
    solution = sg.Problem(system, cost).solve(sg.Grid(sg.Axis(-4, 4, 9)), 2, audit=False)
    play = solution.rollout([[0], [2], [-2]], [[1], [0]], control=lambda *_: [1])
    assert play.cost.tolist() == [1 + 4 / 2 + 30 / 4, np.inf, 0] and play.won.tolist() == [
        True,
        False,
        True,
    ]
    wall = sg.Reach(x >= 1, avoid=abs(x - 0.5) <= 0.1)
    for substeps, wins in ((1, True), (2, False)):
        system = sg.System.from_ode({x: u}, 1, {u: [1]}, substeps=substeps)
        play = (
            sg.Problem(system, wall).solve(sg.Grid(sg.Axis(-1, 3, 9)), 2, audit=False).rollout([0])
        )
        assert play.won is wins and play.cost is None


@pytest.mark.slow
def test_casadi_keeps_its_distance_at_modes_and_jumps_and_is_nan_at_no_state():
    system = sg.System({x: x + u, y: y}, {u: [-0.1, 0.1]})
    grid = sg.Grid(sg.Axis(-2, 2, 41), sg.Axis.discrete([0, 1, 3]))
    modes = sg.Problem(system, sg.Minimize(terminal=x**2 + y + 1)).solve(grid, 1, audit=False)
    chance = added_noise().solve(PLANE, 3, audit=False)
    inside = STATES[(abs(STATES) < 2).all(axis=1)]
    for solution, states in ((modes, np.c_[inside[:60, 0], [0, 1, 3] * 20]), (chance, inside)):
        value = solution.to_casadi()
        assert abs(value(states.T).full()[0] - solution.value(states)).max() <= value.distance < 0.2
    for value in (modes.to_casadi(), modes.to_jax()):
        assert np.isnan([float(value(state)) for state in ([0, 0.4], [0, -7], [np.nan, 1])]).all()


@pytest.mark.slow
def test_values_gradients_and_hessians_are_those_of_closed_forms():
    """`./run lowest` runs the same with the oldest CasADi and JAX."""
    lowest.check_derivatives()


def test_a_branch_that_is_not_taken_leaves_no_nan_in_a_gradient():
    import jax

    step = sg.System({x: sp.Piecewise((x**2, x > 0), (x * sp.log(1 - x), True))}).to_jax()
    slope = jax.grad(lambda state: step(state, [], [])[0])
    found = [slope(np.array([at]))[0] for at in (-1.0, 1.0, 2.0)]
    assert found == pytest.approx([np.log(2) + 0.5, 2, 4], rel=1e-5)


def test_the_two_files_of_an_export_are_replaced_together(tmp_path, monkeypatch):
    old, new = (walker().solve(LINE, 2, parameters={"b": b}) for b in (6, 4))
    old.to_c(tmp_path)
    before, syncs = {path: path.read_text() for path in tmp_path.iterdir()}, iter([None])

    def sync(descriptor):
        if next(syncs, "full"):
            raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", sync)
    with pytest.raises(sg.SymgenError, match="No space"):
        new.to_c(tmp_path)
    assert {path: path.read_text() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("flag", ["-fsingle-precision-constant", "-funsafe-math-optimizations"])
def test_an_export_refuses_flags_that_change_its_answers(flag, tmp_path):
    walker().solve(LINE, 2).to_c(tmp_path)
    command = [tool("gcc"), "-fsyntax-only", "policy.c"]
    results = [
        subprocess.run([*command, *more], cwd=tmp_path, capture_output=True)
        for more in ([], [flag])
    ]
    assert [bool(result.returncode) for result in results] == [False, True]


def test_a_guarded_root_has_a_slope_in_casadi():
    import casadi

    state, step = casadi.MX.sym("x"), sg.System({x: x - sp.sqrt(sp.Max(x, 0))}).to_casadi()
    slope = casadi.Function(
        "slope", [state], [casadi.jacobian(step(state, casadi.DM(), casadi.DM()), state)]
    )
    assert [float(slope(at)) for at in (-1, 4)] == [1, 0.75]
