"""Rollouts in the original plane and against time, with Matplotlib."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..common.options import PathLike
from ..errors import ModelError, shown
from ..ir.graph import axes_of
from ..ir.program import Program
from ..model.expressions import as_list
from ..runtime.queries.plant import Plant
from ..runtime.queries.rollouts import Rollout
from .names import plot_name
from .view import LOST, finish, new_figure

TARGET = "#a9d3a9"
MOST_PLAYS = 200  # in a history


def draw(plant: Plant, rollout: Rollout, points: object, path: PathLike | None) -> Figure:
    state, runs = plant.program.state, _runs(plant.program, rollout)[0]
    entries = as_list(points, "points")
    if len(entries) == 2 and all(str(entry) in state for entry in entries):
        entries = [entries]
    pairs = [[str(x) for x in as_list(entry, "each of points")] for entry in entries]
    if not pairs or any(len(pair) != 2 or not set(pair) <= set(state) for pair in pairs):
        raise ModelError(f"points must be pairs of the states {', '.join(state)}, not {points}")
    figure = new_figure(path, (6.4, 4.8))
    panel = figure.add_subplot()
    names = [[plot_name(name) for name in pair] for pair in pairs]
    for number, (pair, name) in enumerate(zip(pairs, names, strict=True)):
        x, y = (runs[..., state.index(coordinate)].T for coordinate in pair)
        lines = panel.plot(x, y, ".-", color=f"C{number}", markersize=4)
        lines[0].set_label(f"({name[0]}, {name[1]})")
        panel.plot(x[0], y[0], "o", color=f"C{number}", markerfacecolor="white", markersize=8)
    xlabel, ylabel = (", ".join(column) for column in zip(*names, strict=True))
    panel.set(xlabel=xlabel, ylabel=ylabel)
    panel.set_aspect("equal", adjustable="datalim")
    sets = _draw_sets(panel, plant, runs[0, 0], [state.index(name) for name in pairs[0]])
    named = panel.get_legend_handles_labels()[0]
    entries = [*named, *sets]
    title, columns = "each path starts at its ring", min(len(entries), 3)
    figure.legend(handles=entries, title=title, loc="outside lower center", ncols=columns)
    return finish(figure, path)


def _runs(program: Program, rollout: Rollout) -> list[np.ndarray]:
    """Return the states, controls and disturbances, each indexed by play, step and coordinate."""
    if not isinstance(rollout, Rollout) or rollout.states.shape[-1] != len(program.state):
        raise ModelError(f"this needs a Rollout of the same system, not {shown(rollout)}")
    parts, count = (
        (rollout.states, rollout.controls, rollout.disturbances),
        rollout.states[..., 0, 0].size,
    )
    if not count:
        raise ModelError("this Rollout has no plays to draw")
    return [part.reshape(count, *part.shape[-2:]) for part in parts]


def _draw_sets(panel: Axes, plant: Plant, start: np.ndarray, pair: list[int]) -> list[Patch]:
    """Draw the sets at step 0 in the plane of `pair`, and return their legend entries.

    The other states are held at their values in `start`.
    """
    if not plant.program.regions:
        return []
    panel.margins(0.2)
    panel.apply_aspect()
    limits = panel.get_xlim(), panel.get_ylim()
    x, y = (np.linspace(1.2 * lo - 0.2 * hi, 1.2 * hi - 0.2 * lo, 500) for lo, hi in limits)
    states = np.tile(start[:, None, None], (1, len(y), len(x)))
    states[pair] = np.meshgrid(x, y)
    axes = axes_of(plant.program.graphs.allowed.truth, plant.program.graphs.goal.truth)
    used = {i for axis in axes for _, i in plant.program.graphs.reduce[axis].uses}
    moves, key = not used <= set(pair) or plant.program.depends_on_time, []
    for inside, colour, name in zip(
        plant.sets(states), (LOST, TARGET), ("not allowed", "target"), strict=True
    ):
        if inside.any():
            panel.contourf(x, y, 1.0 * inside, [0.5, 2], colors=[colour], zorder=0)
            key.append(Patch(color=colour, label=name + ", at the start" * moves))
    panel.set_adjustable("box")
    panel.set(xlim=limits[0], ylim=limits[1])
    return key


def history(program: Program, rollout: Rollout, path: PathLike | None) -> Figure:
    names = program.state, program.controls.names, program.disturbances.names
    curves = [
        (name, runs[:MOST_PLAYS, :, i], kind)
        for kind, (labels, runs) in enumerate(zip(names, _runs(program, rollout), strict=True))
        for i, name in enumerate(labels)
    ]
    is_timed = program.is_continuous and rollout.times is not None
    columns = -(-len(curves) // 6)
    rows = -(-len(curves) // columns)
    figure = new_figure(path, (1.6 + 4.4 * columns, 0.8 + 1.15 * rows))
    panels = figure.subplots(rows, columns, sharex=True, squeeze=False).T.ravel()
    for panel, (name, runs, kind) in zip(panels, curves, strict=False):
        # An input is held from its step to the next.
        values = np.c_[runs, runs[:, -1:]] if kind else runs
        style = {"drawstyle": "steps-post" if kind else "default", "alpha": len(runs) ** -0.4}
        times = rollout.times if is_timed else np.arange(values.shape[1])
        panel.plot(times, values.T, color=f"C{kind}", linewidth=1.3, **style)
        panel.set_ylabel(plot_name(name))
    for number, panel in enumerate(panels):
        panel.set_visible(number < len(curves))
        if number % rows == rows - 1 or number == len(curves) - 1:
            panel.set_xlabel("time $t$" if is_timed else "step $k$")
            panel.tick_params(labelbottom=True)
            panel.locator_params(axis="x", integer=not is_timed)
    figure.align_ylabels()
    figure.draw_without_rendering()  # the ticks must be known before room is made for the labels
    return finish(figure, path)
