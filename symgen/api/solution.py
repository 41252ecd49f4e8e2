"""The runtime's solution, joined to the files and the pictures."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import sympy as sp

from ..common.concurrency import cached_property
from ..common.numbers import name_of
from ..common.options import Coordinate, PathLike
from ..errors import ModelError
from ..ir.libraries import Traced
from ..model.spellings import Formula, Points
from ..report.names import plot_name
from ..report.view import View
from ..runtime.base_solution import BaseSolution, Solved
from ..runtime.queries.rollouts import Rollout
from ..runtime.queries.solved_part import SolvedPart
from ..runtime.split import split_files
from .exports.c_export import in_c, write_files
from .exports.casadi_export import in_casadi, interpolated
from .exports.jax_export import in_jax
from .split import split_exports
from .value_formula import value_formula, with_distinct_tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Axes: TypeAlias = Coordinate | Iterable[Coordinate] | None
Fixed: TypeAlias = Mapping[Any, float] | None


class Solution(BaseSolution):
    __doc__ = BaseSolution.__doc__

    def __init__(self, solved: Solved, state: Sequence[sp.Expr] | None = None) -> None:
        super().__init__(solved)
        self._state = state

    def _like(self, solved: Solved) -> Self:
        return type(self)(solved, self._state)

    @property
    def parts(self) -> list["Solution"]:
        """A Solution for each of `problem.parts`."""
        return list(self._parts) or [self]

    @cached_property
    def _parts(self) -> list["Solution"]:
        if isinstance(solved := self._solved, SolvedPart):
            return []
        states = (self._state and [self._state[i] for i in at.x] for at in solved.plant.places)
        return list(map(Solution, solved.parts, states))

    def expression(
        self, k: int = 0, state: Iterable[Formula] | None = None, *, t: float | None = None
    ) -> sp.Expr:
        """Return J_k as a SymPy expression: a set, or a terminal cost, for the next problem.

        Args:
            k: The step.
            state: What to write for each state. By default, the system's own symbols; for a loaded
                solution, plain symbols with their names.
            t: The time, in place of k.
        """
        given, solved = self._state if state is None else state, self._solved
        if isinstance(solved, SolvedPart):
            formula = partial(value_formula, solved.plant, state=given)
        else:
            formula = partial(split_exports.as_formula, solved.plant, state=given)
        k, share = self._step_at(k, t)
        if not share:
            return formula(k)
        before, after = with_distinct_tables([formula(k), formula(k + 1)])
        return (1 - share) * before + share * after

    def save(self, path: PathLike, policy: bool = False) -> None:
        """Write a NetCDF-4 file that holds the values and the problem. `load` reads it.

        With `policy`, it also holds the best control at each node and step, for other programs.
        Raises SymgenError if the file cannot be written.
        """
        parts = self._solved.parts
        layers = [(part.job, part.result) for part in parts]
        policies = [part.policy if policy else None for part in parts]
        split_files.save(Path(path).expanduser(), self._solved.whole, layers, policies)

    def to_c(self, folder: PathLike, name: str = "policy") -> None:
        """Write NAME.h and NAME.c, which answer value, contains, control and filter in plain C99.

        Raises ModelError if `name` is no C identifier, and SymgenError if they cannot be written.
        """
        if isinstance(solved := self._solved, SolvedPart):
            files = in_c(solved.plant, name)
        else:
            files = split_exports.joined_c(solved.plant, name, self.error)
        write_files(Path(folder).expanduser(), files)

    def to_jax(self, k: int = 0, *, t: float | None = None) -> Callable[[Traced], Traced]:
        """Return J_k as a JAX function of one full state, for jit, vmap and grad.

        It needs the `jax` extra. Raises ModelError unless the scheme is linear or cubic. Warns if
        it is infinite at states from which `value` finds a plan that the nodes miss.
        """
        solved = self._solved
        if isinstance(solved, SolvedPart):
            export = partial(in_jax, solved.plant)
        else:
            export = partial(split_exports.joined_jax, solved.plant)
        k, share = self._step_at(k, t)
        if not share:
            return export(k)
        before, after = export(k), export(k + 1)
        return lambda x: (1 - share) * before(x) + share * after(x)

    def to_casadi(self, k: int = 0, *, t: float | None = None) -> Traced:
        """Return a smooth casadi.Function of one full state, within its `.distance` of J_k.

        It needs the `casadi` extra. Raises ModelError as `to_jax` does, and for a cost with
        constraints.
        """
        solved = self._solved
        if isinstance(solved, SolvedPart):
            export = partial(in_casadi, solved.plant)
        else:
            export = partial(split_exports.joined_casadi, solved.plant)
        k, share = self._step_at(k, t)
        return interpolated(export(k), export(k + 1), share) if share else export(k)

    def _nearest_step(self, k: int, t: float | None) -> int:
        k, share = self._step_at(k, t)
        return k + 1 if share > 0.5 else k

    def plot(
        self,
        path: PathLike | None = None,
        *,
        k: int = 0,
        axes: Axes = None,
        at: Fixed = None,
        t: float | None = None,
    ) -> "Figure":
        """Draw slices of J_k, and return the Matplotlib figure.

        Args:
            path: Where to save it. Without one, pyplot can show it.
            k: The step.
            axes: The one or two coordinates to draw. A coordinate is an index, a reduced symbol,
                or the state that it comes from.
            at: `{coordinate: value}`, to fix others.
            t: A time in place of k. The nearest step is drawn.
        """
        from ..report import slices

        part, k = self._shown(axes, at), self._nearest_step(k, t)
        view = View(part.job, part.values, axes, at, 2, k)
        titles = {
            None: f"from {view.moment(k)} of {part.horizon or 0:g}",
            True: "at the fixed point",
        }
        title = titles.get(part.converged, f"after {part.steps} steps, not converged")
        names = ", ".join(map(plot_name, part.job.program.state))
        caption = f"the part ({names})" if self._solved.parts[1:] else ""
        return slices.draw(view, path, k, title, caption)

    def _shown(self, axes: Axes, at: Fixed) -> SolvedPart:
        """Return the first part that has the coordinates that are named."""
        keys = [*axes] if isinstance(axes, list | tuple) else [axes]
        keys += at if isinstance(at, Mapping) else ()
        names = {name_of(key) for key in keys if key is not None}
        names &= set(self._solved.plant.program.state)
        for part in self._solved.parts:
            if names <= set(part.job.program.state):
                return part
        listed = ", ".join(sorted(names))
        raise ModelError(f"a picture shows one part, and none has all of {listed}")

    def plot_policy(
        self,
        path: PathLike | None = None,
        *,
        k: int = 0,
        axes: Axes = None,
        at: Fixed = None,
        t: float | None = None,
    ) -> "Figure":
        """Draw each control of the policy, in the moving frame, on the slices of `plot`.

        The arguments and the result are those of `plot`.
        """
        from ..report import policies

        part, k = self._shown(axes, at), self._nearest_step(k, t)
        return policies.draw(View(part.job, part.values, axes, at, 2, k), part.plant, path, k)

    def plot_history(self, rollout: Rollout, path: PathLike | None = None) -> "Figure":
        """Draw the states and inputs of a Rollout against the step or the time."""
        from ..report import paths

        return paths.history(self._solved.plant.program, rollout, path)

    def plot_3d(
        self,
        path: PathLike | None = None,
        *,
        k: int = 0,
        axes: Axes = None,
        at: Fixed = None,
        t: float | None = None,
    ) -> "Figure":
        """Draw the given set solid, and the computed one transparent, over three `axes`.

        The arguments and the result are those of `plot`.
        """
        from ..report import surfaces

        part, k = self._shown(axes, at), self._nearest_step(k, t)
        return surfaces.draw(View(part.job, part.values, axes, at, 3, k), path, k)

    def plot_html(self, path: PathLike, *, axes: Axes = None, at: Fixed = None) -> None:
        """Write an interactive page with a slider over k, which needs no network.

        The arguments are those of `plot`, with up to three `axes` for a set.
        """
        from ..report import page

        part = self._shown(axes, at)
        page.write(View(part.job, part.values, axes, at, None), path)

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

        return paths.draw(self._solved.plant, rollout, points, path)


def summary(solution: Solution) -> str:
    """Return one line on J_0, for each part."""
    if isinstance(solved := solution._solved, SolvedPart):
        return _summary_of(solved)
    return "\n".join(f"({', '.join(p.job.program.state)}): {_summary_of(p)}" for p in solved.parts)


def _summary_of(part: SolvedPart) -> str:
    program, levels = part.job.program, part.job.scheme.levels
    return program.objective.summary(part.values[0], levels, program.is_constrained)
