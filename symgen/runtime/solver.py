"""A compiled problem, ready to be solved on any grid."""

import itertools
import os
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

from ..errors import ModelError, warn
from ..model.grid import Grid
from ..model.numbers import as_count
from .engine import Engine
from .job import Job, make_job
from .layers import Result
from .local import default_threads
from .solution import Solution
from .sweep import run

S = TypeVar("S", bound=Solution)
TOLERANCE, MAX_STEPS = 1e-6, 10_000


class Solver(Generic[S]):
    def __init__(self, engine: Engine, solution: type[S]) -> None:
        self._engine, self._solution = engine, solution

    def solve(
        self,
        grid: Grid,
        horizon: int | None,
        parameters: Mapping[Any, Any] | None = None,
        outside: str = "clamp",
        keep: str = "all",
        threads: int | None = None,
        progress: bool | None = None,
        store: str | os.PathLike[str] | None = None,
        client: Any = None,
        *,
        blocks: Any = None,
        tolerance: float = TOLERANCE,
        max_steps: int = MAX_STEPS,
    ) -> S:
        """Run the recursion for `horizon` steps, or to its fixed point if `horizon` is None.

        parameters  values that replace the system's defaults, by symbol or by name
        outside     what lies beyond the grid: "clamp" (as at its edge), "safe" or "unsafe"
        keep        "all" layers, or only those that answer k = 0 ("first")
        threads     how many to use; all processors by default
        progress    whether to show a bar; by default, for long work on a terminal
        store       a folder that takes each finished layer, and from which a solve resumes
        client      a Dask client to solve on, in `blocks` of that many nodes along each axis
        tolerance, max_steps   a fixed point is reached when no node changes sides and no value
                    changes by more than `tolerance` times its own size
        """
        job = make_job(self._engine, grid, horizon, parameters, outside, keep, tolerance, max_steps)
        if blocks is not None and client is None:
            raise ModelError("blocks= splits the grid among the workers of a client=; give both")
        if not isinstance(store, str | os.PathLike | None):
            raise ModelError(f"store must be the path of a folder, not {store!r}")
        return self._finish(job, run(job, _thread_count(threads), progress, store, client, blocks))

    def sweep(
        self,
        grid: Grid,
        horizon: int | None,
        parameters: Any,
        *,
        outside: str = "clamp",
        keep: str = "all",
        threads: int | None = None,
        progress: bool | None = None,
        client: Any = None,
        tolerance: float = TOLERANCE,
        max_steps: int = MAX_STEPS,
    ) -> list[S]:
        """One solution for each dict in `parameters`, or each combination of `{symbol: values}`.

        With a client, each solve is one task on one worker.
        """
        try:
            if isinstance(parameters, Mapping):
                rows = itertools.product(*parameters.values())
                parameters = [dict(zip(parameters, row, strict=True)) for row in rows]
            parameters = list(parameters)
        except TypeError:
            raise ModelError(
                "a sweep takes a list of dicts, or a dict of lists of values"
            ) from None
        jobs = [
            make_job(self._engine, grid, horizon, values, outside, keep, tolerance, max_steps)
            for values in parameters
        ]
        if client is None:
            results = [run(job, _thread_count(threads), progress) for job in jobs]
        else:
            from .cluster import check_client

            check_client(client)
            results = client.gather([client.submit(_run_alone, job, pure=False) for job in jobs])
        return [self._finish(job, result) for job, result in zip(jobs, results, strict=True)]

    def _finish(self, job: Job, result: Result) -> S:
        for message in result.warnings:
            warn(message)
        return self._solution(job, result)


def _thread_count(threads: Any) -> int:
    return default_threads() if threads is None else as_count(threads, "threads", 1)


def _run_alone(job: Job) -> Result:
    result = run(job, threads=1)
    result.stack = None  # the layers are views of it, and would travel twice
    return result
