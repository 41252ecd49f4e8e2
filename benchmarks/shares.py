"""Where a solve's time goes, by Linux's `perf`. The kernel is built with -g for that."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from measure import EXAMPLES, THREADS, row, table
from models import model_named, options_of
from numba_tables import PEERS

# A sample goes to the first part that names one of the functions in which it lies.
PARTS = {
    "blending": "blend_plane blend_line average_planes",
    "planes": "place_plane shift_by enter_plane fill_plane find_blend",
    "cells and weights": "land",
    "reading": "look_up by_the_rules",
    "search": "begin_search next_pair next_nodes try_pair open_lanes",
    "walking": "begin end enter_axis enter_row next_lanes enter_lanes leave_lanes next_strip",
    "formulas": "backup terminal",
}
REST = "Python and system"
SECONDS = 3


def solve_for_a_while(name: str) -> None:
    """Prints when the solves began, on perf's clock."""
    model = model_named(name)
    solver, options = model.problem.compile(), options_of(model) | {"keep": "first", "audit": False}
    solver.solve(model.grid, 1, **options)
    print(start := time.monotonic())
    while time.monotonic() < start + SECONDS:
        solver.solve(model.grid, model.horizon, threads=THREADS, **options)
    print(time.monotonic())


def samples(name: str, folder: str) -> Iterator[tuple[list[str], int]]:
    """The functions around each sampled address, from the innermost on, and its count."""
    data, here = f"{folder}/perf.data", Path(__file__).parent
    environment = os.environ | {
        "CC": "sh -c 'exec cc \"$@\" -g' cc",
        "PYTHONPATH": f"{here}:{EXAMPLES}",
        "PYTHONWARNINGS": "ignore",
    }
    code = f"import shares; shares.solve_for_a_while({name!r})"
    record = ["perf", "record", "-q", "-e", "cpu-clock", "-k", "monotonic", "-o", data]
    span = subprocess.check_output(
        [*record, sys.executable, "-c", code], env=environment, text=True
    )
    script = ["perf", "script", "-i", data, "--show-mmap-events", "-F", "time,ip,dso"]
    text, (start, stop) = subprocess.check_output(script, text=True), map(float, span.split())
    base, offset, library = re.findall(r"\[(\w+)\(\w+\) @ (\w+) .*r-xp (.*/kernels/.*)", text)[-1]
    found = re.findall(r"^ *([\d.]+): +(\w+) \((.*)\)$", text, re.MULTILINE)
    found = [(address, file) for when, address, file in found if start <= float(when) <= stop]
    shift = int(offset, 16) - int(base, 16)
    counts = Counter(hex(int(address, 16) + shift) for address, file in found if file == library)
    lines = subprocess.check_output(["addr2line", "-aif", "-e", library, *counts], text=True)
    for frames, count in zip(re.split(r"(?m)^0x.*\n", lines)[1:], counts.values(), strict=True):
        yield frames.splitlines()[::2], count
    yield [], len(found) - counts.total()


def shares(names: Iterable[str] = tuple(PEERS)) -> None:
    if not (shutil.which("perf") and shutil.which("addr2line")):
        print("\nThe profile needs perf and addr2line (Debian: linux-perf and binutils).")
        return
    table("Shares of a solve's processor time", "problem", *PARTS, REST)
    for name in names:
        total = dict.fromkeys([*PARTS, REST], 0)
        with tempfile.TemporaryDirectory() as folder:
            for functions, count in samples(name, folder):
                inside = (part for part, own in PARTS.items() if set(own.split()) & set(functions))
                total[next(inside, REST)] += count
        row(name, *(f"{count / sum(total.values()):.0%}" for count in total.values()))
