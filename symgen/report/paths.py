"""Rollouts in the original plane, with Matplotlib."""

from matplotlib.figure import Figure

from ..common.options import PathLike
from ..errors import ModelError
from ..model.expressions import as_list
from ..runtime.queries.base_solution import Rollout
from .names import plot_name
from .view import finish, new_figure


def draw(state: tuple[str, ...], rollout: Rollout, points: object, path: PathLike | None) -> Figure:
    entries = as_list(points, "points")
    if len(entries) == 2 and all(str(entry) in state for entry in entries):
        entries = [entries]
    pairs = [[str(x) for x in as_list(entry, "each of points")] for entry in entries]
    if not pairs or any(len(pair) != 2 or not set(pair) <= set(state) for pair in pairs):
        raise ModelError(f"points must be pairs of the states {', '.join(state)}, not {points}")
    runs = rollout.states.reshape(-1, *rollout.states.shape[-2:])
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
    panel.legend(title="each starts at its ring", frameon=False)
    return finish(figure, path)
