"""The runtime's solver and solution, joined to the code generator, the files and the plots."""

import os
from pathlib import Path
from types import ModuleType
from typing import Any

from .codegen.build import load_kernel
from .codegen.emit import emit
from .errors import SymgenError
from .lowering.program import Program
from .runtime import solution, solver
from .runtime.engine import Engine, dtype_name
from .runtime.store import load_store

PathLike = str | os.PathLike[str]


class Solution(solution.Solution):
    __doc__ = solution.Solution.__doc__

    def save(self, path: PathLike) -> None:
        """Write a NetCDF-4 file that holds the values and the problem. `load` reads it."""
        from .runtime import netcdf

        netcdf.save(Path(path).expanduser(), self._job, self._result)

    def plot(
        self, path: PathLike | None = None, *, k: int = 0, axes: Any = None, at: Any = None
    ) -> Any:
        """Draw slices of J_k, and return the Matplotlib figure. With a `path`, also save it there.

        `axes` are the two coordinates to draw, and `at` fixes others, as `{coordinate: value}`.
        A coordinate is an index, a reduced symbol, or the state that it comes from.
        """
        from .report import slices

        return slices.draw(self, path, k, axes, at)

    def plot_3d(
        self, path: PathLike | None = None, *, k: int = 0, axes: Any = None, at: Any = None
    ) -> Any:
        """Draw the paper's figure: the given set solid, and the computed one transparent."""
        from .report import surfaces

        return surfaces.draw(self, path, k, axes, at)

    def plot_html(self, path: PathLike, *, axes: Any = None, at: Any = None) -> None:
        """Write an interactive page with a slider over k, which needs no network."""
        from .report import page

        page.write(self, path, axes, at)

    def plot_rollout(
        self, rollout: solution.Rollout, points: Any, path: PathLike | None = None
    ) -> Any:
        """Draw a rollout in the original plane. `points` are pairs of states: [(z, y), ...]."""
        from .report import paths

        return paths.draw(self, rollout, points, path)


class Solver(solver.Solver[Solution]):
    """One compiled kernel. New grids, horizons and parameter values need no new one."""

    def __init__(self, program: Program, scheme: str, dtype: Any) -> None:
        # Interval bounds are always doubles.
        engine = Engine(program, scheme, dtype_name(dtype), _compile)
        if engine.certified:
            engine = Engine(program, scheme, "float64", _compile)
        super().__init__(engine, Solution)

    @property
    def source(self) -> str:
        """The kernel's Cython text."""
        return _source(self._engine)

    def _build(self) -> ModuleType:
        return self._engine.module


def load(path: PathLike) -> Solution:
    """Open a file from `Solution.save`, or (lazily) a folder from `solve(store=...)`."""
    path = Path(path).expanduser()
    if not path.exists():
        raise SymgenError(f"there is no file or folder {path}")
    if path.is_dir():
        return Solution(*load_store(path, _compile))
    from .runtime import netcdf

    return Solution(*netcdf.load(path, _compile))


def _source(engine: Engine) -> str:
    return emit(engine.program, engine.scheme, engine.dtype, engine.layout)


def _compile(engine: Engine) -> ModuleType:
    return load_kernel(_source(engine))
