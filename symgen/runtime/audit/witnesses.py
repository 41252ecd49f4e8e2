"""Plays that contradict the value, and that the value had no part in finding.

The policy follows the value, so where that is flat or wrong, its plays cannot refute it. Here each
player in turn is replaced by a search, while the other keeps to its policy.
"""

import math
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from ...common.constants import LUCK, NOISY_PLANS, SEARCH_PLAYS, SEARCH_STARTS, STRAY_SHARE
from ...ir.interface import Verdict
from ..search.arena import Arena
from ..search.courses import Courses
from ..search.evolution import best_courses, best_on_average
from .misfits import Misfit, Outcomes
from .panels import Panel
from .plays import Simulator
from .samples import lifted, reduced
from .tally import unsettled
from .work import step_work

# Some states of a panel, and the best play that an earlier search has found from each.
Known: TypeAlias = tuple[np.ndarray, Courses]


@dataclass(frozen=True)
class Witnesses:
    misfit: Misfit
    points: np.ndarray  # (axes, count): the reduced states along those that count
    hints: np.ndarray  # and along those that left the grid, where the other's policy is blind
    is_opponent: bool = False  # the misfit comes from the opponent's search


def find_witnesses(
    simulator: Simulator, panel: Panel, work: float, generations: int, known: Known | None
) -> Witnesses:
    """Return the clearest plays that a search finds to contradict the solution.

    A search that does not fit in the `work` is left out.
    """
    job, nowhere = simulator.job, np.zeros((len(simulator.job.grid), 0))
    arena, searched = Arena(job.probe, job.rules), [Witnesses(Misfit(), nowhere, nowhere)]
    if job.program.is_random:
        searched += _under_noise(simulator, arena, panel, work)
    elif not job.scheme.proves:
        searches = [_Search(simulator, arena, panel, is_opponent) for is_opponent in (False, True)]
        if known and searches[0].is_alone:
            searched.append(searches[0].witnesses(*known))
        searches = [search for search in searches if search.is_possible]
        for search in searches:
            if count := min(int(work / len(searches) / search.work), generations):
                searched.append(search.witnesses(search.chosen, search.best(count)))
    clearest = max(searched, key=lambda witnesses: witnesses.misfit)
    points, hints = np.hstack([w.points for w in searched]), np.hstack([w.hints for w in searched])
    return replace(clearest, points=points, hints=hints)


def _under_noise(simulator: Simulator, arena: Arena, panel: Panel, work: float) -> list[Witnesses]:
    """Return the witnesses against an expected cost.

    One play shows nothing, but the mean of many that follow one plan bounds an expected cost.
    """
    job, program, steps = simulator.job, simulator.job.program, simulator.steps
    is_bound = program.paid and not program.is_constrained and program.opponents == 1
    if not (is_bound and arena.controls.has_choice and steps and Verdict.WON in panel.groups):
        return []
    size, draws = NOISY_PLANS
    most = int(np.clip(work / (2 * arena.work(steps, size * draws)), 0, SEARCH_STARTS // 2))
    if not len(chosen := panel.telling(Verdict.WON, most)):
        return []
    courses = best_on_average(arena, reduced(job.probe, panel.states[chosen]), steps, size, draws)
    totals = np.where(courses.is_void, np.inf, _totals(simulator, courses)).reshape(len(chosen), -1)
    with np.errstate(invalid="ignore"):
        luck = LUCK * totals.std(axis=1) / math.sqrt(size * draws)
        gains = panel.values[chosen] - totals.mean(axis=1) - luck - unsettled(simulator)
    gaps = -np.where(gains > 0, gains, 0)
    misfit, parts, _ = panel.measure(Outcomes(chosen, np.zeros(len(chosen), bool), gaps))
    counts = (parts > parts.max() / 10).repeat(size * draws)
    points = courses.usual_points(np.where(counts, courses.end, -1), STRAY_SHARE[0])
    return [Witnesses(misfit, points, points[:, :0])]


def _totals(simulator: Simulator, courses: Courses) -> np.ndarray:
    """Return what each play has paid, and the value of where it is if it goes on for ever."""
    goes_on = ~courses.is_broken & (courses.weight > 0) & np.isfinite(courses.z[-1]).all(axis=0)
    totals = courses.cost.copy()
    if goes_on.any():
        ends = np.ascontiguousarray(lifted(simulator.job.probe, courses.z[-1][:, goes_on])[0])
        onward = courses.weight[goes_on] * simulator.values(ends)
        totals[goes_on] = simulator.job.program.objective.join(totals[goes_on], onward)
    return totals


class _Search:
    """That of one player, from the states at which the value may underrate it."""

    def __init__(self, simulator: Simulator, arena: Arena, panel: Panel, is_opponent: bool) -> None:
        self.simulator, self.arena, self.panel = simulator, arena, panel
        self.job, self.is_opponent = simulator.job, is_opponent
        self.menu, other = arena.controls, arena.disturbances
        verdicts = list(panel.improvable)
        if is_opponent:
            self.menu, other, verdicts = other, self.menu, [Verdict.WON]
        self.is_alone = not other.has_choice
        verdicts = [verdict for verdict in verdicts if verdict in panel.groups]
        starts = [panel.telling(verdict, SEARCH_STARTS // len(verdicts)) for verdict in verdicts]
        self.chosen = np.concatenate([np.zeros(0, int), *starts])
        self.size = SEARCH_PLAYS // max(len(self.chosen), 1)

    @property
    def is_possible(self) -> bool:
        return self.menu.has_choice and len(self.chosen) > 0 and self.simulator.steps > 0

    @property
    def is_fair(self) -> bool:
        """Whether the other player is the solution's own. To beat a weaker one is only a hint."""
        simulator = self.simulator
        looks_ahead = self.is_opponent and (self.job.program.is_constrained or simulator.soonest)
        return self.is_alone or (simulator.is_true and not looks_ahead)

    @property
    def work(self) -> float:
        """The work of one generation."""
        job, steps = self.job, self.simulator.steps
        controls, replies = (
            (len(job.controls), 1) if self.is_opponent else (1, len(job.disturbances))
        )
        answers = (
            0 if self.is_alone else 5e4 + SEARCH_PLAYS * step_work(job, controls, replies, False)
        )
        return self.arena.work(steps, SEARCH_PLAYS) + steps * answers

    def _play(self, starts: np.ndarray, plans: np.ndarray) -> Courses:
        arena, simulator, steps = self.arena, self.simulator, self.simulator.steps
        other = arena.controls if self.is_opponent else arena.disturbances
        idle = np.zeros((steps, len(other.tables), starts.shape[1]))
        if self.is_opponent:
            control = arena.planned_control(idle) if self.is_alone else simulator.control
            return arena.play(starts, steps, control, arena.planned_reply(plans))
        reply = arena.planned_reply(idle) if self.is_alone else simulator.reply
        return arena.play(starts, steps, arena.planned_control(plans), reply)

    def best(self, generations: int) -> Courses:
        starts, steps = (
            reduced(self.job.probe, self.panel.states[self.chosen]),
            self.simulator.steps,
        )
        return best_courses(
            self._play, self.menu, starts, steps, self.size, generations, self.is_opponent
        )[0]

    def witnesses(self, chosen: np.ndarray, courses: Courses) -> Witnesses:
        is_wrong, gaps = self._contradictions(self.panel.values[chosen], courses)
        contradicts = is_wrong | (abs(gaps) > 0)
        is_blind = (self._leaves_the_grid(courses) & (not self.is_alone)) | (not self.is_fair)
        outcomes = Outcomes(chosen, is_wrong & ~is_blind, gaps * ~is_blind)
        misfit, parts, _ = self.panel.measure(outcomes)
        counts = parts > parts.max() / 10
        last = self.panel.deciding_steps(courses)
        points, hints = (
            self.job.probe.into_turn(courses.points(np.where(is_shown, last, -1)))
            for is_shown in (counts, contradicts & is_blind)
        )
        return Witnesses(misfit, points, hints, self.is_opponent)

    @np.errstate(invalid="ignore")
    def _contradictions(
        self, values: np.ndarray, courses: Courses
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return which plays refute their verdict, and by how much each beats its cost."""
        job, is_short = self.job, len(courses.z) <= self.simulator.steps
        wins = courses.has_arrived | ~(courses.is_broken | job.must_arrive)
        is_called_won = self.simulator.verdicts(values) == Verdict.WON
        lasts = courses.has_arrived | (not is_short)
        # A play that ends as the discount fades may yet break a constraint.
        survives = courses.has_arrived | (lasts & (self.simulator.patient is self.simulator))
        is_wrong = is_called_won & ~wins if self.is_opponent else ~is_called_won & wins & survives
        is_wrong &= ~courses.is_void
        sign = 1 if self.is_opponent else -1
        gains = sign * (_totals(self.simulator, courses) - values) - unsettled(self.simulator)
        is_whole = wins & ~courses.is_void & (lasts | (job.horizon is None))
        gains = np.where(is_whole & np.isfinite(gains), gains.clip(0), 0)
        return is_wrong, self.panel.priced(np.where(is_called_won, sign * gains, np.nan))

    def _leaves_the_grid(self, courses: Courses) -> np.ndarray:
        lo, hi = np.transpose([(axis.lo, axis.hi) for axis in self.job.grid])[..., None]
        z = courses.until(courses.end - 1)
        return ((z < lo) | (z > hi)).any(axis=(0, 1))
