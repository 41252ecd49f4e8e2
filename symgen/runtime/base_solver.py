"""A compiled problem, ready to be solved on any grid."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np

from ..common.constants import MAX_STEPS
from ..common.data import is_array, unlabelled
from ..common.documented import Documented
from ..common.grid import Around, Grid
from ..common.options import DaskClient, Keep, OutsideRule, ParameterValues, PathLike
from ..errors import ModelError
from .base_solution import BaseSolution, Solved
from .part_solver import PartSolver
from .setup.request import Request
from .split.split_solver import SplitSolver

S = TypeVar("S", bound=BaseSolution)


class BaseSolver(Generic[S], metaclass=Documented):
    _internal = "__init__"

    def __init__(
        self,
        solver: PartSolver | SplitSolver,
        solution: Callable[[Solved], S],
        picks_scheme: bool = False,
    ) -> None:
        self._solver, self._solution, self._picks_scheme = solver, solution, picks_scheme

    def solve(
        self,
        grid: Grid | Around,
        horizon: float | None,
        parameters: ParameterValues | None = None,
        outside: OutsideRule = "clamp",
        keep: Keep = "all",
        threads: int | None = None,
        progress: bool | None = None,
        store: PathLike | None = None,
        client: DaskClient | None = None,
        *,
        blocks: Sequence[int] | None = None,
        tolerance: float | None = None,
        max_steps: int = MAX_STEPS,
        audit: bool = True,
        accuracy: float | None = None,
        time_limit: float | None = None,
    ) -> S:
        """Run dynamic programming, and return the Solution.

        Args:
            grid: One axis for each reduced coordinate, in the order of `frame.rho` or by name.
                Or Around(states), to have the box chosen.
            horizon: The number of steps, or a time if the system is in continuous time. With None
                it iterates to the fixed point.
            parameters: Values that replace the defaults, by symbol or name; and new data, by Table.
            outside: What lies beyond the grid: "clamp" (as at its edge), "safe" or "unsafe".
                Or `{state: rule}`, or `{state: (lower, upper)}`; the others then clamp.
            keep: "all" layers, or only those that answer k = 0 ("first").
            threads: How many to use; by default, all processors that the process may use.
            progress: Whether to show a bar; by default, for long work on a terminal.
            store: A folder that takes each finished layer, and from which a solve resumes.
            client: A Dask client to solve on.
            blocks: With a client, a block's nodes along each axis.
            tolerance: The relative change of a value at which a fixed point counts as reached. By
                default it is 1e-6, or 1e-3 once the winning set can no longer change.
            max_steps: Where the search for a fixed point gives up, with a warning.
            audit: Whether to estimate the error, and warn if it is above 5%.
            accuracy: If given, the grid is only a start. It is refined and widened, and Intervals
                get more pieces, until the estimated error is below this. It is 0.02 by default if
                the grid is Around, or has an axis with no number of nodes; for a Chance, 0.05.
            time_limit: The seconds for such a search. It returns its best solution by then, and
                warns if that misses the accuracy. Its first grid is solved however long that takes.

        Raises:
            ModelError: If an argument is wrong, memory is short, or a formula is NaN on the grid.
            NotInvariantError: If a short game shows that the reduction changes the value.
        """
        usual = grid, horizon, parameters, outside, keep, threads, progress, store, client
        named = blocks, tolerance, max_steps, audit, accuracy, time_limit
        return self._solution(self._solver.solve(Request(*usual, *named, self._picks_scheme)))

    def sweep(
        self,
        grid: Grid,
        horizon: float | None,
        parameters: Iterable[ParameterValues] | Mapping[Any, Iterable[float]],
        *,
        outside: OutsideRule = "clamp",
        keep: Keep = "all",
        threads: int | None = None,
        progress: bool | None = None,
        client: DaskClient | None = None,
        tolerance: float | None = None,
        max_steps: int = MAX_STEPS,
        audit: bool = True,
    ) -> list[S]:
        """Return a Solution for each dict in `parameters`, or each combination of `{p: values}`.

        The other arguments are those of `solve`. With a client, each solve is one task on one
        worker.
        """
        request = Request(grid, horizon, None, outside, keep, threads, progress, None, client)
        request = replace(request, tolerance=tolerance, max_steps=max_steps, audit=audit)
        return list(map(self._solution, self._solver.sweep(request, _combinations(parameters))))


def _combinations(parameters: Any) -> list[Any]:
    """Return the parameters of each solve of a sweep."""
    try:
        if hasattr(parameters, "iterrows"):
            parameters = [row for _, row in parameters.iterrows()]
        if isinstance(parameters, Mapping):
            rows = itertools.product(*map(_swept, parameters.values()))
            parameters = [dict(zip(parameters, row, strict=True)) for row in rows]
        return list(parameters)
    except TypeError:
        raise ModelError("a sweep takes a list of dicts, or a dict of lists of values") from None


def _swept(values: Any) -> Any:
    """Return the values that one parameter takes in a sweep. Tables keep their coordinates."""
    is_flat = is_array(values) and (np.ndim(values) == 1 or hasattr(values, "columns"))
    plain = unlabelled(values, "the values of a sweep") if is_flat else values
    return plain[:, 0] if is_flat and plain.shape[1:] == (1,) else plain
