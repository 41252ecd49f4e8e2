"""The runtime's solution, joined to the files and the pictures."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import sympy as sp

from ..common.options import Coordinate, PathLike
from ..model.spellings import Formula, Points
from ..report.view import View
from ..runtime.core.layers import Result
from ..runtime.queries.base_solution import BaseSolution
from ..runtime.queries.rollouts import Rollout
from ..runtime.setup.job import Job
from .exports.c_export import in_c, write_files
from .exports.casadi_export import in_casadi
from .exports.jax_export import in_jax
from .value_formula import value_formula

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Axes: TypeAlias = Coordinate | Iterable[Coordinate] | None
Fixed: TypeAlias = Mapping[Any, float] | None


class Solution(BaseSolution):
    __doc__ = BaseSolution.__doc__
    _caption = ""  # names the part in a picture

    def __init__(self, job: Job, result: Result, state: Sequence[sp.Expr] | None = None) -> None:
        super().__init__(job, result)
        self._state = state

    @property
    def parts(self) -> list["Solution"]:
        """A Solution for each of `problem.parts`."""
        return [self]

    def expression(self, k: int = 0, state: Iterable[Formula] | None = None) -> sp.Expr:
        """Return J_k as a SymPy expression: a set, or a terminal cost, for the next problem.

        Args:
            k: The step.
            state: What to write for each state. By default, the system's own symbols; for a loaded
                solution, plain symbols with their names.
        """
        layer = self._result.layer(self._queries.to_go(k))
        return value_formula(self._job, layer, int(k), self._state if state is None else state)

    def save(self, path: PathLike, policy: bool = False) -> None:
        """Write a NetCDF-4 file that holds the values and the problem. `load` reads it.

        With `policy`, it also holds the best control at each node and step, for other programs.
        Raises SymgenError if the file cannot be written.
        """
        from ..runtime.storage import netcdf

        with netcdf.creating(Path(path).expanduser()) as file:
            netcdf.write(file, self._job, self._result, self.policy if policy else None)

    def to_c(self, folder: PathLike, name: str = "policy") -> None:
        """Write NAME.h and NAME.c, which answer value, contains, control and filter in plain C99.

        Raises ModelError if `name` is no C identifier, and SymgenError if they cannot be written.
        """
        write_files(Path(folder).expanduser(), in_c(self._queries, name))

    def to_jax(self, k: int = 0) -> Callable[[Any], Any]:
        """Return J_k as a JAX function of one full state, for jit, vmap and grad.

        It needs the `jax` extra. Raises ModelError unless the scheme is linear or cubic.
        """
        return in_jax(self._queries, k)

    def to_casadi(self, k: int = 0) -> Any:
        """Return a smooth casadi.Function of one full state, within its `.distance` of J_k.

        It needs the `casadi` extra. Raises ModelError as `to_jax` does, and for a cost with
        constraints.
        """
        return in_casadi(self._queries, k)

    def plot(
        self, path: PathLike | None = None, *, k: int = 0, axes: Axes = None, at: Fixed = None
    ) -> "Figure":
        """Draw slices of J_k, and return the Matplotlib figure.

        Args:
            path: Where to save it. Without one, pyplot can show it.
            k: The step.
            axes: The one or two coordinates to draw. A coordinate is an index, a reduced symbol,
                or the state that it comes from.
            at: `{coordinate: value}`, to fix others.
        """
        from ..report import slices

        titles = {None: f"from step {k} of {self.horizon}", True: "at the fixed point"}
        title = titles.get(self.converged, f"after {self.steps} steps, not converged")
        return slices.draw(
            View(self._job, self.values, axes, at, 2, k), path, k, title, self._caption
        )

    def plot_policy(
        self, path: PathLike | None = None, *, k: int = 0, axes: Axes = None, at: Fixed = None
    ) -> "Figure":
        """Draw each control of the policy, in the moving frame, on the slices of `plot`.

        The arguments and the result are those of `plot`.
        """
        from ..report import policies

        return policies.draw(View(self._job, self.values, axes, at, 2, k), self._queries, path, k)

    def plot_history(self, rollout: Rollout, path: PathLike | None = None) -> "Figure":
        """Draw the states and inputs of a Rollout against the step, and return the figure."""
        from ..report import paths

        return paths.history(self._queries.program, rollout, path)

    def plot_3d(
        self, path: PathLike | None = None, *, k: int = 0, axes: Axes = None, at: Fixed = None
    ) -> "Figure":
        """Draw the given set solid, and the computed one transparent, over three `axes`.

        The arguments and the result are those of `plot`.
        """
        from ..report import surfaces

        return surfaces.draw(View(self._job, self.values, axes, at, 3, k), path, k)

    def plot_html(self, path: PathLike, *, axes: Axes = None, at: Fixed = None) -> None:
        """Write an interactive page with a slider over k, which needs no network.

        The arguments are those of `plot`, with up to three `axes` for a set.
        """
        from ..report import page

        count = 2 if self._job.program.is_cost else 3
        page.write(View(self._job, self.values, axes, at, count), path)

    def plot_rollout(
        self, rollout: Rollout, points: Points, path: PathLike | None = None
    ) -> "Figure":
        """Draw paths in the original plane, over the sets, and return the Matplotlib figure.

        Args:
            rollout: From `rollout`.
            points: Pairs of states, as in `[(x, y), (x2, y2)]`.
            path: Where to save the figure.
        """
        from ..report import paths

        return paths.draw(self._queries, rollout, points, path)


def summary(solution: Solution) -> str:
    """One line on J_0, for each part."""
    if (parts := solution.parts) != [solution]:
        return "\n".join(f"({', '.join(p._job.program.state)}): {summary(p)}" for p in parts)
    job, values = solution._job, solution.values[0]
    if job.program.is_chance:
        return f"the chance is high enough from {np.mean(values <= 0):.1%} of the nodes"
    if job.program.is_cost:
        finite = values[np.isfinite(values)]
        if not finite.size:
            return "no node is feasible"
        share = f" on the {finite.size / values.size:.1%} of the nodes that are feasible"
        return (
            f"J_0 runs from {finite.min():.6g} to {finite.max():.6g}"
            + share * job.program.is_constrained
        )
    won, lost = np.mean(values <= 0), np.mean(values > job.scheme.levels[-1])
    if job.scheme.proves:
        return f"of the cells, {won:.1%} are proved won and {lost:.1%} lost"
    return f"the controller wins from {won:.1%} of the nodes"
