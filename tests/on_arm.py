"""Generated packages, cross-compiled and run by a Python for 64-bit ARM. `.ci/arm` calls this."""

import os
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import sympy as sp
from support import ROOT, resized, run, u, w, x, y

import symgen as sg
from symgen.api.kernels import write_package
from symgen.api.problem import engine_of
from symgen.codegen.processor import compiler_flags

sys.path.insert(0, str(ROOT / "examples"))
import dubins

ASK = """
import pickle, platform, sys
import {name} as package
assert platform.machine() == "aarch64"
axes, states = pickle.load(open("{name}.in", "rb"))
grid = package.Grid(*(package.Axis(*ends, is_periodic=wraps) for *ends, wraps in axes))
solution = package.solve(grid, 5, outside="{outside}", threads=3, store="{name}.store")
answers = solution.values[0], solution.value(states), solution.control(states)
pickle.dump([answer.tolist() for answer in answers], open("{name}.out", "wb"))
"""


def cases():
    game = sg.Grid(
        sg.Axis(-0.1, 1.5, 21), sg.Axis(-0.5, 0.5, 23), sg.Axis.periodic(0, 2 * np.pi, 14)
    )
    plane = sg.Grid(sg.Axis(-2, 2, 41), sg.Axis(-2, 2, 37))
    cart = sg.System.from_ode({x: y, y: u + w - sp.sin(y)}, 0.2, {u: [-1, 0, 1]}, {w: [-0.2, 0.2]})
    toll = sg.Table([-2, 0, 2], [1, 0, 3])
    cost = sg.Minimize(toll(x) + sp.exp(y / 2) + u**2 / 7, within=x + y <= 1.53)
    return {
        "game": (dubins.problem, game, "linear", "float32", "safe"),
        "proof": (dubins.problem, resized(game, 41, 70, 24), "certified", "float64", "safe"),
        "rows": (sg.Problem(cart, sg.Stay(x**2 + y**2 <= 2)), plane, "linear", "float32", "unsafe"),
        "cost": (sg.Problem(cart, cost), plane, "cubic", "float64", "clamp"),
    }


def check(scratch, version, name, problem, grid, scheme, dtype, outside):
    root, home = scratch / "root", scratch / name
    write_package(engine_of(problem, scheme, dtype), None, home, name)
    run(
        sys.executable,
        "-m",
        "cython",
        "--module-name",
        f"{name}.kernel",
        "src/kernel.pyx",
        cwd=home,
    )
    run(
        *("aarch64-linux-gnu-gcc", *compiler_flags("portable"), "-Werror", "-shared", "-fPIC"),
        "-DSYMGEN_AVX2",  # as a universal build might be told
        "-DPyInit_kernel=PyInit_kernel_portable",
        *(f"-I{root}/usr/include/python{version}", "-idirafter", f"{root}/usr/include"),
        *("src/kernel.c", "-lm", "-o", f"{name}/kernel_portable.so"),
        cwd=home,
    )
    z = np.random.default_rng(0).uniform(
        *np.array([(a.lo, a.hi) for a in grid]).T, (200, len(grid))
    )
    states = np.pad(z, ((0, 0), (len(problem.system.state) - len(grid), 0)))
    axes = [(a.lo, a.hi, a.n, a.is_periodic) for a in grid]
    (home / f"{name}.in").write_bytes(pickle.dumps((axes, states.tolist())))
    run(
        *(
            "qemu-aarch64",
            "-L",
            root,
            root / "usr/bin/python3",
            "-c",
            ASK.format(name=name, outside=outside),
        ),
        cwd=home,
        env=os.environ
        | {"PYTHONPATH": f"{scratch}/site", "PYTHONHOME": f"{root}/usr", "SYMGEN_SIMD": ""},
    )
    layer, values, controls = pickle.loads((home / f"{name}.out").read_bytes())
    here = problem.solve(grid, 5, scheme=scheme, dtype=dtype, outside=outside, audit=False)
    room = 1e-5 if dtype == "float32" else 1e-11
    np.testing.assert_allclose(layer, here.values[0], atol=room)
    np.testing.assert_allclose(values, here.value(states), atol=room)
    there = sg.load(home / f"{name}.store")
    np.testing.assert_array_equal(there.values[0], layer)
    assert np.isclose(controls, there.control(states), equal_nan=True).all(axis=1).mean() > 0.95
    assert len(np.unique(layer)) > 2
    print(f"on ARM, the {scheme} scheme in {dtype} agrees for the {name}")


if __name__ == "__main__":
    scratch, version = Path(sys.argv[1]), sys.argv[2]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda case: check(scratch, version, case[0], *case[1]), cases().items()))
