"""The error of a solution: by plays, and by a wider grid where those cannot tell."""

from dataclasses import dataclass, replace

import numpy as np

from ...common.constants import (
    AUDIT_LEAST_WORK,
    AUDIT_SHARE,
    MATERIAL_ERROR,
    MOST_PLAYS,
    NOISE_PLAYS,
    NOISE_WORK,
    SUSPECT_ERROR,
    SUSPECT_WORK,
)
from ...ir.interface import Outside, Verdict
from ...ir.interpret import interpret
from ..core.layers import Result
from ..setup.job import Job
from .plays import Simulator
from .tally import Misfit, Tally, compared, played
from .variants import Side, coarsened, solved, widened
from .work import LAYER_WORK, solve_work


@dataclass(frozen=True)
class Estimate:
    job: Job
    result: Result
    states: np.ndarray
    threads: int
    tally: Tally
    widths: dict[Side, float]  # by which to widen the sides at which clamping may mislead
    widening: Misfit | None = None  # what that changed, if it was tried
    paid: float = 1  # the share of the cost that the plays have met; the rest is taken to be alike

    @property
    def misfit(self) -> Misfit:
        return max(self.tally.misfit, self.widening or Misfit())

    @property
    def error(self) -> float:
        return float(self.misfit.size) / self.paid


def estimate(job: Job, result: Result, states: np.ndarray, threads: int) -> Estimate:
    """A quick one, and a second one with more work if that is not clearly small."""
    work = max(AUDIT_SHARE * solve_work(job, result.steps), AUDIT_LEAST_WORK)
    simulator = Simulator(job, result)
    paid = simulator.shorten(work)
    found = replace(examine(simulator, states, threads, work, work), paid=paid)
    if found.error <= SUSPECT_ERROR:
        return found
    simulator = Simulator(job, result).thorough
    return examine(simulator, states, threads, 4 * work, trial_work(job, result))


def trial_work(job: Job, result: Result) -> float:
    """What one small solve may take, once an error is suspected."""
    return max(solve_work(job, result.steps) / 2, SUSPECT_WORK)


def examine(
    simulator: Simulator,
    states: np.ndarray,
    threads: int,
    play_work: float,
    trial: float,
    most_plays: int = MOST_PLAYS,
    least: float = MATERIAL_ERROR,
) -> Estimate:
    """`least` is the error that matters."""
    job, values = simulator.job, simulator.values(states)
    plays, most_work = NOISE_PLAYS[0], max(NOISE_WORK, trial)
    if job.program.averages_noise:
        play_work = max(play_work, min(plays * simulator.play_work, most_work))
    tally = played(simulator, states, values, play_work, most_plays)
    # More plays tell an error from luck.
    while tally.doubt > least and len(tally.plays) < NOISE_PLAYS[1]:
        plays = min(2 * len(tally.plays), NOISE_PLAYS[1] // 2)  # each is played twice
        play_work = min(2 * plays * simulator.play_work, most_work)
        before, tally = tally, played(simulator, states, values, play_work, plays)
        if len(tally.plays) <= len(before.plays):
            break
    found = Estimate(job, simulator.result, states, threads, tally, _widths(simulator, tally))
    if job.scheme.proves or not found.widths:
        return found
    return replace(found, widening=widening(found, found.widths, trial))


def widening(found: Estimate, widths: dict[Side, float], work: float) -> Misfit | None:
    """The change that a wider grid makes, to a copy of the solve that is coarse enough."""
    job, steps = found.job, found.result.steps
    added = [widths.get((i, 0), 0) + widths.get((i, 1), 0) for i in range(len(job.grid))]
    growth = np.prod(1 + np.divide(added, [axis.hi - axis.lo for axis in job.grid]))
    overhead = LAYER_WORK * steps
    narrow = coarsened(job, steps, max(work / (1 + growth), 2 * overhead))
    if narrow is None or overhead > 4 * work:
        return None
    answers = []
    for variant in (narrow, widened(narrow, widths)):
        own = variant if variant is job else replace(variant, keep="first")
        result = found.result if variant is job else solved(own, steps, found.threads)
        if result is None:
            return None
        answers.append(Simulator(own, result).values(found.states))
    return compared(job, found.states, *answers)


def _widths(simulator: Simulator, tally: Tally) -> dict[Side, float]:
    """Beyond the grid the value guides no one, so the side that loses there may have an excuse."""
    job, plays = simulator.job, tally.plays
    is_wrong = tally.wrong > tally.wrong.max(initial=0) / 10
    is_open = is_wrong | (plays["result"] != plays["promise"]) | job.program.is_cost
    if len(simulator.controls) > 1:
        is_open |= plays["promise"] == Verdict.LOST
    if len(simulator.replies) > 1:
        is_open |= plays["is_strained"] != 0
    sides = int(np.bitwise_or.reduce(plays["sides"][is_open]))
    is_lost = plays["promise"] == Verdict.LOST
    if job.program.has_goal and len(simulator.controls) > 1 and is_lost.any():
        sides = -1  # nothing leads those plays to a way that begins beyond the grid
    if not sides:
        return {}
    ends = tally.ends[(is_wrong | job.program.is_cost) & (plays["sides"] != 0)]
    reached = interpret(job.probe.graphs.reduce, {"x": ends.T})
    least = 2 if job.program.has_goal and is_lost.all() else 0.5  # the target may be far away
    widths = {}
    for position, i in enumerate(job.mesh.order):
        axis = job.grid.axes[i]
        for side, past in enumerate((axis.lo - reached[i], reached[i] - axis.hi)):
            is_end = job.rules[i][side] == Outside.CLAMP and not axis.is_periodic
            if sides >> (2 * position + side) & 1 and is_end and not axis.is_discrete:
                span, farthest = axis.hi - axis.lo, np.nan_to_num(past).max(initial=0)
                widths[i, side] = float(np.clip(1.25 * farthest, least * span, 4 * span))
    return widths
