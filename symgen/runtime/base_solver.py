"""A compiled problem, ready to be solved on any grid."""

import itertools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from ..common.constants import ACCURACY, CHANCE_ACCURACY, MAX_STEPS
from ..common.data import is_array, unlabelled
from ..common.documented import Documented
from ..common.grid import Around, Grid
from ..common.machine import default_threads
from ..common.numbers import as_count, as_float
from ..common.options import DaskClient, Keep, OutsideRule, ParameterValues, PathLike
from ..common.stages import stage
from ..errors import ModelError, shown, warn
from ..ir.program import Original
from .audit.evidence import small_audit
from .checks.declared import broken_by_values
from .checks.modes import check_modes
from .checks.reduction_check import check_reduction
from .checks.seams import folded_turns
from .core.engine import Engine
from .core.layers import Result
from .queries.base_solution import BaseSolution
from .queries.batches import as_rows
from .refinement.allowance import Allowance
from .refinement.boundaries import Boundaries
from .refinement.first_grids import Start, start_around, start_on
from .refinement.judging import Judge
from .refinement.rounds import Refinement
from .refinement.survey import gridless
from .setup.job import Job
from .setup.parameters import checked_parameters
from .setup.settings import as_grid, checked_horizon, make_job
from .solve.iteration import run
from .storage.store import keep_notes

S = TypeVar("S", bound=BaseSolution)


class BaseSolver(Generic[S], metaclass=Documented):
    _internal = "__init__"
    _picks_scheme = False  # whether accuracy= may change it
    _share = 1.0  # of the accuracy, for one part of a split problem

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

    def _job(self, *settings: Any, convolves: bool = True) -> Job:
        job = partial(make_job, convolves=convolves)(self._engine, *settings)
        check_modes(job.probe, job.rules)
        if job.scheme.proves:
            job.scheme.check(*broken_by_values(job.probe), *folded_turns(job.probe))
        if self._original is not None:
            check_reduction(job.probe, self._original)
        return job

    def solve(
        self,
        grid: Grid | Around,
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
        accuracy: float | None = None,
        time_limit: float | None = None,
    ) -> S:
        """Run dynamic programming, and return the Solution.

        Args:
            grid: One axis for each reduced coordinate, in the order of `frame.rho` or by name.
                Or Around(states), to have the box chosen.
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
        check_store(store)
        settings = horizon, parameters, outside, keep, tolerance, max_steps
        count, is_elsewhere = _thread_count(threads), store is not None or client is not None
        chooses = accuracy is not None or is_open(grid)
        time_limit = checked_time_limit(time_limit, chooses)
        if not chooses:
            job = self._job(grid, *settings, convolves=client is None)
            with self._with_advice():
                result = _audited(
                    job, run(job, count, progress, store, client, blocks), audit, count
                )
        else:
            wanted = self._share * self._checked(accuracy)
            allowance = Allowance(time_limit, accuracy is None, reserve=2 * is_elsewhere)
            with self._with_advice():
                judge = Judge(self._start(client is None, grid, *settings), wanted, count)
                rounds = Refinement(judge, allowance, self._picks_scheme, progress, client is None)
                job, result = rounds.solve()
                if is_elsewhere:
                    found, result = result, run(job, count, progress, store, client, blocks)
                    result.take_notes(found.notes).warnings = found.warnings
        if store is not None and result.notes:
            keep_notes(store, result)
        return self._finish(job, result)

    def _checked(self, accuracy: object) -> float:
        if self._engine.scheme.proves:
            raise ModelError(
                "the certified scheme has no error for accuracy= to bring down, so it needs a Grid "
                "with a number of nodes for each axis. Let a linear solve choose one to start from"
            )
        if accuracy is None:
            return CHANCE_ACCURACY if self._engine.program.is_chance else ACCURACY
        if not 0 < (share := as_float(accuracy, "accuracy")) < 1:
            raise ModelError(
                f"accuracy is a share between 0 and 1, such as 0.02, not {shown(accuracy)}"
            )
        return share

    def _start(
        self,
        convolves: bool,
        grid: object,
        horizon: object,
        parameters: object,
        outside: object,
        *rest: object,
    ) -> Start:
        def job_on(own: Grid) -> Job:
            return self._job(own, horizon, parameters, outside, *rest, convolves=convolves)

        if not isinstance(grid, Around):
            return start_on(as_grid(grid), job_on)
        program = self._engine.program
        x = as_rows(grid.states, program.state, "a state of Around", program.names)
        x = np.ascontiguousarray(x.reshape(-1, x.shape[-1]))
        values, tables = checked_parameters(self._engine, parameters)
        probe = gridless(program, values, checked_horizon(program, horizon), tables)
        start = start_around(probe, x, isinstance(outside, str) and outside == "clamp", job_on)
        return replace(start, asked=None) if isinstance(grid, Boundaries) else start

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
        settings = outside, keep, tolerance, max_steps
        jobs = [self._job(grid, horizon, values, *settings) for values in combinations(parameters)]
        if client is None:
            with self._with_advice():
                count = _thread_count(threads)
                results = [_audited(job, run(job, count, progress), audit, count) for job in jobs]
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


def is_open(grid: object) -> bool:
    """Whether it leaves the solve something to choose."""
    return isinstance(grid, Around) or None in as_grid(grid).shape


def checked_time_limit(time_limit: object, chooses: bool) -> float | None:
    if time_limit is None:
        return None
    if not chooses:
        raise ModelError(
            "time_limit= is for a solve that chooses its grid, and this grid is fixed. Give "
            "Around(states), leave out the numbers of nodes, or pass accuracy="
        )
    if not (seconds := as_float(time_limit, "time_limit")) > 0:
        raise ModelError(f"time_limit is a number of seconds above 0, not {shown(time_limit)}")
    return seconds


def check_store(store: object) -> None:
    if not isinstance(store, str | os.PathLike | None):
        raise ModelError(f"store must be the path of a folder, not {shown(store)}")


def combinations(parameters: Any) -> list[Any]:
    """The parameters of each solve of a sweep."""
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
    """The values of one parameter. Those of a table keep their coordinates."""
    is_flat = is_array(values) and (np.ndim(values) == 1 or hasattr(values, "columns"))
    found = unlabelled(values, "the values of a sweep") if is_flat else values
    return found[:, 0] if is_flat and found.shape[1:] == (1,) else found


def _thread_count(threads: object) -> int:
    return default_threads() if threads is None else as_count(threads, "threads", 1)


def _audited(job: Job, result: Result, wanted: bool, threads: int) -> Result:
    if wanted:
        with stage("audit"):
            small_audit(job, result, threads)
    return result


def _run_alone(job: Job, audit: bool) -> Result:
    return _audited(job, run(job, threads=1), audit, 1)
