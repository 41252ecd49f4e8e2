"""A policy on slices of the grid, with Matplotlib."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, Normalize
from matplotlib.figure import Figure

from ..common.options import PathLike
from ..errors import ModelError
from ..ir.interface import Question
from ..runtime.queries.evaluator import Evaluator
from .names import plot_name
from .view import View, finish, new_figure

FEW = 9  # values of a control, which then get a colour each


def draw(view: View, queries: Evaluator, path: PathLike | None, k: int) -> Figure:
    """Draw the policy at step `k`, with a row for each control and a column for each slice."""
    if not (names := view.program.controls.names):
        raise ModelError("the system has no controls, so there is no policy to draw")
    places, aspect = list(map(view.held_at, view.panels)), view.aspect or 0.75
    width = min(4.8, 11 / len(places), 4 / aspect)
    figure = new_figure(path, (1.6 + width * len(places), 1.5 + width * aspect * len(names)))
    panels = figure.subplots(len(names), len(places), sharex=True, sharey="row", squeeze=False)
    slices = [_slice(view, queries, k, held) for held in places]
    for i, row in enumerate(panels):
        listed = np.unique(queries.job.controls[:, i])
        for panel, held, controls in zip(row, places, slices, strict=True):
            panel.set(title=view.caption(held) * (i == 0), xlabel=view.label(view.shown[0]))
            if len(view.shown) == 1:
                panel.step(*view.coordinates, controls[..., i], where="mid", color="black")
                panel.set_ylabel(plot_name(names[i]))
            else:
                image = panel.pcolormesh(*view.coordinates, controls[..., i].T, **_colours(listed))
                panel.set(
                    ylabel=view.label(view.shown[1]), aspect="equal" if view.aspect else "auto"
                )
                margin = view.margin(view.values(k, held)).T
                if (view.is_set or view.at_least) and margin.min() < 0 < margin.max():
                    panel.contour(*view.coordinates, margin, [0], colors="black", linewidths=1.2)
            panel.label_outer()
        if len(view.shown) == 2:
            ticks = listed if len(listed) <= FEW else None
            figure.colorbar(image, ax=row, label=plot_name(names[i]), ticks=ticks, format="%.3g")
    has_line = (view.is_set or view.at_least) and len(view.shown) == 2
    keys = ["line: where the winning set ends"] * bool(has_line)
    keys += ["blank: infeasible, or no admissible control"] * any(np.isnan(s).any() for s in slices)
    figure.suptitle(f"the policy at {view.moment(k)}" + f"\n({'; '.join(keys)})" * bool(keys))
    return finish(figure, path)


def _slice(view: View, queries: Evaluator, k: int, held: dict[int, int]) -> np.ndarray:
    nodes = [view.mesh.coordinates(i) for i in range(len(view.grid))]
    nodes = [
        coordinates[[held[i]]] if i in held else coordinates for i, coordinates in enumerate(nodes)
    ]
    controls = queries.at_nodes(
        Question.CONTROL_IN_FRAME, k, nodes, len(view.program.controls.names)
    )
    controls = controls.squeeze(tuple(held)).transpose(*np.argsort(np.argsort(view.shown)), -1)
    return np.where(np.isnan(view.values(k, held))[..., None], np.nan, controls)


def _colours(listed: np.ndarray) -> dict:
    norm = Normalize(listed[0], listed[-1])
    palette = colormaps["coolwarm" if listed[0] < 0 < listed[-1] else "viridis"]
    if 1 < len(listed) <= FEW:
        middles = (listed[1:] + listed[:-1]) / 2
        edges = np.r_[2 * listed[0] - middles[0], middles, 2 * listed[-1] - middles[-1]]
        norm = BoundaryNorm(edges, palette.N)
    return {"cmap": palette, "norm": norm, "shading": "nearest", "rasterized": True}
