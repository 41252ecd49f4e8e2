"""Solve, judge the solution, and change what causes its error, until that is small enough."""

import math
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace

from ...common.constants import (
    LEAST_GAIN,
    LONG_SEARCH,
    MATERIAL_ERROR,
    MOST_ROUNDS,
    MOST_WASTE,
    SPARE_WORK,
    TOLERABLE_ERROR,
)
from ...common.deadline import OutOfTime, stopping_at
from ...common.machine import available_memory
from ...common.stages import tell
from ...errors import SymgenError, warn
from ..audit.barren import empty_set
from ..audit.causes import is_mostly
from ..audit.diagnoses import percent
from ..audit.evidence import record
from ..audit.misfits import Way
from ..audit.variants import trial_steps
from ..audit.work import solve_work
from ..core.layers import Layer, Result
from ..setup.job import Job
from ..setup.settings import most_nodes
from ..solve.iteration import run
from .changes import Change, changes, finer
from .clock import Clock
from .first_grids import Start
from .judging import Judge, Round
from .shortfalls import Stop, shape_of, shortfall


@dataclass
class Refinement:
    accuracy: float
    is_default: bool  # the user has asked for no accuracy
    picks_scheme: bool
    threads: int
    progress: bool | None
    clock: Clock
    rounds: int = 0
    waste: float = 1  # the factor by which nodes were added since the error last fell
    tried: dict[str, int] = field(default_factory=dict)  # the nodes at which a change did not help
    stop: Stop = Stop.STALLED  # why the last change that was called for was not made
    has_warned: bool = False

    def solve(self, start: Start) -> tuple[Job, Result]:
        """The result has its error, and a warning if that is too large."""
        self.judge, self.keep = Judge(start, self.accuracy, self.threads), start.job.keep
        tell(f"the first grid is {start.job.grid}")
        self.best = now = self._round(start.job)  # whatever the time, as there must be an answer
        try:
            with stopping_at(self.clock.deadline):
                while (after := self._next(now)) is not None:
                    now = after
        except OutOfTime:
            self.stop = Stop.TIME
        return self._finished(self.best)

    def _next(self, now: Round) -> Round | None:
        """The round after the first change that helps; or None if the search is over."""
        self.stop = Stop.JUMPS if is_mostly(now.leading, "has_jumped") else Stop.STALLED
        if self.stop == Stop.JUMPS or self.rounds >= MOST_ROUNDS:
            return None
        nodes, is_stalled = math.prod(now.job.grid.shape), self.waste > 1
        for change in changes(now, self.picks_scheme, is_stalled):
            # What did not help on a grid that was far too coarse may help later.
            is_due = nodes >= MOST_WASTE * self.tried.get(change.name, 0)
            if is_due and (after := self._attempt(now, change)):
                return after
        if now.is_accurate:
            self.best = now
            return None
        # Until the grid sees all of a set, the error need not fall at all.
        patience = 4 if now.thin else 3 if not now.is_settled or now.leading.error > 0.5 else 1
        if self.waste >= MOST_WASTE**patience:
            return None
        job = finer(now, is_stalled, lambda job: self._fits(now, job))
        return None if job is None else self._attempt(now, Change("nodes", job, True))

    def _attempt(self, now: Round, change: Change) -> Round | None:
        job, nodes = change.job, math.prod(now.job.grid.shape)
        is_same = job.grid == now.job.grid and job.engine is now.job.engine
        if is_same or not self._fits(now, job):
            return None
        if change.name == "box" and self.waste >= MOST_WASTE**4:
            return None
        self._warn_if_long(now, job)
        after = None
        with suppress(SymgenError):  # a formula may be undefined there, or a kernel not at hand
            after = self._round(job, None if change.is_sure else now.result.steps)
        has_gained = after is not None and _has_gained(now, after)
        # A wider box and more inputs can only be nearer the truth, whatever else is still wrong.
        is_nearer = after is not None and change.name in (
            "box",
            "sides",
            "controls",
            "disturbances",
        )
        is_nearer = after is not None and is_nearer and _differs(now, after)
        if after is None or not (
            change.is_sure or is_nearer or (has_gained and not now.is_accurate)
        ):
            self.tried[change.name] = nodes
            return None
        self.waste = 1 if has_gained else self.waste * math.prod(job.grid.shape) / nodes
        # A finer grid may bring to light some error that was there before.
        is_no_worse = after.rank <= (*self.best.rank[:2], 1.5 * self.best.rank[2])
        if is_no_worse or is_nearer:
            self.best = after
        return after

    def _round(self, job: Job, usual_steps: int | None = None) -> Round:
        """A change that is only tried must converge within a few times the `usual_steps`."""
        job = replace(job, keep="all" if _has_room(job, usual_steps or 100, "all") else self.keep)
        started = time.monotonic()
        _ = job.engine.module
        built, most = (
            time.monotonic(),
            trial_steps(job, usual_steps) if usual_steps else job.max_steps,
        )
        result = run(
            replace(job, max_steps=most) if most < job.max_steps else job,
            self.threads,
            self.progress,
        )
        if result.converged is False and most < job.max_steps:
            raise SymgenError("the change keeps the solve from converging")
        now, clock = Round(self.judge, job, result), self.clock
        clock.building = max(clock.building, built - started)
        clock.last_solve = time.monotonic() - built
        clock.pace = clock.last_solve / max(now.work, 1)
        self.rounds += 1
        tell(text := f"round {self.rounds}: {_state_of(now)}")
        is_terminal = sys.stderr is not None and sys.stderr.isatty()
        if self.progress or (self.progress is None and now.work > 1e8 and is_terminal):
            print(text, file=sys.stderr)
        return now

    def _fits(self, now: Round, job: Job) -> bool:
        work = _work_of(job, now)
        if not _has_room(job, now.result.steps, self.keep):
            self.stop = Stop.MEMORY
        elif not self.clock.allows(work, job.engine is not now.job.engine):
            self.stop = Stop.TIME
        elif work > self._worth(now):
            self.stop = Stop.COSTLY
        else:
            return True
        return False

    def _worth(self, now: Round) -> float:
        """The most work for the next solve. Who has given states, and neither an accuracy nor a
        time, does not wait long once the answers there are good."""
        if now.given is None or not self.is_default or self.clock.limit is not None:
            return math.inf
        tolerable = TOLERABLE_ERROR[now.job.program.is_chance] * self.accuracy
        if not (now.is_settled or (now.job.program.is_cost and now.is_within(tolerable))):
            return math.inf
        return SPARE_WORK[not now.is_settled or now.box.error > MATERIAL_ERROR]

    def _warn_if_long(self, now: Round, job: Job) -> None:
        is_bounded = self._worth(now) < math.inf
        # An error that is far too large will take at least one more round, with more nodes again.
        rounds = 5 if now.leading.error > 4 * self.accuracy and not is_bounded else 1
        seconds = self.clock.elapsed + rounds * self.clock.predicted(_work_of(job, now))
        if self.clock.limit is None and seconds > LONG_SEARCH and not self.has_warned:
            self.has_warned = True
            warn(
                f"the search for a grid is likely to take more than a minute. After "
                f"{self.clock.elapsed:.0f} s it has the {_state_of(now)}, and goes on with "
                f"{shape_of(job)} nodes. Pass time_limit={LONG_SEARCH} to get the best solution "
                "by then"
            )

    def _finished(self, best: Round) -> tuple[Job, Result]:
        job, result, drafter = best.job, best.result, self.judge.start.drafter
        record(best.box, result)
        if result.error is not None and best.given is not None:
            result.error = max(result.error, best.given.error)
        elif best.given is not None and best.given.shown.size > MATERIAL_ERROR:
            result.error, result.remark = best.given.error, ""
        if result.converged is False:
            record(best.box, result)
        if drafter.is_free:
            result.is_chosen = True
            result.warnings = [text for text in result.warnings if text not in job.mirror_faults]
        warning = empty_set(best.box) or shortfall(
            best, self.stop, self.is_default, self.clock.limit
        )
        result.warnings += [warning] if warning else []
        if job.keep != self.keep:
            kept = [result.steps, *[result.steps - 1] * bool(job.horizon)]
            layers: dict[int, Layer] = {to_go: result.layer(to_go).copy() for to_go in sorted(kept)}
            job, result = replace(job, keep=self.keep), replace(result, layers=layers, stack=None)
        return job, result


def _has_gained(before: Round, after: Round) -> bool:
    if before.is_settled != after.is_settled:
        return after.is_settled
    if after.leading.error <= LEAST_GAIN * before.leading.error:
        return before.leading.error > 0
    # A verdict is right or wrong, so only the box can show that it has come nearer to being right.
    is_verdict = not before.is_settled and after.leading.misfit.way not in (Way.HIGH, Way.LOW)
    is_no_worse = after.leading.error <= before.leading.error
    return is_verdict and is_no_worse and after.box.error < LEAST_GAIN * before.box.error


def _differs(before: Round, after: Round) -> bool:
    """Whether the values have changed by more than the accuracy."""
    for found in (before.box, before.given) if before.is_accurate else (before.leading,):
        if found is not None:
            panel, simulator = found.panel, after.leading.simulator
            change = panel.change(panel.values, simulator.values(panel.states))
            if panel.measure(change).misfit.size > before.judge.accuracy:
                return True
    return False


def _state_of(now: Round) -> str:
    text = f"{now.job.scheme.name} scheme on {shape_of(now.job)} nodes"
    if now.thin and not now.leading.error:
        return f"{text}, with a part of a set not yet resolved"
    where = "" if now.is_settled else " at the given states"
    if now.is_settled and now.box.unknown:
        return f"{text}, error unknown, as {now.box.unknown}"
    return f"{text}, error about {percent(now.leading.error)}{where}"


def _work_of(job: Job, now: Round) -> float:
    return solve_work(job, now.result.steps)


def _has_room(job: Job, steps: int, keep: str) -> bool:
    """With as much memory to spare."""
    keeps_all = keep == "all" and (job.horizon is not None or job.program.objective.must_arrive)
    size = job.mesh.nbytes * ((job.horizon or steps) + 1 if keeps_all else 3)
    return 2 * size <= available_memory() and max(job.grid.shape) <= most_nodes(job.engine.dtype)
