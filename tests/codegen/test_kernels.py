"""The compiled sweep against the NumPy solver, on every vector path."""

import itertools
import os
import sys
from functools import cache

import dubins
import numpy as np
import pytest
import sympy as sp
from reference import stay_in
from support import LINE, ROOT, a, beyond_grid, resized, run, small_grid, tool, u, w, walker, x, y

import symgen as sg
from symgen.codegen.processor import available_paths

pytestmark = small_grid


def smooth_map(z, u, w, f):
    """Any number of axes, coupled in a ring, with calls left in the innermost loop."""
    return [
        0.9 * z[i] + 0.3 * f.sin(z[i - 1] + u) + 0.13 * w * f.cos(i + z[i]) for i in range(len(z))
    ]


def bowl(z):
    return sum((zi - 0.11) ** 2 for zi in z) - 0.6


@pytest.mark.parametrize(
    ("axes", "nodes", "scheme", "dtype"),
    [
        (1, 70, "linear", "float64"),
        (2, 37, "nearest", "float64"),
        (4, 7, "linear", "float32"),
        (8, 3, "linear", "float32"),
    ],
)
@pytest.mark.slow
def test_any_number_of_axes(axes, nodes, scheme, dtype):
    z = sp.symbols(f"z:{axes}")
    inputs = [-0.7, 0.1, 0.9], [-1, 0.5]
    system = sg.System(
        dict(zip(z, smooth_map(z, u, w, sp), strict=True)), {u: inputs[0]}, {w: inputs[1]}
    )
    grid = sg.Grid(*(sg.Axis(-1.03, 1.2 + i / 7, nodes + i % 2) for i in range(axes)))
    problem = sg.Problem(system, sg.Stay(bowl(z)))
    found = problem.solve(grid, 3, scheme=scheme, dtype=dtype, audit=False).values
    expected = stay_in(bowl, grid, lambda z, u, w: smooth_map(z, u, w, np), *inputs, 3, scheme)
    assert found.dtype == dtype
    np.testing.assert_allclose(found, expected, atol=1e-5 if dtype == "float32" else 1e-12)


@cache
def round_game():
    return sg.Problem(dubins.system, sg.Stay(0.3 - dubins.distance + dubins.ahead / 3), dubins.se2)


def relative_step(z, u, w, length):
    turn = w[0] * np.sin(w[1]) / length
    moved = (z[0] + 1j * z[1] + u[0] * np.exp(1j * z[2]) - w[0]) * np.exp(-1j * turn)
    return moved.real, moved.imag, z[2] + u[0] * np.sin(u[1]) / length - turn


@pytest.mark.parametrize("path", available_paths())
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_each_vector_path(path, dtype, monkeypatch):
    """Short cars turn sharply and so scatter their reads; long ones read whole windows."""
    monkeypatch.setenv("SYMGEN_SIMD", path)
    solver = round_game().compile(dtype=dtype)
    moves = list(itertools.product([0, 0.05], [-1, 0, 1]))
    for nodes, length in itertools.product(
        [(9, 37, 6), (2, 2, 2), (30, 16, 5), (3, 17, 3)], [1, 0.2, 0.02]
    ):
        grid = resized(dubins.grid, *nodes)
        expected = stay_in(
            lambda z: 0.3 - np.hypot(z[0], z[1]) + z[0] / 3,
            *(
                grid,
                lambda z, u, w, length=length: relative_step(z, u, w, length),
                moves,
                moves,
                3,
                "linear",
            ),
        )
        found = solver.solve(grid, 3, parameters={"L": length}, audit=False).values
        np.testing.assert_allclose(found, expected, atol=1e-5 if dtype == "float32" else 1e-12)


def test_results_do_not_depend_on_the_threads():
    solver = dubins.problem.compile()
    grid = resized(dubins.grid, 67, 45, 7)
    one, *more = (
        solver.solve(grid, 6, threads=n, audit=False).values.tobytes() for n in (1, 2, 3, 16)
    )
    assert more == [one] * 3


def test_a_large_game_is_searched_to_the_same_values():
    inputs = np.linspace(-1, 1, 37), np.linspace(-1, 1, 21)
    system = sg.System(
        {x: x + 0.3 * sp.sin(3 * u + x) + 0.2 * sp.cos(5 * w * u)}, {u: inputs[0]}, {w: inputs[1]}
    )
    grid = sg.Grid(sg.Axis(-2, 2, 90))

    def step(z, u, w):
        return [z[0] + 0.3 * np.sin(3 * u + z[0]) + 0.2 * np.cos(5 * w * u)]

    found = sg.Problem(system, sg.Stay(bowl([x]))).solve(grid, 4, dtype="float64").values
    np.testing.assert_allclose(found, stay_in(bowl, grid, step, *inputs, 4, "linear"), atol=1e-12)


@pytest.mark.parametrize("scheme", ["nearest", "linear"])
@pytest.mark.slow
def test_the_reduced_and_the_full_solution_are_equal(scheme):
    system = sg.System({x: x + u, y: y + w}, {u: [-1, 0, 1]}, {w: [-2, 0, 2]})
    apart = sg.Avoid(sp.Abs(y - x) - 1.5)
    reduced = sg.Problem(system, apart, sg.groups.translations([x, y]))
    reduced = reduced.solve(sg.Grid(sg.Axis(-30, 30, 61)), 4, scheme=scheme)
    full = sg.Problem(system, apart).solve(sg.Grid(*[sg.Axis(-20, 20, 41)] * 2), 4, scheme=scheme)
    states = list(itertools.product(range(-8, 9), repeat=2))
    for k in range(5):
        np.testing.assert_array_equal(reduced.value(states, k), full.value(states, k))
    assert 0 < reduced.contains(states).mean() < 1


def test_new_parameters_grids_and_horizons_need_no_compile(monkeypatch):
    solver = walker().compile()
    monkeypatch.setenv("CC", "no-such-compiler")
    for limit, horizon, nodes in ((6, 2, 21), (8, 5, 41)):
        solution = solver.solve(resized(LINE, nodes), horizon, parameters={"b": limit})
        states = np.arange(-10, 11)
        np.testing.assert_array_equal(
            solution.contains(states[:, None]), abs(states) <= limit - horizon
        )


def test_inputs_with_equal_successors_are_dropped_and_trigonometry_is_hoisted():
    source = dubins.problem.compile().source
    assert "CONTROL_ROWS 4" in source and "DISTURBANCE_ROWS 4" in source
    innermost = source.split("while next_nodes(")[1].split("try_pair")[0]
    assert innermost.count("v_") == innermost.count("v_madd") == 2


@beyond_grid
@pytest.mark.filterwarnings("ignore:.*not periodic")
def test_wild_successors_and_queries_stay_in_bounds():
    system = sg.System(
        {x: x + a * u, y: y / a + sp.sqrt(a * x + 50)}, {u: [-1, 1]}, parameters={a: 1}, angles=[y]
    )
    solver = sg.Problem(system, sg.Stay(x**2 + sp.cos(y) - 1)).compile()
    grid = sg.Grid(sg.Axis(0, 3, 5), sg.Axis.periodic(0, 2 * sp.pi, 19))
    for scale in (1e30, 1e-30):
        solution = solver.solve(grid, 2, parameters={a: scale})
        assert np.isfinite(solution.values).all()
        assert np.isfinite(solution.value([[1e300, -1e300], [-1e19, 1e19]])).all()
    for scale, fault in (
        (-100, "dynamics of y give NaN at x = 0.75"),
        (0, "y give"),
        (1e39, "try float64"),
    ):
        with pytest.raises(sg.ModelError, match=fault):
            solver.solve(grid, 2, parameters={a: scale})


@pytest.mark.slow
def test_under_address_sanitizer():
    library = run(tool("gcc"), "-print-file-name=libasan.so").strip()
    if not os.path.isabs(library):
        pytest.skip("this compiler has no AddressSanitizer")
    environment = os.environ | {
        "CC": "env -u LD_PRELOAD gcc",
        "CFLAGS": "-fsanitize=address",
        "LD_PRELOAD": library,
        "ASAN_OPTIONS": "detect_leaks=0",
    }
    chosen = (
        "wild or 2-45 or (vector_path and float32 and avx512) or periodic_wrapping"
        " or read_as_scipy or (plain_recursion and cubic) or shortcuts"
    )
    names = ("kernels", "certified", "cubic", "tables", "constraints", "shortcuts", "memos")
    files = [next((ROOT / "tests").rglob(f"test_{name}.py")) for name in names]
    assert " passed" in run(
        sys.executable, "-m", "pytest", "-q", "-k", chosen, *files, env=environment
    )
