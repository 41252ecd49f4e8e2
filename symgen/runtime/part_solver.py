"""The solves of one kernel: that of a whole problem, or of one of its parts."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..common.grid import Around
from ..common.numbers import as_float
from ..common.options import ParameterValues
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
from .queries.batches import as_rows
from .queries.solved_part import SolvedPart
from .refinement.allowance import Allowance
from .refinement.boundaries import Boundaries
from .refinement.first_grids import Start, start_around, start_on
from .refinement.judging import Judge
from .refinement.rounds import Refinement
from .refinement.survey import gridless, with_survey_step
from .setup.job import Job
from .setup.parameters import checked_parameters
from .setup.request import Request, checked_time_limit
from .setup.settings import as_grid, checked_horizon, make_job
from .solve.iteration import run
from .solve.repair import repaired
from .storage.store import keep_notes


@dataclass(frozen=True, eq=False)
class PartSolver:
    """Each solve checks its reduction against the `original`, if there is one."""

    engine: Engine
    original: Original | None = None
    with_advice: Callable[[], AbstractContextManager[object]] = nullcontext  # adds to a refusal

    @property
    def engines(self) -> list[Engine]:
        return [self.engine]

    def solve(self, request: Request) -> SolvedPart:
        threads, chooses = request.thread_count, request.chooses_grid
        time_limit = checked_time_limit(request.time_limit, chooses)
        if chooses:
            job, result = self._refined(request, time_limit)
        else:
            job = self.job_of(request, request.grid)
            with self.with_advice():
                result = _audited(job, _run(job, request), request.audit, threads)
        if request.store is not None and result.notes:
            keep_notes(request.store, result)
        return _announced(job, result)

    def update(self, old: SolvedPart, request: Request) -> SolvedPart:
        """Solve on a fixed grid, from the old solution if that saves work."""
        job, threads = self.job_of(request, request.grid), request.thread_count
        result = repaired(old.job, old.result, job, threads) or _run(job, request)
        if result.converged is False:
            result.warnings[-1] += ". An update has the settings of its first solve"
        return _announced(job, _audited(job, result, request.audit, threads))

    def sweep(self, request: Request, parameters: Iterable[ParameterValues]) -> list[SolvedPart]:
        """Return a solution for each set of parameters.

        With a client, each solve is a task of its own, and runs as it would here.
        """
        requests = (replace(request, parameters=values, client=None) for values in parameters)
        jobs = [self.job_of(each, each.grid) for each in requests]
        if (client := request.client) is None:
            with self.with_advice():
                threads = request.thread_count
                results = [
                    _audited(job, _run(job, request), request.audit, threads) for job in jobs
                ]
        else:
            from .solve.backends.cluster import check_client

            check_client(client)
            tasks = [client.submit(_run_alone, job, request.audit, pure=False) for job in jobs]
            results = client.gather(tasks)
        return [_announced(job, result) for job, result in zip(jobs, results, strict=True)]

    def job_of(self, request: Request, grid: object) -> Job:
        job = make_job(
            self.engine,
            grid,
            request.horizon,
            request.parameters,
            request.outside,
            request.keep,
            request.tolerance,
            request.max_steps,
            convolves=request.client is None,
            step=request.step,
        )
        check_modes(job.probe, job.rules)
        if job.scheme.proves:
            job.scheme.check(*broken_by_values(job.probe), *folded_turns(job.probe))
        if self.original is not None:
            check_reduction(job.probe, self.original)
        return job

    def _refined(self, request: Request, time_limit: float | None) -> tuple[Job, Result]:
        """Return the job and the result that refinement arrives at.

        The rounds run here and in memory. A store or a cluster then gets the chosen grid.
        """
        wanted = request.share * checked_accuracy(self.engine, request.accuracy)
        is_elsewhere = request.store is not None or request.client is not None
        allowance = Allowance(time_limit, request.accuracy is None, reserve=2 * is_elsewhere)
        with self.with_advice():
            judge = Judge(self._start(request), wanted, request.thread_count)
            convolves = request.client is None
            rounds = Refinement(judge, allowance, request.picks_scheme, request.progress, convolves)
            job, result = rounds.solve()
            if is_elsewhere:
                judged, result = result, _run(job, request)
                result.take_notes(judged.notes).warnings = judged.warnings
        return job, result

    def _start(self, request: Request) -> Start:
        grid, program, job_on = request.grid, self.engine.program, partial(self.job_of, request)
        if not isinstance(grid, Around):
            return start_on(as_grid(grid), job_on)
        x = as_rows(grid.states, program.state, "a state of Around", program.names)
        x = np.ascontiguousarray(x.reshape(-1, x.shape[-1]))
        values, tables = checked_parameters(self.engine, request.parameters)
        horizon = checked_horizon(program, request.horizon)
        probe = gridless(program, values, None if horizon is None else int(horizon), tables)
        if program.is_continuous and x.size:
            probe = with_survey_step(probe, x, horizon)
        clamps = isinstance(request.outside, str) and request.outside == "clamp"
        start = start_around(probe, x, clamps, job_on)
        return replace(start, asked=None) if isinstance(grid, Boundaries) else start


def checked_accuracy(engine: Engine, accuracy: object) -> float:
    if engine.scheme.proves:
        raise ModelError(
            "the certified scheme has no error for accuracy= to bring down, so it needs a Grid "
            "with a number of nodes for each axis. Let a linear solve choose one to start from"
        )
    if accuracy is None:
        return engine.program.objective.accuracy
    if not 0 < (share := as_float(accuracy, "accuracy")) < 1:
        raise ModelError(
            f"accuracy is a share between 0 and 1, such as 0.02, not {shown(accuracy)}"
        )
    return share


def _run(job: Job, request: Request) -> Result:
    threads, progress = request.thread_count, request.progress
    return run(job, threads, progress, request.store, request.client, request.blocks)


def _announced(job: Job, result: Result) -> SolvedPart:
    for message in result.warnings:
        warn(message)
    return SolvedPart(job, result)


def _audited(job: Job, result: Result, wanted: bool, threads: int) -> Result:
    if wanted:
        with stage("audit"):
            small_audit(job, result, threads)
    return result


def _run_alone(job: Job, audit: bool) -> Result:
    return _audited(job, run(job, threads=1), audit, 1)
