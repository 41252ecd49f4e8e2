"""What the cubic scheme, the audit and accuracy= add to a solve."""

import importlib
import logging
import statistics
from dataclasses import replace
from functools import partial

import dubins
import sympy as sp
from measure import EXAMPLES, THREADS, resized, row, seconds, side_by_side, table

import symgen as sg


def cubic() -> None:
    table("Cubic against linear reads", "problem", "grid", "cubic / linear")
    for name in ("dubins", "air3d", "mri", "three_cars"):
        example = importlib.import_module(name)
        grid = resized(example.grid, 101) if example is dubins else example.grid
        options = {"keep": "first", "threads": THREADS, "audit": False}
        solvers = (example.problem.compile(scheme) for scheme in ("linear", "cubic"))
        runs = [partial(solver.solve, grid, example.horizon, **options) for solver in solvers]
        times, _ = side_by_side(*runs, rounds=7 if len(grid) == 3 else 1)
        row(name, " x ".join(map(str, grid.shape)), f"{times[1] / times[0]:.1f}x")


class Stages(logging.Handler):
    """The times that symgen logs, by stage."""

    def __init__(self) -> None:
        super().__init__()
        self.times: dict[str, list[float]] = {}

    def emit(self, record: logging.LogRecord) -> None:
        if len(record.args) == 2:
            stage, time = record.args
            self.times.setdefault(stage, []).append(time)


def audit() -> None:
    columns = (
        "problem",
        "audit",
        "share of the solve",
        "first checks on a grid",
        "reduction check",
    )
    table("The audit after a solve", *columns)
    runs = {}
    for path in sorted(EXAMPLES.glob("*.py")):
        if path.stem == "landing":  # it has a table of its own
            continue
        example = importlib.import_module(path.stem)
        runs[path.stem] = (
            example.problem,
            example.grid,
            example.horizon,
            getattr(example, "options", {}),
        )
    runs["dubins, 101^3"] = (dubins.problem, resized(dubins.grid, 101), 10, {})
    log = logging.getLogger("symgen")
    log.setLevel(logging.INFO)
    for name, (problem, grid, horizon, options) in runs.items():
        options = dict(options)
        solver, stages = problem.compile(options.pop("scheme", "linear")), Stages()
        log.addHandler(stages)
        side_by_side(partial(solver.solve, grid, horizon, threads=THREADS, **options), rounds=3)
        log.removeHandler(stages)
        audits, fits = stages.times["audit"], stages.times.get("fit the margins to the grid", [0])
        solve, played = (statistics.median(t) for t in (stages.times["run the recursion"], audits))
        first = fits[0] + max(audits[0] - played, 0)
        check = "".join(map(seconds, stages.times.get("check the reduction", [])[:1])) or "none"
        row(name, seconds(played), f"{played / solve:.0%}", seconds(first), check)
    log.setLevel(logging.NOTSET)


def refinement() -> None:
    table(
        "accuracy= against one solve on its last grid",
        "problem",
        "accuracy",
        "grid",
        "scheme",
        "time",
        "ratio",
    )
    p, v = sp.symbols("p v")
    oscillator = sg.Problem(sg.System.from_ode({p: v, v: -p}, 0.02), sg.Stay(abs(p) <= 1))
    runs = [("oscillator", oscillator, [sg.Axis(-2, 2)] * 2, 1000, 0.02, {})]
    for name in ("air3d", "air3d", "dubins", "formation", "pursuit_2d"):
        example, accuracy = importlib.import_module(name), 0.005 if name == runs[-1][0] else 0.02
        options = getattr(example, "options", {})
        runs.append((name, example.problem, example.grid, example.horizon, accuracy, options))
    for name, problem, axes, horizon, accuracy, options in runs:
        box = sg.Grid(*(replace(axis, n=None) for axis in axes))
        solve = partial(problem.solve, horizon=horizon, threads=THREADS, **options)
        found = (search := partial(solve, box, accuracy=accuracy))()
        once = partial(solve, found.grid, scheme=found.scheme)
        (whole, last), _ = side_by_side(search, once, rounds=3)
        shape = " x ".join(map(str, found.grid.shape))
        row(name, accuracy, shape, found.scheme, seconds(whole), f"{whole / last:.1f}x")
