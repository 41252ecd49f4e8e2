"""Timing and tables."""

import os
import statistics
import subprocess
import sys
import time
import timeit
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import symgen as sg

EXAMPLES = Path(__file__).parent.parent / "examples"
THREADS = 2
TURN = 0.2  # seconds


def side_by_side(*contestants: Callable[[], Any], rounds: int = 5) -> tuple[list[float], list[Any]]:
    """Each one's median time and its result.

    They take turns, so that noise meets them alike. A quick one repeats for the length of a turn,
    since its first call competes with the last contestant's idle threads, which spin for a while.
    """
    times: list[list[float]] = [[] for _ in contestants]
    results = [None] * len(contestants)
    for _ in range(rounds):
        for i, contestant in enumerate(contestants):
            end = time.perf_counter() + TURN
            while (start := time.perf_counter()) < end:
                results[i] = contestant()
                times[i].append(time.perf_counter() - start)
    return [statistics.median(own) for own in times], results


def timed(work: Callable[[], Any]) -> float:
    return timeit.timeit(work, number=1)


def in_new_process(code: str, folder: str | None = None, **environment: str) -> tuple[float, str]:
    """The whole process's time, and what it printed."""
    environment = os.environ | {"PYTHONPATH": str(EXAMPLES)} | environment
    start = time.perf_counter()
    printed = subprocess.check_output(
        [sys.executable, "-c", code], env=environment, cwd=folder, text=True
    )
    return time.perf_counter() - start, printed


def resized(grid: Iterable[sg.Axis], nodes: int) -> sg.Grid:
    return sg.Grid(*(replace(axis, n=nodes) for axis in grid))


def seconds(value: float) -> str:
    return f"{1000 * value:.3g} ms" if value < 0.9995 else f"{value:.3g} s"


def table(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    print("|---" * len(columns) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
