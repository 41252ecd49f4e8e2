"""Error against time, for symgen's schemes and for each setting of hj_reachability."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import air3d
import numpy as np
import peers
import sympy as sp
from matplotlib.figure import Figure
from measure import EXAMPLES, THREADS, row, seconds, side_by_side, table
from scipy.ndimage import map_coordinates
from versus import reference

import symgen as sg

SETTINGS = ("low", "medium", "high", "very_high")
PICTURE = EXAMPLES.parent / "docs" / "pictures" / "accuracy.png"


@dataclass
class Case:
    """The last of `grids` but one is the usual one. `peer` is hj_reachability on a grid."""

    name: str
    problem: sg.Problem
    duration: float
    grids: list[sg.Grid]
    peer: Callable[[sg.Grid, str], peers.Peer]
    states: np.ndarray
    safe: np.ndarray


def cases() -> Iterator[Case]:
    x, y, _ = air3d.grid
    turns, given = sg.Interval(-1, 1), air3d.system
    inputs = {air3d.omega: turns}, {air3d.omega2: turns}
    system = sg.System.from_ode(given.equations, None, *inputs, given.parameters, given.angles)
    aircraft = sg.Problem(system, air3d.problem.objective, "auto")
    grids = [
        sg.Grid(
            sg.Axis(x.lo, x.hi, n), sg.Axis(y.lo, y.hi, m), sg.Axis.periodic(0, 2 * np.pi, n - 1)
        )
        for n, m in ((26, 20), (51, 40), (71, 56))
    ]
    yield Case("Air3d", aircraft, 2.8, grids, peers.hj_air3d, *reference("air3d_reference"))

    p, v, u = sp.symbols("p v u")
    band = sg.Stay(abs(p) <= 1)
    states = np.random.default_rng(0).uniform([-1.2, -2.5], [1.2, 2.5], (20_000, 2))
    stop = states[:, 0] + states[:, 1] * abs(states[:, 1]) / 2
    yield Case(
        "double integrator",
        sg.Problem(sg.System.from_ode({p: v, v: u}, controls={u: sg.Interval(-1, 1)}), band),
        4,
        [sg.Grid(sg.Axis(-1.5, 1.5, n), sg.Axis(-3, 3, n)) for n in (26, 51, 101)],
        partial(peers.hj_in_band, spring=0, thrust=1, duration=4),
        states,
        (abs(states[:, 0]) <= 1) & (abs(stop) <= 1),
    )
    states = np.random.default_rng(1).uniform(-1.4, 1.4, (20_000, 2))
    yield Case(
        "oscillator",
        sg.Problem(sg.System.from_ode({p: v, v: -p}), band),
        20,
        [sg.Grid(*[sg.Axis(-2, 2, n)] * 2) for n in (26, 51, 101)],
        partial(peers.hj_in_band, spring=1, thrust=0, duration=20),
        states,
        np.hypot(*states.T) <= 1,
    )


def verdicts(result: sg.Solution | np.ndarray, grid: sg.Grid, states: np.ndarray) -> np.ndarray:
    """What each solver's own query says. That of hj_reachability interpolates multilinearly."""
    if isinstance(result, sg.Solution):
        return np.asarray(result.contains(states))
    cells = [(z - a.lo) / a.spacing for z, a in zip(states.T[-len(grid) :], grid, strict=True)]
    closed = np.pad(result, [(0, int(axis.is_periodic)) for axis in grid], mode="wrap")
    return map_coordinates(closed, cells, order=1, mode="nearest") <= 0


def frontier() -> None:
    names = ["symgen, linear", "symgen, cubic", *(f"hj_reachability, {s}" for s in SETTINGS)]
    table(
        "False wins + false losses of 20,000 states, and time",
        "problem",
        "grid",
        *names,
        "symgen, cubic, read multilinearly",
    )
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    for case, panel in zip(cases(), figure.subplots(1, 3), strict=True):
        solvers, points = [case.problem.compile(scheme) for scheme in ("linear", "cubic")], []
        for grid in case.grids:
            theirs = [case.peer(grid, setting) for setting in SETTINGS]
            ours = [
                partial(solver.solve, grid, case.duration, threads=THREADS, audit=False)
                for solver in solvers
            ]
            for contestant in (*ours, *theirs) if not points else theirs:
                contestant()  # loads or compiles it
            times, results = side_by_side(*ours, *theirs, rounds=1 if len(grid) > 2 else 3)
            won = np.array([verdicts(found, grid, case.states) for found in results])
            wins, losses = (won & ~case.safe).sum(axis=1), (~won & case.safe).sum(axis=1)
            cells = map("{} + {} in {}".format, wins, losses, map(seconds, times))
            plain = (verdicts(results[1].values[0], grid, case.states) != case.safe).sum()
            row(case.name, " x ".join(map(str, grid.shape)), *cells, str(plain))
            points.append((times, wins + losses))
        _draw(panel, case.name, names, np.array(points))
    figure.axes[0].set_ylabel("misjudged states of 20,000")
    figure.legend(
        *panel.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=6,
        frameon=False,
        fontsize="small",
    )
    figure.savefig(PICTURE, dpi=150)


def _draw(panel: Any, title: str, names: list[str], points: np.ndarray) -> None:
    colours = ["#2b62a8", "#d1493f", "#c4c4c4", "#969696", "#636363", "#1a1a1a"]
    for name, colour, (times, wrong) in zip(names, colours, points.T, strict=True):
        panel.plot(times, wrong, ".-", color=colour, label=name)
        panel.plot(times[1], wrong[1], "o", color=colour, markersize=8)
    panel.set(title=title, xlabel="time in s", xscale="log")
    panel.set_yscale("symlog", linthresh=1)
    panel.set_ylim(-0.2, 2 * points[:, 1].max())
    panel.grid(alpha=0.3)
