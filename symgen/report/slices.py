"""Slices of a value function, with Matplotlib."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..common.options import PathLike
from .view import COMPUTED, GIVEN, View, finish, new_figure


def draw(view: View, path: PathLike | None, k: int, title: str, caption: str = "") -> Figure:
    places = list(map(view.held_at, view.panels))
    slices = np.array([view.values(k, held) for held in places])
    finite = slices[np.isfinite(slices)] if np.isfinite(slices).any() else np.zeros(1)
    figure, panels = _laid_out(view, path)
    for panel, held, values in zip(panels, places, slices, strict=True):
        panel.set_title(view.caption(held), fontsize="medium" if len(held) < 3 else "small")
        panel.set(**dict(zip(("xlabel", "ylabel"), map(view.label, view.shown), strict=False)))
        if len(view.shown) == 1:
            _curve(panel, view, values, k)
        elif view.is_set:
            _sets(panel, view, values, view.terminal(held))
        else:
            has_modes = any(view.grid.axes[i].is_discrete for i in view.shown)
            is_smooth = view.scheme.interpolates and not has_modes and values.size < 10_000
            x, y = view.coordinates
            image = panel.pcolormesh(x, y, values.T, shading="gouraud" if is_smooth else "nearest")
            image.set(clim=(finite.min(), finite.max()), rasterized=True)
            if view.at_least is not None:
                image.set_clim(0, 1)
                _outline(panel, view, view.margin(values).T, COMPUTED)
        for ticks, i in zip((panel.set_xticks, panel.set_yticks), view.shown, strict=False):
            if 0 < len(modes := view.grid.axes[i].values) <= 12:
                ticks(modes)
        panel.label_outer()
    if caption and not view.is_set:
        figure.suptitle(caption)
    if view.is_set:
        title = ", ".join(filter(None, (caption, title)))
        figure.legend(handles=_key(view), loc="upper center", ncols=4, frameon=False, title=title)
    elif len(view.shown) == 2:
        box, inch = figure.subplotpars, 1 / figure.get_figwidth()
        bar = figure.add_axes((box.right + inch / 5, box.bottom, inch / 6, box.top - box.bottom))
        blank = "  (white: infeasible)" * bool(np.isnan(slices).any())
        line = f"  (line: {view.at_least})" * (view.at_least is not None)
        figure.colorbar(image, bar, label=view.quantity(k) + blank + line)
        if view.at_least is not None:
            bar.axhline(view.at_least, color=COMPUTED, linewidth=1.3)
    return finish(figure, path)


def _laid_out(view: View, path: PathLike | None) -> tuple[Figure, list[Axes]]:
    """Return a figure and its panels, laid out explicitly in inches.

    An automatic layout takes longer than the solve.
    """
    count, aspect = len(view.panels), view.aspect or 0.7
    columns = 1 if aspect < 0.3 else 2 if count == 4 and aspect < 1.3 else count
    rows, gap, left, bottom = count // columns, 0.5, 0.9, 0.6
    right, top = (0.3, 1) if view.is_set else (1.2 if len(view.shown) == 2 else 0.3, 0.45)
    width = min((8 + gap) / columns - gap, 4.6 / aspect, 3.4 / aspect if rows > 1 else 8)
    inner = columns * (width + gap) - gap, rows * (width * aspect + gap) - gap
    spare = max(0, 6.4 - left - inner[0] - right) / 2  # the legend needs room
    across, up = left + inner[0] + right + 2 * spare, bottom + inner[1] + top
    figure = new_figure(path, (across, up), layout="none")
    edges = (left + spare) / across, bottom / up, 1 - (right + spare) / across, 1 - top / up
    figure.subplots_adjust(*edges, gap / width, gap / (width * aspect))
    panels = list(figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).flat)
    panels[0].locator_params(axis="x", nbins=max(2, int(width / 0.65)))
    for panel in panels if view.aspect else ():
        panel.set_aspect("equal")
    return figure, panels


def _curve(panel: Axes, view: View, values: np.ndarray, k: int) -> None:
    (x,) = view.coordinates
    panel.plot(x, values, color="black")
    panel.set_ylabel(view.quantity(k))
    if view.at_least is not None:
        panel.axhline(view.at_least, color=COMPUTED, linewidth=1.3, label=f"{view.at_least:g}")
        panel.legend(frameon=False)
    if view.is_set:
        classes = view.verdicts(values)
        for number, colour in enumerate(view.colours):
            height = panel.get_xaxis_transform()
            panel.fill_between(x, 0, 1, classes == number, color=colour, transform=height, lw=0)


def _sets(panel: Axes, view: View, values: np.ndarray, given: np.ndarray | None) -> None:
    x, y = view.coordinates
    margin = view.margin(values).T
    if view.scheme.family == "cells":
        palette = ListedColormap(view.colours)
        panel.pcolormesh(x, y, values.T, cmap=palette, vmin=0, vmax=2, rasterized=True)
    else:
        panel.contourf(x, y, margin, [-np.inf, 0, np.inf], colors=view.colours)
        _outline(panel, view, margin, COMPUTED)
    if given is not None:
        _outline(panel, view, given.T, GIVEN)


def _outline(panel: Axes, view: View, margin: np.ndarray, colour: str) -> None:
    if margin.min() < 0 < margin.max():
        panel.contour(*view.coordinates, margin, [0], colors=colour, linewidths=1.3)


def _key(view: View) -> list[Patch | Line2D]:
    names = view.scheme.verdicts
    has_last = len(view.layers) > 1 and len(view.shown) == 2
    last = [Line2D([], [], color=GIVEN, label="boundary at the last step")] * has_last
    return [*(Patch(color=c, label=n) for c, n in zip(view.colours, names, strict=True)), *last]
