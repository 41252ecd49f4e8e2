"""A compiled problem, ready to be solved on any grid."""

import itertools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Generic, TypeVar

import numpy as np

from ..common.constants import MAX_STEPS
from ..common.data import is_array, unlabelled
from ..common.documented import Documented
from ..common.grid import Grid
from ..common.machine import default_threads
from ..common.numbers import as_count
from ..common.options import DaskClient, Keep, OutsideRule, ParameterValues, PathLike
from ..common.stages import stage
from ..errors import ModelError, shown, warn
from ..ir.program import Original
from .checks.audit.evidence import small_audit
from .checks.declared import broken_by_values
from .checks.modes import check_modes
from .checks.reduction_check import check_reduction
from .checks.seams import folded_turns
from .core.engine import Engine
from .core.layers import Result
from .queries.base_solution import BaseSolution
from .setup.job import Job
from .setup.settings import make_job
from .solve.iteration import run

S = TypeVar("S", bound=BaseSolution)


class BaseSolver(Generic[S], metaclass=Documented):
    _internal = "__init__"

    def __init__(
        self,
        engine: Engine,
        solution: Callable[[Job, Result], S],
        with_advice: Callable[[], AbstractContextManager[object]] = nullcontext,
        original: Original | None = None,
    ) -> None:
        """`with_advice` may add to the error that refuses a solve."""
        self._engine, self._solution, self._with_advice = engine, solution, with_advice
        self._original = original

    def _job(self, *settings: Any) -> Job:
        job = make_job(self._engine, *settings)
        check_modes(job.probe, job.rules)
        if job.scheme.proves:
            job.scheme.check(*broken_by_values(job.probe), *folded_turns(job.probe))
        if self._original is not None:
            check_reduction(job.probe, self._original)
        return job

    def solve(
        self,
        grid: Grid,
        horizon: int | None,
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
    ) -> S:
        """Run dynamic programming, and return the Solution.

        Args:
            grid: One axis for each reduced coordinate, in the order of `frame.rho` or by name.
            horizon: The number of steps, or None to iterate to the fixed point.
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
            audit: Whether to simulate the policy from a few states, and warn of a clear error.

        Raises:
            ModelError: If an argument is wrong, memory is short, or a formula is NaN on the grid.
            NotInvariantError: If a short game shows that the reduction changes the value.
        """
        job = self._job(grid, horizon, parameters, outside, keep, tolerance, max_steps)
        if not isinstance(store, str | os.PathLike | None):
            raise ModelError(f"store must be the path of a folder, not {shown(store)}")
        with self._with_advice():
            result = run(job, _thread_count(threads), progress, store, client, blocks)
        return self._finish(job, _audited(job, result, audit))

    def sweep(
        self,
        grid: Grid,
        horizon: int | None,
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
        try:
            if hasattr(parameters, "iterrows"):
                parameters = [row for _, row in parameters.iterrows()]
            if isinstance(parameters, Mapping):
                rows = itertools.product(*map(_swept, parameters.values()))
                parameters = [dict(zip(parameters, row, strict=True)) for row in rows]
            parameters = list(parameters)
        except TypeError:
            raise ModelError(
                "a sweep takes a list of dicts, or a dict of lists of values"
            ) from None
        settings = outside, keep, tolerance, max_steps
        jobs = [self._job(grid, horizon, values, *settings) for values in parameters]
        if client is None:
            with self._with_advice():
                count = _thread_count(threads)
                results = [_audited(job, run(job, count, progress), audit) for job in jobs]
        else:
            from .solve.backends.cluster import check_client

            check_client(client)
            tasks = [client.submit(_run_alone, job, audit, pure=False) for job in jobs]
            results = client.gather(tasks)
        return [self._finish(job, result) for job, result in zip(jobs, results, strict=True)]

    def _finish(self, job: Job, result: Result) -> S:
        for message in result.warnings:
            warn(message)
        return self._solution(job, result)


def _swept(values: Any) -> Any:
    """The values of one parameter. Those of a table keep their coordinates."""
    is_flat = is_array(values) and (np.ndim(values) == 1 or hasattr(values, "columns"))
    found = unlabelled(values, "the values of a sweep") if is_flat else values
    return found[:, 0] if is_flat and found.shape[1:] == (1,) else found


def _thread_count(threads: object) -> int:
    return default_threads() if threads is None else as_count(threads, "threads", 1)


def _audited(job: Job, result: Result, wanted: bool) -> Result:
    if wanted:
        with stage("audit"):
            result.warnings += small_audit(job, result)
    return result


def _run_alone(job: Job, audit: bool) -> Result:
    return _audited(job, run(job, threads=1), audit)
