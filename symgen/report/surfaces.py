"""The paper's figure in three dimensions, with Matplotlib."""

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..common.options import PathLike
from ..errors import ModelError
from .isosurface import surfaces
from .view import View, finish, new_figure


def draw(view: View, path: PathLike | None, k: int) -> Figure:
    if len(view.shown) < 3 or not (view.is_set or view.at_least):
        raise ModelError("plot_3d draws sets over three axes; use plot for this solution")
    meshes = list(surfaces(view, k))
    figure = new_figure(path, (7, 6))
    panel = figure.add_subplot(projection="3d", computed_zorder=False)
    for _, colour, opacity, vertices, faces in meshes:
        # The near and the far side of a surface add up.
        alpha = opacity if opacity == 1 else 0.6 * opacity
        if len(faces):
            style = {"color": colour, "alpha": alpha, "lw": 0, "antialiased": opacity < 1}
            panel.plot_trisurf(*vertices.T, triangles=faces, **style)
    for letter, axis in zip("xyz", view.shown, strict=True):
        extent = view.grid.axes[axis]
        panel.set(**{f"{letter}label": view.label(axis), f"{letter}lim": (extent.lo, extent.hi)})
    panel.xaxis.labelpad = panel.yaxis.labelpad = 12
    panel.set_box_aspect(None, zoom=0.9)
    panel.locator_params(nbins=5)
    panel.set_title(view.caption(view.held_at()))
    handles = [Patch(color=s.colour, alpha=s.opacity, label=s.name) for s in meshes]
    figure.legend(handles=handles, loc="outside upper center", ncols=3, frameon=False)
    return finish(figure, path)
