"""Small problems and helpers that several test files share. Sharing a problem shares its kernel."""

import os
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import symgen as sg

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"

small_grid = pytest.mark.filterwarnings("ignore:the grid may be too small")
no_margin = pytest.mark.filterwarnings("ignore:with margin=0")
beyond_grid = pytest.mark.filterwarnings("ignore:a state lies beyond the grid")

x, y, u, w, a, b, k = sp.symbols("x y u w a b k")


def walker():
    """x + u + w + a must stay within b of the origin. Its steps land on whole numbers."""
    system = sg.System({x: x + u + w + a}, {u: [-1, 0, 1]}, {w: [-2, 0, 2]}, {a: 0, b: 6})
    return sg.Problem(system, sg.Stay(sp.Abs(x) <= b))


LINE = sg.Grid(sg.Axis(-10, 10, 21))


def reference_table(name):
    """States in full, with the first vehicle at the origin, and whether each is safe."""
    with np.load(DATA / f"{name}.npz") as table:
        return np.pad(table["state"], ((0, 0), (3, 0))), table["safe"]


def resized(grid, *nodes):
    return sg.Grid(*(replace(axis, n=nodes[i % len(nodes)]) for i, axis in enumerate(grid)))


def at_random_poses(relative, random):
    pose = random.uniform(-20, 20, (len(relative), 3))
    turned = (relative[:, 0] + 1j * relative[:, 1]) * np.exp(1j * pose[:, 2])
    return np.c_[pose, pose + np.c_[turned.real, turned.imag, relative[:, 2]]]


def tool(*names):
    """The path of an outside program. Without it the test is skipped, except in CI."""
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{names[0]} is not installed")
    return path


def start_python(code, **environment):
    paths = os.pathsep.join(str(ROOT / folder) for folder in ("tests", "examples"))
    return subprocess.Popen(
        [sys.executable, "-c", code],
        env=os.environ | {"PYTHONPATH": paths} | {key: str(v) for key, v in environment.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A test run in the background ignores Ctrl-C, and would pass that on.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def interrupted(code, first_line):
    """What it prints after Ctrl-C, which comes soon after its first line."""
    process = start_python(code)
    try:
        assert process.stdout.readline() == first_line
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        return process.communicate(timeout=60)
    finally:
        process.kill()


def output_of(process):
    out, error = process.communicate(timeout=600)
    assert process.returncode == 0, out + error
    return out


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
