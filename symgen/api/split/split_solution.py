"""The solution of a split problem, joined to the files, the exports and the pictures."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sympy as sp

from ...common.numbers import name_of
from ...common.options import PathLike
from ...errors import ModelError
from ...model.spellings import Formula
from ...report.names import plot_name
from ...runtime.split import split_files
from ...runtime.split.joined_solution import JoinedSolution
from ...runtime.split.whole import Whole
from ..exports.c_export import write_files
from ..solution import Axes, Fixed, Solution
from ..value_formula import state_symbols
from . import split_exports

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SplitSolution(JoinedSolution, Solution):
    __doc__ = Solution.__doc__
    _parts: list[Any]

    def __init__(
        self, whole: Whole, parts: Sequence[Solution], state: Sequence[sp.Expr] | None = None
    ) -> None:
        super().__init__(whole, parts)
        self._state = state

    def __reduce__(self) -> tuple[Any, ...]:
        return SplitSolution, (self._whole, self._parts, self._state)

    @property
    def parts(self) -> list[Solution]:
        return list(self._parts)

    def expression(self, k: int = 0, state: Iterable[Formula] | None = None) -> sp.Expr:
        program = self._whole.program
        x = state_symbols(program, self._state if state is None else state)
        values = [
            p.expression(k, [x[i] for i in at.x])
            for p, at in zip(self._parts, self._queries.places, strict=True)
        ]
        return split_exports.as_formula(self._queries, values)

    def save(self, path: PathLike, policy: bool = False) -> None:
        solved = [(part._job, part._result) for part in self._parts]
        policies = [part.policy if policy else None for part in self._parts]
        split_files.save(Path(path).expanduser(), self._whole, solved, policies)

    def to_c(self, folder: PathLike, name: str = "policy") -> None:
        write_files(
            Path(folder).expanduser(), split_exports.joined_c(self._queries, name, self.error)
        )

    def to_jax(self, k: int = 0) -> Callable[[Any], Any]:
        return split_exports.joined_jax(self._queries, k)

    def to_casadi(self, k: int = 0) -> Any:
        return split_exports.joined_casadi(self._queries, k)

    def _shown(self, axes: Axes, at: Fixed) -> Solution:
        """The first part that has the coordinates that are named."""
        keys = [
            *(axes if isinstance(axes, list | tuple) else [axes]),
            *(at if isinstance(at, Mapping) else ()),
        ]
        names = {name_of(key) for key in keys if key is not None} & set(self._whole.program.state)
        for part in self._parts:
            if names <= set(part._job.program.state):
                return part
        raise ModelError(
            f"a picture shows one part, and none has all of {', '.join(sorted(names))}"
        )

    def _draw(self, method: str, path: Any, axes: Axes, at: Fixed, **options: Any) -> Any:
        part = self._shown(axes, at)
        if self._parts[1:]:
            part = Solution(part._job, part._result)
            part._caption = f"the part ({', '.join(map(plot_name, part._job.program.state))})"
        return getattr(part, method)(path, axes=axes, at=at, **options)

    def plot(
        self, path: PathLike | None = None, *, k: int = 0, axes: Axes = None, at: Fixed = None
    ) -> "Figure":
        return self._draw("plot", path, axes, at, k=k)

    def plot_policy(
        self, path: PathLike | None = None, *, k: int = 0, axes: Axes = None, at: Fixed = None
    ) -> "Figure":
        return self._draw("plot_policy", path, axes, at, k=k)

    def plot_3d(
        self, path: PathLike | None = None, *, k: int = 0, axes: Axes = None, at: Fixed = None
    ) -> "Figure":
        return self._draw("plot_3d", path, axes, at, k=k)

    def plot_html(self, path: PathLike, *, axes: Axes = None, at: Fixed = None) -> None:
        self._draw("plot_html", path, axes, at)
