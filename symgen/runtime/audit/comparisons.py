"""The evidence of other solves: on a coarser grid, on wider ones, and with shorter steps."""

import math
from dataclasses import replace

import numpy as np

from ...common.constants import BRIEF_STEPS, COARSER, FITTING_WORK
from ..setup.job import Job
from .effort import Effort
from .misfits import Misfit
from .panels import Panel
from .variants import Side, coarsened, first_values, with_shorter_steps
from .work import LAYER_WORK, fitting_work, solve_work


def coarsening(panel: Panel, steps: int, effort: Effort, proved: np.ndarray) -> Misfit | None:
    """Return the change from a grid with fewer nodes, taken as the error that is left.

    `steps` are those of the solve. The verdicts of the `proved` states need no comparison.
    """
    job = panel.job
    if not (axes := job.probe.interpolated):
        return Misfit() if panel.pointwise else None
    coarse: Job | None = effort.rescaled(job, dict.fromkeys(axes, 1 / COARSER))
    if coarse is not None and not panel.pointwise:
        coarse = coarsened(coarse, steps, effort.trial, effort.rescaled)
    if coarse is None or coarse.grid == job.grid:
        return None
    if (before := first_values(coarse, steps, effort.threads, panel.states)) is None:
        return None
    outcomes = panel.change(panel.values, before)
    is_wrong, chosen = outcomes.is_wrong, outcomes.chosen
    if panel.pointwise:
        is_wrong = is_wrong | panel.is_unsteady(before)[chosen]
    is_wrong = is_wrong & ~np.isin(chosen, proved) & panel.is_open[chosen]
    return panel.measure(replace(outcomes, is_wrong=is_wrong, gaps=-outcomes.gaps)).misfit


def shortening(panel: Panel, steps: int, effort: Effort) -> Misfit:
    """Return the part of a cost that comes of holding the controls, by a solve with shorter steps.

    No play shows that where a control must chatter, as the value which steers it is then flat. That
    part is taken to be in proportion to the step.
    """
    job, work = panel.job, (effort.trial + 2 * LAYER_WORK * BRIEF_STEPS * steps) / BRIEF_STEPS
    if (small := coarsened(job, steps, work, effort.rescaled)) is None:
        return Misfit()
    threads, states = effort.threads, panel.states
    before = panel.values if small is job else first_values(small, steps, threads, states)
    after = first_values(with_shorter_steps(small), BRIEF_STEPS * steps, threads, states)
    if before is None or after is None:
        return Misfit()
    change = panel.change(before, after)
    share = job.parameters[-1] / small.parameters[-1] / (1 - 1 / BRIEF_STEPS)
    # More steps interpolate more often, which raises a cost. So only a fall counts.
    gains = replace(change, is_wrong=change.is_wrong & False, gaps=share * change.gaps.clip(max=0))
    return panel.measure(gains).misfit


def widenings(
    panel: Panel, steps: int, effort: Effort, choices: list[dict[Side, float]]
) -> list[Misfit | None]:
    """Return the change that each wider grid makes, to a copy of the solve that is coarse enough.

    It is None where that would take too long.
    """
    job, work, overhead = panel.job, effort.trial, LAYER_WORK * steps
    growth = sum(math.prod(growths(job, widths)) for widths in choices)

    def work_from(narrow: Job) -> float:
        return (solve_work(narrow, steps) - overhead) * growth

    narrow = job
    if work_from(job) > work:
        share = overhead + max(work / (1 + growth), overhead / growth)
        narrow = coarsened(job, steps, share, effort.rescaled) or job
    # What a solve takes however few nodes it has must not keep the user's states from a check.
    fixed = (overhead + fitting_work(job)) * len(choices)
    if work_from(narrow) > 3 * work or (fixed > max(work, FITTING_WORK) and not panel.pointwise):
        return [None] * len(choices)

    def values(variant: Job) -> np.ndarray | None:
        return (
            panel.values
            if variant is job
            else first_values(variant, steps, effort.threads, panel.states)
        )

    if (before := values(narrow)) is None:
        return [None] * len(choices)
    afters = (values(effort.widened(narrow, widths)) for widths in choices)
    return [
        None if after is None else panel.measure(panel.change(before, after)).misfit
        for after in afters
    ]


def growths(job: Job, widths: dict[Side, float]) -> list[float]:
    """Return the factor by which each axis becomes longer."""
    added = (widths.get((i, 0), 0) + widths.get((i, 1), 0) for i in range(len(job.grid)))
    return [1 + length / (axis.hi - axis.lo) for length, axis in zip(added, job.grid, strict=True)]
