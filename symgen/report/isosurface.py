"""The surfaces of a solution's sets over three axes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import SymgenError
from .view import COMPUTED, GIVEN, UNDECIDED, View

try:
    from skimage.measure import marching_cubes
except ImportError as error:
    raise SymgenError(
        "this picture needs scikit-image: install symgen with its `plot` extra"
    ) from error

# More nodes than this along an axis are thinned out, to keep the pictures light.
RESOLUTION = 64


class Surface(NamedTuple):
    name: str
    colour: str
    opacity: float
    vertices: np.ndarray
    faces: np.ndarray


def surfaces(view: View, k: int) -> Iterator[Surface]:
    """Yield the given set, solid; then the computed set at step k, transparent."""
    held = view.held_at()
    side = 1 if view.program.objective.must_arrive else -1
    given, computed = view.program.objective.legend
    if (terminal := view.terminal(held)) is not None:
        yield Surface(given, GIVEN, 1.0, *_boundary(view, side * terminal))
    values = view.values(k, held)
    if view.scheme.proves:
        proved, possible = (side * (values - level) for level in (1 - side / 2, 1 + side / 2))
        yield Surface(f"{computed} (proved)", COMPUTED, 0.35, *_boundary(view, proved))
        yield Surface("undecided", UNDECIDED, 0.2, *_boundary(view, possible))
    else:
        yield Surface(computed, COMPUTED, 0.3, *_boundary(view, side * view.margin(values)))


def _boundary(view: View, margin: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the triangles around {margin < 0}, closed off at the edges of the grid."""
    picks = [np.linspace(0, n - 1, min(n, RESOLUTION)).round().astype(int) for n in margin.shape]
    margin = np.pad(margin[np.ix_(*picks)].clip(-1e6, 1e6), 1, constant_values=1e6)
    if margin.min() >= 0:
        return np.zeros((0, 3)), np.zeros((0, 3), int)
    vertices, faces, _, _ = marching_cubes(margin, 0.0)
    columns = [
        np.interp(column - 1, np.arange(len(pick)), nodes[pick])
        for column, pick, nodes in zip(vertices.T, picks, view.coordinates, strict=True)
    ]
    return np.stack(columns, axis=1), faces
