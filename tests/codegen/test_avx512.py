"""The AVX-512 path, run through SIMDe on any x86-64 processor, against the portable path."""

import os
import shlex
import subprocess
from pathlib import Path

import dubins
import numpy as np
import pytest
import scipy.stats
import sympy as sp
from support import ROOT, a, resized, small_grid, u, w, x, y

import symgen as sg
from symgen.codegen import cache, processor
from symgen.codegen.toolchain import find_toolchain

pytestmark = [pytest.mark.slow, small_grid]


def planes():
    """Rows that are shorter than a vector, that fill whole vectors, and that end within one."""
    return [(sg.Grid(sg.Axis(-2, 2, 23), sg.Axis(-2, 2, n)), {}) for n in (5, 32, 75)]


def game():
    """Long cars read whole windows, and short ones scatter their reads."""
    problem = sg.Problem(dubins.system, sg.Stay(0.3 - dubins.distance), dubins.se2)
    grids = resized(dubins.grid, 9, 37, 6), resized(dubins.grid, 30, 16, 5)
    return problem, [(grid, {"L": length}) for grid in grids for length in (1, 0.2, 0.02)]


def swirl(objective):
    """The parameter stretches a row, so that its successors lie in one window or in many."""
    step = {x: x + 0.1 * sp.sin(y + u), y: a * y + 0.2 * sp.cos(2 * x + w) + 0.1 * u}
    system = sg.System(step, {u: [-1, 0, 1]}, {w: [-0.3, 0.2]}, {a: 1})
    runs = [(grid, {a: stretch}) for grid, _ in planes() for stretch in (0.93, -2.7)]
    return sg.Problem(system, objective), runs


def cost(**constraints):
    toll = sg.Table([-2, 0, 2], [1, 0, 3])
    return swirl(sg.Minimize(toll(y) + sp.exp(x / 2) + sp.log(3 + u * y / 2), **constraints))


def constrained():
    return cost(within=x + y <= 1.53)


def noisy():
    """Its rows are shifted whole, and the noise is convolved."""
    step = {x: 0.9 * x + 0.1 * u, y: y + 0.3 * sp.sin(x) + w}
    system = sg.System(step, {u: [-1, 0, 1]}, {w: scipy.stats.norm(0, 0.2)})
    return sg.Problem(system, sg.Minimize(x**2 + sp.cos(y) + u**2 / 7)), planes()


@pytest.fixture
def emulation(monkeypatch):
    """Builds the path without its instructions, and with tests/emulated/immintrin.h."""
    if "avx512" not in processor.buildable_paths():
        pytest.skip("this processor is not x86-64")
    command = [*find_toolchain().command, "-E", "-include", "simde/simde-common.h", "-xc", "-"]
    if subprocess.run(command, input=b"", capture_output=True).returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("SIMDe is not installed")
    has_avx2 = "avx2" in processor.available_paths()
    monkeypatch.setitem(processor.PATHS, "avx512", processor.PATHS["avx2"] * has_avx2)
    # -O2 takes much longer to compile.
    flags = [flag.replace("-O2", "-Og") for flag in processor.LINKER_FLAGS]
    monkeypatch.setattr(processor, "LINKER_FLAGS", flags)
    header = ROOT / "tests" / "emulated" / "immintrin.h"
    # The digest keeps a cached kernel from outliving a change to the header.
    return shlex.join(
        [f"-I{header.parent}", "-Wno-psabi", f"-DHEADER_{cache.digest(header.read_text())}"]
    )


@pytest.mark.parametrize(
    ("case", "scheme", "dtype"),
    [
        (game, "linear", "float32"),
        (cost, "linear", "float64"),
        (cost, "cubic", "float32"),
        (constrained, "linear", "float32"),
        (constrained, "cubic", "float64"),
        (noisy, "linear", "float32"),
    ],
)
def test_avx512_agrees_with_portable_c(case, scheme, dtype, emulation, monkeypatch):
    def solved(path):
        monkeypatch.setenv("SYMGEN_SIMD", path)
        problem, runs = case()
        solver = problem.compile(scheme=scheme, dtype=dtype)
        found = [solver.solve(grid, 4, parameters=given, audit=False) for grid, given in runs]
        return found[0]._solved.job.engine.module, [solution.values for solution in found]

    _, expected = solved("portable")
    monkeypatch.setenv("CFLAGS", emulation, prepend=" ")
    emulated, found = solved("avx512")
    assert b"emulated_" in Path(emulated.__file__).read_bytes()
    room = 3e-5 if dtype == "float32" else 1e-11
    for own, right in zip(found, expected, strict=True):
        np.testing.assert_allclose(own, right, rtol=room, atol=room)
        assert len(np.unique(right)) > 20
