"""An interactive page with a slider over the step k, with Plotly."""

import html
from pathlib import Path

import numpy as np

from ..common.files import saving
from ..common.options import PathLike
from ..errors import SymgenError
from .view import COMPUTED, View

try:
    import plotly.graph_objects as go
except ImportError as error:
    raise SymgenError("this page needs Plotly: install symgen with its `plot` extra") from error

MOST_STEPS = 41
CAMERA = {"eye": {"x": 1.1, "y": -1.8, "z": 0.8}, "center": {"z": -0.2}}


def write(view: View, path: PathLike) -> None:
    count = len(view.layers)
    spread = np.linspace(0, count - 1, min(count, MOST_STEPS))
    steps = np.unique(spread.round().astype(int)).tolist()
    frames = [go.Frame(data=_traces(view, k), name=str(k)) for k in steps]
    instant = {"duration": 0}
    jump = {"mode": "immediate", "frame": instant | {"redraw": True}, "transition": instant}
    labels = {k: f"{k * view.step_length:.3g}" if view.step_length else str(k) for k in steps}
    stops = [{"method": "animate", "label": labels[k], "args": [[str(k)], jump]} for k in steps]
    prefix = "t = " if view.step_length else "k = "
    extents = [view.grid.axes[i] for i in view.shown]
    scene = {
        f"{letter}axis": {"title": _label(view, axis), "range": [extent.lo, extent.hi]}
        for letter, axis, extent in zip("xyz", view.shown, extents, strict=False)
    }
    held = (
        f"{_label(view, i)} = {view.mesh.coordinates(i)[n]:.3g}" for i, n in view.held_at().items()
    )
    if view.aspect:
        scene["yaxis"] |= {"scaleanchor": "x", "constrain": "domain"}
    figure = go.Figure(frames[0].data, frames=frames)
    figure.update_layout(
        {"scene": scene | {"aspectmode": "cube", "uirevision": 1, "camera": CAMERA}}
        if len(view.shown) == 3
        else scene,
        template="plotly_white",
        title=", ".join(held),
        margin={"l": 40, "r": 20, "t": 50, "b": 20},
        sliders=[{"steps": stops, "currentvalue": {"prefix": prefix}, "pad": {"t": 40}}],
    )
    try:
        with saving(Path(path).expanduser()) as temporary:
            figure.write_html(temporary, include_plotlyjs=True, auto_play=False)
    except OSError as error:
        raise SymgenError(f"the page cannot be written to {path}: {error.strerror}") from error


def _label(view: View, axis: int) -> str:
    reduced, free = view.program.reduced[axis], view.program.free[axis]
    # Plotly reads tags, and takes text between dollar signs for TeX.
    name = reduced if reduced == free else f"{reduced} ({free})"
    return html.escape(name, quote=False).replace("$", "&#36;")


def _traces(view: View, k: int) -> list[object]:
    if len(view.shown) == 3:
        from .isosurface import surfaces

        return [
            go.Mesh3d(
                **dict(zip("xyz", vertices.T.astype(np.float32), strict=True)),
                **dict(zip("ijk", faces.T, strict=True)),
                name=name,
                color=colour,
                opacity=opacity,
                showlegend=True,
            )
            for name, colour, opacity, vertices, faces in surfaces(view, k)
        ]
    values = view.values(k, view.held_at()).astype(np.float32)
    place = dict(zip("xy", view.coordinates, strict=False))
    if len(view.shown) == 1:
        return [go.Scatter(**place, y=values)]
    if view.at_least is not None:
        level = {"start": view.at_least, "end": view.at_least, "coloring": "none"}
        return [
            go.Heatmap(**place, z=values.T, colorscale="Viridis", zmin=0, zmax=1),
            go.Contour(**place, z=values.T, contours=level, line_color=COMPUTED, showlegend=False),
        ]
    if not view.is_set:
        return [go.Heatmap(**place, z=values.T, colorscale="Viridis")]
    classes, names = view.verdicts(values), view.scheme.verdicts
    return [
        go.Heatmap(
            **place,
            z=classes.T.astype(np.int8),
            customdata=values.T,
            hovertemplate="%{x}, %{y}: %{customdata}<extra></extra>",
            zmin=0,
            zmax=len(names) - 1,
            colorscale=[*view.colours[:-1], COMPUTED],
            colorbar={"tickvals": list(range(len(names))), "ticktext": names},
        )
    ]
