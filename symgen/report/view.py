"""Which part of a solution a picture shows."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common.numbers import as_count, as_float
from ..common.options import PathLike
from ..errors import ModelError, SymgenError, shown
from ..model.expressions import as_list, is_variable
from ..runtime.core.layers import LazyValues
from ..runtime.setup.job import Job
from .framing import PANELS, Contours
from .names import plot_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The given set is blue and the computed one red, as in the paper.
GIVEN, COMPUTED, UNDECIDED = "#2b62a8", "#d1493f", "#f0c24b"
WON, LOST = "#dcebdc", "#e59a94"


class View:
    """The `shown` axes of a solution. Each other axis is held at a node."""

    def __init__(
        self,
        job: Job,
        layers: np.ndarray | LazyValues,
        axes: object,
        at: object,
        count: int | None,
        k: int = 0,
    ) -> None:
        """Choose the axes to show, at most `count`. None stands for as many as can be drawn."""
        self.program, self.mesh, self.scheme = job.program, job.mesh, job.scheme
        self.grid, self.horizon, self.layers = job.grid, job.horizon, layers
        self.step_length = job.timing and job.clock.dt  # in continuous time
        if not isinstance(at, Mapping | None):
            raise ModelError(f"at must be a dict from coordinates to values, not {shown(at)}")
        self.held = {
            self.program.axis_of(key): self._nearest(self.program.axis_of(key), value)
            for key, value in (at or {}).items()
        }
        rest = [i for i in range(len(self.grid)) if i not in self.held]
        if not rest:
            raise ModelError("a picture needs an axis that is not fixed by at=")
        self.is_set, self.at_least = not self.program.is_cost, self.program.at_least
        count = count or (3 if self.is_set else 2)
        contours = Contours(self._slice(k, self.held), self.scheme.levels * self.is_set, rest)
        if axes is None:
            # Modes are better shown side by side than along an axis.
            smooth = [i for i in rest if not self.grid.axes[i].is_discrete] or rest
            self.shown = contours.axes(count, smooth)
        else:
            is_one = is_variable(axes) or isinstance(axes, int | str)
            given = [axes] if is_one else as_list(axes, "axes")
            self.shown = [self.program.axis_of(key) for key in given]
        if not 1 <= len(self.shown) <= count or len(set(self.shown) & set(rest)) != len(self.shown):
            raise ModelError(
                f"a picture needs 1 to {count} different axes that are not fixed by at="
            )
        self.panels: list[dict[int, int]] = [{}]  # what differs from one to the next
        self._resting: dict[int, int] = {}
        if spreads := {i: self._spread(i) for i in rest if i not in self.shown}:
            axis, nodes, self._resting = contours.nodes(self.shown, spreads)
            self.panels = [{axis: node} for node in nodes]

    @property
    def aspect(self) -> float | None:
        """Height over width on equal scales, if the shown axes may well have the same unit."""
        axes = [self.grid.axes[i] for i in self.shown if not self.program.angles[i]]
        if len(self.shown) != 2 or len(axes) != 2 or any(axis.is_discrete for axis in axes):
            return None
        ratio = (axes[1].hi - axes[1].lo) / (axes[0].hi - axes[0].lo)
        limit = 8 if 2 / 3 <= axes[0].spacing / axes[1].spacing <= 3 / 2 else 3
        return ratio if 1 / limit <= ratio <= limit else None

    def _spread(self, axis: int) -> list[int]:
        shift, size = 0.5 * (not self.grid.axes[axis].is_periodic), self.mesh.value_shape[axis]
        return list(dict.fromkeys(int((i + shift) * size / PANELS) for i in range(PANELS)))

    def _nearest(self, index: int, value: object) -> int:
        axis, value = self.grid.axes[index], as_float(value, "each value of at=")
        gaps = self.mesh.coordinates(index) - value
        if axis.is_periodic:
            span = axis.hi - axis.lo
            gaps = (gaps + span / 2) % span - span / 2
        elif not axis.lo <= value <= axis.hi:
            raise ModelError(f"at= puts {self.program.reduced[index]} = {value:g} beyond the grid")
        return int(np.argmin(abs(gaps)))

    @property
    def coordinates(self) -> list[np.ndarray]:
        return [self.mesh.coordinates(i) for i in self.shown]

    def held_at(self, chosen: Mapping[int, int] | None = None) -> dict[int, int]:
        """Return the node of each axis that is not shown."""
        return dict(sorted((self._resting | self.held | dict(chosen or {})).items()))

    def _slice(self, k: int, held: Mapping[int, int]) -> np.ndarray:
        if as_count(k, "the step k", 0) >= (count := len(self.layers)):
            raise ModelError(f"the solution holds the steps 0 to {count - 1}, not k = {k}")
        return self.layers[int(k)][tuple(held.get(i, slice(None)) for i in range(len(self.grid)))]

    def values(self, k: int, held: Mapping[int, int]) -> np.ndarray:
        """Return the values to draw at step k.

        An infeasible node is NaN, which is left blank. A Chance shows its probability.
        """
        values = np.array(self._slice(k, held), float).transpose(np.argsort(np.argsort(self.shown)))
        if self.at_least is not None:
            return (self.at_least - values).clip(0, 1)
        return np.where(np.isinf(values), np.nan, values)

    def margin(self, values: np.ndarray) -> np.ndarray:
        """Return the values shifted so that the winning set ends where they cross zero."""
        if self.at_least is not None:
            return self.at_least - values
        return values if self.scheme.interpolates else np.minimum(values, 1) - self.scheme.levels[0]

    def verdicts(self, values: np.ndarray) -> np.ndarray:
        """Return for each value the index of its class among the scheme's verdicts."""
        return np.searchsorted(self.scheme.levels, values)

    @property
    def colours(self) -> list[str]:
        return [WON, *[UNDECIDED] * (len(self.scheme.levels) - 1), LOST]

    def terminal(self, held: Mapping[int, int]) -> np.ndarray | None:
        """Return the margin of the given set, if the solution has kept its last layer."""
        last = len(self.layers) - 1
        return (
            self.margin(self.values(last, held))
            if last and (self.is_set or self.at_least)
            else None
        )

    def moment(self, k: int) -> str:
        return f"time {k * self.step_length:.3g}" if self.step_length else f"step {k}"

    def quantity(self, k: int) -> str:
        if self.step_length:
            return f"$J(t = {k * self.step_length:.3g})$"
        return f"$J_{{{k}}}$" if self.at_least is None else f"probability of winning from step {k}"

    def label(self, axis: int) -> str:
        reduced, free = plot_name(self.program.reduced[axis]), plot_name(self.program.free[axis])
        return reduced if reduced == free else f"{reduced}  ({free} in the frame)"

    def caption(self, held: Mapping[int, int]) -> str:
        names, at = self.program.reduced, self.mesh.coordinates
        return ",  ".join(f"{plot_name(names[i])} = {at(i)[node]:.3g}" for i, node in held.items())


def new_figure(
    path: PathLike | None, size: tuple[float, float], layout: Any = "constrained"
) -> "Figure":
    """Return a figure for a file, or one that pyplot knows and so can show."""
    if path is not None:
        from matplotlib.figure import Figure

        return Figure(figsize=size, layout=layout)
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout=layout)


def finish(figure: "Figure", path: PathLike | None) -> "Figure":
    if path is not None:
        try:
            figure.savefig(Path(path).expanduser(), dpi=200)
        except (OSError, ValueError) as error:
            raise SymgenError(f"the picture cannot be written to {path}: {error}") from error
    return figure
