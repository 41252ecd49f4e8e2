"""Whether a filter keeps its loop safe, and the least margin with which it does, by simulation."""

from typing import NamedTuple

import numpy as np

from ...common.concurrency import kept_on_first
from ...common.constants import (
    FEWEST_EPISODES,
    FILTER_HORIZONS,
    FILTER_STEPS,
    FILTER_WORK,
    FIRST_MARGIN,
    MARGIN_GROWTH,
    MARGIN_STARTS,
    MOST_EPISODES,
    ROUNDING_MARGIN,
    SPARE_CELLS,
)
from ...common.stages import stage, tell
from ...errors import ModelError
from ...ir.input_tables import all_rows
from ...ir.interface import PROPOSALS, Episode, Question
from ..audit.samples import usual_samples
from ..setup.job import Job
from .evaluator import Evaluator

OF_A_CHANCE = "a Chance may be lost with any margin. Raise at_least, or give a number"


class Margin(NamedTuple):
    size: float
    doubt: str = ""  # why it may not hold


def obstacle(job: Job) -> str:
    """Return why the job's filter has no margin to find, or nothing if it has one."""
    if job.scheme.proves:
        return ""
    if job.program.at_least is not None:
        return OF_A_CHANCE
    if not job.scheme.interpolates:
        return f"the {job.scheme.name} scheme's value has no depth. Use 'linear' or 'cubic'"
    if job.horizon is not None and job.keep == "first" and not _is_endless(job):
        return "this filter changes from step to step. Solve with keep='all'"
    return "no control is chosen with horizon=0" * (job.horizon == 0)


def _is_endless(job: Job) -> bool:
    """Return whether the filter of step 0 can be used for ever."""
    program = job.program
    is_steady = program.is_monotone and not program.depends_on_time
    return job.horizon is None or (is_steady and not program.objective.must_arrive)


def leaks_with_no_margin(plant: Evaluator) -> bool:
    """Return whether a short trial, which a first query can wait for, shows a leak."""
    if plant.job.scheme.proves or obstacle(plant.job):
        return False
    return _Loop(plant, is_thorough=False).leaks(ROUNDING_MARGIN * plant.job.fit.face_slope)


@kept_on_first
@stage("find the filter's margin")
def least_margin(plant: Evaluator) -> Margin:
    """Return a little more than the least margin that holds, as no trial meets every case."""
    if cause := obstacle(plant.job):
        raise ModelError(f"margin='auto' does not apply: {cause}")
    if plant.job.scheme.proves:
        return Margin(0)
    loop, margin, tried = _Loop(plant, is_thorough=True), 0.0, None
    cell = plant.job.fit.face_slope
    while len(loop.starts(margin)) >= MARGIN_STARTS:
        if not loop.leaks(margin):
            if tried and margin - tried > cell and not loop.leaks(middle := (tried + margin) / 2):
                margin = middle
            tell(f"the filter holds in {loop.episodes} episodes with the margin {margin:.3g}")
            spare = np.clip((MARGIN_GROWTH - 1) * margin, *np.multiply(SPARE_CELLS, cell))
            # Steps from node to node have no error to allow for.
            return Margin(margin + float(spare) * bool(plant.job.probe.interpolated))
        tried, margin = margin, MARGIN_GROWTH * margin or FIRST_MARGIN * cell
    if tried is None:
        return Margin(0, "too few states win for the filter to be simulated. Use a tighter grid")
    remedy = "a longer horizon or None, " * (plant.job.horizon is not None and loop.is_endless)
    doubt = f"the filter leaks in simulation with every margin up to {tried:.3g}, which is used"
    return Margin(tried, f"{doubt}. Solve with {remedy}a wider grid, more nodes or scheme='cubic'")


class _Loop:
    """Episodes of the filtered loop, as many as a budget of work allows."""

    def __init__(self, plant: Evaluator, is_thorough: bool) -> None:
        self.plant, job = plant, plant.job
        self.is_endless, self.steps = _is_endless(job), plant.result.steps
        if self.is_endless:
            self.steps = max(FILTER_HORIZONS * self.steps, FILTER_STEPS)
        looks = (PROPOSALS + 2 + len(job.controls)) * len(job.disturbances)
        each = self.steps * looks * (60 * job.program.substeps + job.scheme.reads(len(job.grid)))
        affordable = int(FILTER_WORK[is_thorough] / max(each, 1))
        self.episodes = min(max(affordable, FEWEST_EPISODES[is_thorough]), MOST_EPISODES)
        rows = all_rows(job.program.controls, job.parameters)
        # Half of the proposals are at the ends of the controls' ranges, where most harm is done.
        ends = rows[((rows == rows.min(axis=0)) | (rows == rows.max(axis=0))).all(axis=1)]
        self.controls = np.vstack([rows, np.resize(ends, rows.shape) if ends.size else rows])
        self.states = usual_samples(job.probe)
        self.values = plant.read(Question.VALUE, 0, self.states, 1)[:, 0]
        plant.limit_controls()

    def starts(self, margin: float) -> np.ndarray:
        """Return states within the margin. From the others, the grid's error may be fatal."""
        is_open = ~self.plant.sets(self.states.T)[1]
        return self.states[(self.values <= -margin) & is_open]

    def leaks(self, margin: float) -> bool:
        """Play from many starts for a horizon, and then from fewer for long."""
        if not len(starts := self.starts(margin)):
            return False
        random, brief = np.random.default_rng(0), min(self.plant.result.steps, self.steps)
        brief = max(brief, self.steps // FILTER_HORIZONS**2)
        for steps in dict.fromkeys((brief, self.steps)):
            x = np.resize(
                random.permutation(starts), (self.episodes * self.steps // steps, len(starts.T))
            )
            if self._leaks_from(x, margin, steps, random):
                return True
        return False

    def _leaks_from(
        self, x: np.ndarray, margin: float, steps: int, random: np.random.Generator
    ) -> bool:
        count = len(x)
        # Agents keep their proposals for one step or for many. Half have several to choose from.
        changing = np.resize([0, 0, 1, 1, 0.03, 0.03, 0, 0.2], count)
        has_choice = np.resize([True, False], count)[:, None, None]
        held, left = self._proposals(random, count), np.arange(count)
        for step in range(steps):
            if (changes := random.random(count) < changing).any():
                held[changes] = self._proposals(random, changes.sum())
            proposals = np.where(has_choice, held, held[:, :1])[left].reshape(len(left), -1)
            k, width = 0 if self.is_endless else step, x.shape[1] + 1
            out = self.plant.look_ahead(Question.SHIELDED_STEP, k, x, width, proposals, margin)
            if (out[:, -1] == Episode.LEAKS).any():
                return True
            goes_on = out[:, -1] == Episode.GOES_ON
            x, left = out[goes_on, :-1], left[goes_on]
            if not len(left):
                break
        return False

    def _proposals(self, random: np.random.Generator, count: int) -> np.ndarray:
        """Return listed controls, and as the last of each row one between two of those."""
        rows = self.controls[random.integers(len(self.controls), size=(count, PROPOSALS))]
        rows[:, -1] = rows[:, 0] + random.random((count, 1)) * (rows[:, 1] - rows[:, 0])
        return rows
