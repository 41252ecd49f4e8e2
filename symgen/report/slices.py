"""Slices of a value function, with Matplotlib."""

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from .view import COMPUTED, GIVEN, View, finish, new_figure


def draw(view: View, path: Any, k: int) -> Any:
    places = [view.held_at({view.loose[0]: node}) for node in view.panels] or [view.held_at()]
    slices = [view.values(k, held) for held in places]
    rows, columns = (2, 2) if len(places) > 3 else (1, len(places))
    width, height = (7.2, 5) if len(places) == 1 else (9, 1.5 + 2.6 * rows)
    # Fixed margins, in inches: an automatic layout takes longer than the solve.
    figure = new_figure(path, (width, height), layout="none")
    top = 1 - (0.95 if view.is_set else 0.4) / height
    figure.subplots_adjust(0.85 / width, 0.6 / height, 1 - 0.25 / width, top, wspace=0.07)
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for spare in panels[len(places) :]:
        spare.set_visible(False)
    for panel, held, values in zip(panels, places, slices, strict=False):
        panel.set_title(view.caption(held), fontsize="medium")
        panel.set_xlabel(view.label(view.shown[0]))
        if len(view.shown) == 1:
            _curve(panel, view, values, k)
        elif view.is_set:
            _sets(panel, view, values, view.terminal(held))
        else:
            finite = (
                np.array(slices)[np.isfinite(slices)] if np.isfinite(slices).any() else np.zeros(1)
            )
            limits = {"vmin": finite.min(), "vmax": finite.max()}
            image = panel.pcolormesh(*view.coordinates, values.T, rasterized=True, **limits)
        if len(view.shown) == 2:
            panel.set_ylabel(view.label(view.shown[1]))
        panel.label_outer()
    if view.is_set:
        title = "at the fixed point" if view.horizon is None else f"from step {k} of {view.horizon}"
        figure.legend(
            handles=_legend(view), loc="upper center", ncols=4, frameon=False, title=title
        )
    elif len(view.shown) == 2:
        blank = "  (white: infeasible)" * bool(np.isnan(slices).any())
        figure.colorbar(image, ax=list(panels), label=f"$J_{{{k}}}${blank}")
    return finish(figure, path)


def _curve(panel: Any, view: View, values: np.ndarray, k: int) -> None:
    (x,) = view.coordinates
    panel.plot(x, values, color="black")
    panel.set_ylabel(f"$J_{{{k}}}$")
    if view.is_set:
        classes = view.verdicts(values)
        for number, colour in enumerate(view.colours):
            height = panel.get_xaxis_transform()
            panel.fill_between(x, 0, 1, classes == number, color=colour, transform=height, lw=0)


def _sets(panel: Any, view: View, values: np.ndarray, given: np.ndarray | None) -> None:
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


def _outline(panel: Any, view: View, margin: np.ndarray, colour: str) -> None:
    if margin.min() < 0 < margin.max():
        panel.contour(*view.coordinates, margin, [0], colors=colour, linewidths=1.3)


def _legend(view: View) -> list[Any]:
    names = view.scheme.verdicts
    handles: list[Any] = [Patch(color=c, label=n) for c, n in zip(view.colours, names, strict=True)]
    if len(view.layers) > 1 and len(view.shown) == 2:
        handles.append(Line2D([], [], color=GIVEN, label="boundary at the last step"))
    return handles
