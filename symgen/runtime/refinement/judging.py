"""One round of a search for accuracy: a solve, and the evidence on it."""

import math
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from ...common.concurrency import cached_property
from ...common.constants import (
    AUDIT_GENERATIONS,
    AUDIT_STATES,
    FEATURE_CELLS,
    FEWEST_WORK,
    MOST_PLAYS,
    ROUND_PLAYS,
    SEARCH_WORK,
    SMALL_COST,
    SUSPECT_WORK,
    TOLERABLE_COST,
    TRIAL_WORK,
)
from ..audit.diagnoses import percent
from ..audit.effort import Effort
from ..audit.estimate import Estimate, examine
from ..audit.features import usual_widths
from ..audit.misfits import Pointwise
from ..audit.panels import panel_type
from ..audit.plays import Simulator
from ..audit.samples import true_states
from ..audit.tally import panel_of, sampled_panel
from ..audit.work import solve_work
from ..core.layers import Result
from ..setup.job import Job
from .first_grids import Start


def continuous_axes(job: Job) -> list[int]:
    """Return the axes that hold neither modes nor counts."""
    return [
        i
        for i, axis in enumerate(job.grid)
        if i in job.probe.interpolated
        or not (axis.is_discrete or (axis.spacing == 1 and axis.lo.is_integer()))
    ]


class Judge:
    """What stays the same over the rounds: the states at which the error is measured."""

    def __init__(self, start: Start, accuracy: float, threads: int) -> None:
        self.start, self.accuracy, self.threads = start, accuracy, threads
        self.samples = cache(self._samples)
        self.asked, self.known = start.asked, None
        if start.asked is not None and start.survey is not None:
            others = np.random.default_rng(0).permutation(len(start.asked))
            chosen = start.survey.chosen
            rows = list(dict.fromkeys([*chosen, *others]))[: 5 * MOST_PLAYS]
            self.asked = start.asked[rows]
            if start.job.timing is None:  # or else the survey took steps that no grid has tried
                self.known = np.array([rows.index(row) for row in chosen]), start.survey.best

    def _samples(self, count: int) -> np.ndarray:
        """Return random states in the user's box, or in that of the plays from given states."""
        job, random = self.start.job, np.random.default_rng(0)
        z = np.array(job.probe.states(job.probe.nodes(random, count)))
        for i, (axis, ruler) in enumerate(zip(job.grid, self.start.drafter.rulers, strict=True)):
            if i in continuous_axes(job):
                z[i] = random.uniform(*ruler.needed, count)
            elif not axis.is_discrete:
                lo, hi = map(round, ruler.needed)
                z[i] = random.integers(lo, hi + 1, count)
        return true_states(job.probe, z)


@dataclass(frozen=True)
class Round:
    judge: Judge
    job: Job
    result: Result

    @cached_property
    def work(self) -> float:
        return solve_work(self.job, self.result.steps)

    @cached_property
    def _simulator(self) -> Simulator:
        simulator = Simulator(self.job, self.result)
        simulator.shorten(self.work / 8 + FEWEST_WORK)
        return simulator

    @cached_property
    def _effort(self) -> Effort:
        judge, work, drafter = self.judge, self.work, self.judge.start.drafter
        plays = panel_type(self.job).round_plays * self._simulator.play_work
        return Effort(
            plays=max(work / 8, plays),
            suspect=0,
            luck=work / 2 + 4 * SUSPECT_WORK,
            search=work / 8 + 2 * SEARCH_WORK,
            generations=AUDIT_GENERATIONS,
            trial=work / 2 + TRIAL_WORK,
            threads=judge.threads,
            least=judge.accuracy,
            enough=2 * judge.accuracy,
            rescaled=drafter.rescaled,
            widened=drafter.widened,
            moves_faces=drafter.is_free,
        )

    @cached_property
    def box(self) -> Estimate:
        """The mean error. One that is low enough is made again, as few plays may have missed it."""
        panel = sampled_panel(self._simulator, self.judge.samples, 4 * AUDIT_STATES)
        plays = min(2 * MOST_PLAYS * self._simulator.play_work, self.work / 2 + 4 * SUSPECT_WORK)
        return examine(self._simulator, panel, replace(self._effort, confirming=plays))

    @cached_property
    def given(self) -> Estimate | None:
        """The error at the user's states."""
        if (asked := self.judge.asked) is None:
            return None
        spared = math.floor(self.judge.accuracy * len(asked))
        least_costs = cache(partial(self._least_costs, asked))
        panel = panel_of(self._simulator, asked, Pointwise(spared, least_costs))
        # Each of a few states must be played, however long that takes.
        least = min(len(asked), ROUND_PLAYS) * self._simulator.play_work * len(panel.groups)
        if self.job.program.is_random:
            least = max(least, min(2 * MOST_PLAYS * self._simulator.play_work, self._effort.luck))
        effort = replace(self._effort, plays=max(self._effort.plays, 2 * least))
        effort = replace(effort, least=max(TOLERABLE_COST, panel.tolerable, effort.least))
        effort = replace(effort, trial=2 * effort.trial, search=2 * effort.search)
        return examine(self._simulator, panel, effort, self.judge.known)

    @np.errstate(invalid="ignore")
    def _least_costs(self, asked: np.ndarray) -> np.ndarray:
        """Return for each state the least cost against which its error is measured.

        No grid gets a cost of 0 right as a share of itself, nor a small difference of costs.
        """
        simulator = self._simulator
        values = simulator.values(self.judge.samples(4 * AUDIT_STATES))
        values = values[np.isfinite(values)]
        least = SMALL_COST * abs(values).sum() / max(len(values), 1)
        if values.min(initial=0) < -least and values.max(initial=0) > least:
            return np.full(len(asked), least)
        promised = simulator.values(asked)
        plays, _ = simulator.play(asked, promised, self._effort.plays)
        # A play adds its steps to the value, and so has the rounding of that.
        is_free = abs(promised + plays["gap"]) <= 1e-5 * abs(promised)
        return least * (is_free | (plays["is_void"] != 0))

    @cached_property
    def thin(self) -> dict[int, float]:
        """The axes that do not resolve a target, a passage or an obstacle, and by what factor."""
        probe, rulers = self.job.probe, self.judge.start.drafter.rulers
        cells = np.minimum(usual_widths(probe), [ruler.width for ruler in rulers] / probe.spacing)
        # A width is measured to a fraction of a cell, so one that is just enough may seem less.
        return {
            i: FEATURE_CELLS / cells[i]
            for i in probe.interpolated
            if cells[i] < 0.9 * FEATURE_CELLS
        }

    @cached_property
    def is_settled(self) -> bool:
        """Whether the answers at the user's states can be accepted."""
        return self.is_within(self.judge.accuracy)

    def is_within(self, error: float) -> bool:
        if (given := self.given) is None:
            return True
        if given.error > error or given.coarsening is None:
            return False
        is_unproved = ~np.isin(np.flatnonzero(given.panel.is_open), given.proved)
        return not (self.thin and given.panel.in_question(is_unproved).any())

    @property
    def is_accurate(self) -> bool:
        if not self.is_settled or self.thin or self.box.error > self.judge.accuracy:
            return False
        is_barren = self.given is not None and self.box.nothing_wins
        return not self.box.unknown or is_barren or self.result.converged is False

    @property
    def leading(self) -> Estimate:
        """The estimate that the next change is to mend."""
        return self.box if self.is_settled or self.given is None else self.given

    def __str__(self) -> str:
        text = f"{self.job.scheme.name} scheme on {shape_of(self.job)} nodes"
        if self.thin and not self.leading.error:
            return f"{text}, with a part of a set not yet resolved"
        if self.is_settled and self.box.unknown:
            return f"{text}, error unknown, as {self.box.unknown}"
        where = "" if self.is_settled else " at the given states"
        return f"{text}, error about {percent(self.leading.error)}{where}"


def shape_of(job: Job) -> str:
    return " x ".join(map(str, job.grid.shape))
