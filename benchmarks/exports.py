"""An export in C: the time of one control, and of its compilation."""

import ctypes
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import air3d
import numpy as np
from measure import resized, row, seconds, side_by_side, table, timed

FLAGS = ["-O2", "-march=native", "-fno-math-errno"]  # a kernel too is compiled for its processor
LOOP = """
#include "pilot.h"
void all_controls(const double *x, long count, double *u) {
    for (long i = 0; i < count; i++) pilot_control(x + i * PILOT_STATES, 0, u + i * PILOT_CONTROLS);
}
"""


def exports() -> None:
    columns = (
        "scheme",
        "data",
        "to write",
        "to compile",
        "a control in C",
        "a row in Python",
        "ratio",
    )
    table("The aircraft in C", *columns)
    states = np.random.default_rng(0).uniform([0, 0, 0, 2, -3, 0], [1, 1, 1, 6, 3, 6], (20_000, 6))
    for scheme, nodes in (("linear", 45), ("cubic", 45), ("certified", 45)):
        grid = resized(air3d.grid, nodes)
        solution = air3d.problem.solve(grid, air3d.horizon, scheme=scheme, audit=False)
        with tempfile.TemporaryDirectory() as folder:
            writing = timed(partial(solution.to_c, folder, "pilot"))
            Path(folder, "loop.c").write_text(LOOP)
            command = [
                "cc",
                *FLAGS,
                "-shared",
                "-fPIC",
                "loop.c",
                "pilot.c",
                "-lm",
                "-o",
                "pilot.so",
            ]
            compiling = timed(partial(subprocess.run, command, cwd=folder, check=True))
            library = ctypes.CDLL(str(Path(folder, "pilot.so")))
            size = int(Path(folder, "pilot.h").read_text().partition("DATA_BYTES")[2].split()[0])
        found = np.empty((len(states), 1))
        in_c = partial(
            library.all_controls, states.ctypes, ctypes.c_long(len(states)), found.ctypes
        )
        times, (_, wanted) = side_by_side(in_c, partial(solution.control, states))
        assert (found == wanted).mean() > 0.999
        each = (f"{time / len(states) * 1e9:,.0f} ns" for time in times)
        row(
            scheme,
            f"{size / 1e6:.1f} MB",
            seconds(writing),
            seconds(compiling),
            *each,
            f"{times[0] / times[1]:.2f}",
        )
