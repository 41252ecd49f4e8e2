"""A compiled problem, ready to be solved on any grid."""

import itertools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Generic, TypeVar

import numpy as np

from ..common.data import is_array, unlabelled
from ..common.grid import Grid
from ..common.machine import default_threads
from ..common.numbers import as_count
from ..common.options import DaskClient, Keep, OutsideRule, ParameterValues, PathLike
from ..common.stages import stage
from ..errors import ModelError, shown, warn
from ..ir.original import Original
from .audit.evidence import small_audit
from .engine import Engine
from .iteration import run
from .job import Job
from .layers import Result
from .probes.reduction_check import check_reduction
from .probes.seams import folded_turns
from .queries import BaseSolution
from .settings import make_job

S = TypeVar("S", bound=BaseSolution)
TOLERANCE, MAX_STEPS = 1e-6, 10_000


class BaseSolver(Generic[S]):
    def __init__(
        self,
        engine: Engine,
        solution: Callable[[Job, Result], S],
        advising: Callable[[], AbstractContextManager[Any]] = nullcontext,
        original: Original | None = None,
    ) -> None:
        """`advising` may add to the error that refuses a solve."""
        self._engine, self._solution, self._advising = engine, solution, advising
        self._original = original

    def _job(self, *settings: Any) -> Job:
        job = make_job(self._engine, *settings)
        if job.scheme.proves:
            job.scheme.check(*folded_turns(job.probe))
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
        tolerance: float = TOLERANCE,
        max_steps: int = MAX_STEPS,
        audit: bool = True,
    ) -> S:
        """Run the recursion for `horizon` steps, or to its fixed point if `horizon` is None.

        Args:
            grid: One axis for each reduced coordinate, in the order of `frame.rho` or by name.
            horizon: The number of steps, or None for the fixed point.
            parameters: Values that replace the system's defaults, by symbol or by name; and
                new data, by Table.
            outside: What lies beyond the grid: "clamp" (as at its edge), "safe" or "unsafe".
                Or `{state: rule}`, or `{state: (lower, upper)}`; the others then clamp.
            keep: "all" layers, or only those that answer k = 0 ("first").
            threads: How many to use; by default, all processors that the process may use.
            progress: Whether to show a bar; by default, for long work on a terminal.
            store: A folder that takes each finished layer, and from which a solve resumes.
            client: A Dask client to solve on.
            blocks: With a client, a block's nodes along each axis.
            tolerance: At a fixed point no node changes sides, and none changes by more than this
                share of its own size.
            max_steps: Where the search for a fixed point gives up.
            audit: Whether to play the policy from a few states afterwards, and warn if it shows
                an error of more than a cell or two.
        """
        job = self._job(grid, horizon, parameters, outside, keep, tolerance, max_steps)
        if blocks is not None and client is None:
            raise ModelError("blocks= splits the grid among the workers of a client=; give both")
        if not isinstance(store, str | os.PathLike | None):
            raise ModelError(f"store must be the path of a folder, not {shown(store)}")
        with self._advising():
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
        tolerance: float = TOLERANCE,
        max_steps: int = MAX_STEPS,
        audit: bool = True,
    ) -> list[S]:
        """One solution for each dict in `parameters`, or each combination of `{symbol: values}`.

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
        jobs = [
            self._job(grid, horizon, values, outside, keep, tolerance, max_steps)
            for values in parameters
        ]
        if client is None:
            with self._advising():
                results = [
                    _audited(job, run(job, _thread_count(threads), progress), audit) for job in jobs
                ]
        else:
            from .backends.cluster import check_client

            check_client(client)
            results = client.gather(
                [client.submit(_run_alone, job, audit, pure=False) for job in jobs]
            )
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


def _thread_count(threads: Any) -> int:
    return default_threads() if threads is None else as_count(threads, "threads", 1)


def _audited(job: Job, result: Result, wanted: bool) -> Result:
    if wanted:
        with stage("audit"):
            result.warnings += small_audit(job, result)
    return result


def _run_alone(job: Job, audit: bool) -> Result:
    return _audited(job, run(job, threads=1), audit)
