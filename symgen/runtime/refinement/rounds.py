"""Solve, judge the solution, and change what causes its error, until that is small enough."""

import math
import sys
import time
from dataclasses import dataclass, field, replace

from ...common.constants import LEAST_GAIN, MOST_ROUNDS, MOST_WASTE
from ...common.stages import tell
from ...errors import SymgenError
from ..audit.causes import jumps_for_good
from ..audit.misfits import COST_WAYS
from ..audit.variants import trial_steps
from ..core.layers import Result
from ..setup.job import Job
from ..setup.settings import with_own_draws, with_own_step
from ..solve.iteration import run
from .allowance import Allowance, OutOfTime, Stop, has_room
from .changes import Change, changes, finer
from .conclusions import concluded
from .judging import Judge, Round


@dataclass
class Refinement:
    judge: Judge
    allowance: Allowance
    picks_scheme: bool
    progress: bool | None
    convolves: bool  # a cluster cannot, and the rounds must judge what it will compute
    rounds: int = 0
    waste: float = 1  # the factor by which nodes were added since the error last fell
    tried: dict[str, int] = field(default_factory=dict)  # the nodes at which a change did not help
    stop: Stop = Stop.STALLED
    refusal: str = ""

    def solve(self) -> tuple[Job, Result]:
        """Return the last job and its result, with its error and a warning if that is too large."""
        tell(f"the first grid is {self.judge.start.job.grid}")
        now = self._round(self.judge.start.job)  # whatever the time, as there must be an answer
        try:
            while True:
                with self.allowance.watching(now):
                    if (after := self._next(now)) is None:
                        break
                now = after
        except OutOfTime:
            self.stop = Stop.TIME
        return concluded(now, self.stop, self.allowance, self.refusal)

    def _next(self, now: Round) -> Round | None:
        """Return the round after the first change that helps; or None if the search is over."""
        self.stop = Stop.JUMPS if jumps_for_good(now.leading) else Stop.STALLED
        if (self.stop == Stop.JUMPS and not now.is_accurate) or self.rounds >= MOST_ROUNDS:
            return None
        is_stalled = self.waste > 1
        for change in (
            changes(now, self.picks_scheme, is_stalled) if self.waste < MOST_WASTE**4 else ()
        ):
            # What did not help on a grid that was far too coarse may help later.
            is_due = _nodes(now.job) >= MOST_WASTE * self.tried.get(change.name, 0)
            if is_due and (after := self._attempt(now, change)):
                return after
        # Until the grid sees all of a set, the error need not fall at all.
        patience = 4 if now.thin else 3 if now.leading.error > 0.3 else 1 if now.is_settled else 2
        if now.is_accurate or self.waste >= MOST_WASTE**patience:
            return None
        job = finer(now, is_stalled, lambda job: self._fits(now, job))
        return None if job is None else self._attempt(now, Change("nodes", job, is_sure=True))

    def _fits(self, now: Round, job: Job) -> bool:
        obstacle = self.allowance.obstacle(now, job)
        self.stop = obstacle or self.stop
        return obstacle is None

    def _attempt(self, now: Round, change: Change) -> Round | None:
        job = change.job
        is_same = (job.grid, job.engine, job.timing) == (
            now.job.grid,
            now.job.engine,
            now.job.timing,
        )
        if is_same or not self._fits(now, job):
            return None
        self.allowance.warn_if_long(now, job)
        self.tried[change.name] = _nodes(now.job)
        # What the user's states do not need must converge within a few times the usual steps.
        is_needed = (change.is_sure or change.name == "far sides") and (
            now.given is None or not now.is_settled
        )
        is_bounded = now.result.converged and not is_needed
        try:
            after = self._round(job, trial_steps(job, now.result.steps) if is_bounded else None)
        except SymgenError as error:  # a formula may be undefined there, or a kernel not at hand
            if change.is_sure:
                self.stop, self.refusal = Stop.REFUSED, str(error)
            return None
        has_gained = not now.is_accurate and _has_gained(now, after)
        # A wider box and more inputs are nearer the truth, whatever else is still wrong.
        is_nearer = change.name not in ("scheme", "far sides") and _differs(now, after)
        if not (change.is_sure or has_gained or is_nearer):
            return None
        del self.tried[change.name]
        if after.is_settled and not now.is_settled:
            self.tried.clear()  # what did not help the user's states may help the box
        self.waste = 1 if has_gained else self.waste * _nodes(job) / _nodes(now.job)
        return after

    def _round(self, job: Job, most_steps: int | None = None) -> Round:
        """Solve and judge one job, and return the round.

        Its plays need all the layers, so it keeps them if it can.
        """
        job = with_own_draws(with_own_step(job), self.convolves)
        keep = "all" if has_room(job, most_steps or 100, "all") else self.judge.start.job.keep
        job, started = replace(job, keep=keep), time.monotonic()
        bounded = job if most_steps is None else replace(job, max_steps=most_steps)
        _ = job.engine.module
        built = time.monotonic()
        now = Round(self.judge, job, run(bounded, self.judge.threads, self.progress))
        if most_steps and now.result.converged is False:
            raise SymgenError(f"it had not converged after {most_steps:,} steps")
        self.allowance.note(now, built - started, time.monotonic() - built)
        _ = now.given, now.box  # now, while the deadline holds
        self.rounds += 1
        tell(text := f"round {self.rounds}: {now}")
        is_terminal = sys.stderr is not None and sys.stderr.isatty()
        if self.progress or (self.progress is None and now.work > 1e8 and is_terminal):
            print(text, file=sys.stderr)
        return now


def _nodes(job: Job) -> int:
    return math.prod(job.grid.shape)


def _has_gained(before: Round, after: Round) -> bool:
    if before.is_settled != after.is_settled:
        return after.is_settled
    if after.leading.error <= LEAST_GAIN * before.leading.error:
        return before.leading.error > 0
    # A verdict is right or wrong, so only the box can show that it has come nearer to being right.
    is_verdict = not before.is_settled and after.leading.misfit.way not in COST_WAYS
    is_no_worse = after.leading.error <= before.leading.error
    return is_verdict and is_no_worse and after.box.error < LEAST_GAIN * before.box.error


def _differs(before: Round, after: Round) -> bool:
    """Return whether the values have changed by more than half of the accuracy."""
    for estimate in (before.box, before.given) if before.is_accurate else (before.leading,):
        if estimate is not None:
            panel = estimate.panel
            change = panel.change(panel.values, after.box.simulator.values(panel.states))
            if panel.measure(change).misfit.size > before.judge.accuracy / 2:
                return True
    return False
