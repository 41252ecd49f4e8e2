"""The warning of a search for accuracy that ends short of it.

The search has tried every grid, scheme and number of pieces that it could. So the advice is only
about what the user alone can change.
"""

import math
from enum import Enum

from ...common.constants import MATERIAL_ERROR
from ..audit.diagnoses import in_words, more_substeps
from ..setup.job import Job
from .judging import Round


class Stop(Enum):
    STALLED = "refining no longer helps"
    JUMPS = "a step jumps over a part of the set, which no grid can mend"
    MEMORY = "a larger grid would not fit in memory"
    TIME = "the time limit allows no larger grid"
    COSTLY = "a larger grid would take long"


def shape_of(job: Job) -> str:
    return " x ".join(map(str, job.grid.shape))


def shortfall(best: Round, stop: Stop, is_default: bool, time_limit: float | None) -> str | None:
    found, job, accuracy = best.leading, best.job, best.judge.accuracy
    # Who gives states and no accuracy asks about those, and is told of the box as after any solve.
    is_aside = best.given is not None and is_default and (best.is_settled or stop == Stop.COSTLY)
    if best.is_accurate or (is_aside and found.error <= MATERIAL_ERROR and stop != Stop.TIME):
        return None
    if job.program.is_cost and best.result.converged is False:
        return None  # that has its own warning, and is the cause
    if found.error > accuracy:
        verb, evidence = "reached", in_words(job, found.misfit)
    elif best.thin:
        axes = " and ".join(map(job.program.describe_axis, best.thin))
        verb, evidence = "checked", f"a part of a set is not resolved along {axes}"
    else:
        verb, evidence = "checked", found.unknown or "no coarser grid could be compared"
    where = "the box" if best.is_settled else "the given states"
    where += " around the given states" * (best.is_settled and best.given is not None)
    remedy = _remedy(best, stop, time_limit)
    return (
        f"accuracy={accuracy:g} was not {verb} for {where}, as {stop.value}. On the best grid, "
        f"with {shape_of(job)} nodes, {evidence}. {remedy}"
    )


def _remedy(best: Round, stop: Stop, time_limit: float | None) -> str:
    job, found = best.job, best.leading
    if stop == Stop.JUMPS:
        return more_substeps(job)
    if stop == Stop.TIME:
        return f"Pass time_limit={math.ceil(4 * (time_limit or 0))}, or more"
    if stop == Stop.COSTLY:
        others = "The answers at the given states are settled. Add any others to Around, or pass"
        return f"{others if best.is_settled else 'Pass'} time_limit=600 to go on"
    if stop == Stop.MEMORY and best.judge.start.job.keep == "all" and job.horizon:
        return "Pass keep='first' to hold fewer layers"
    if not best.is_settled and not job.program.is_cost and found.error > 0:
        return "That state may lie on the boundary of the set, so do not rely on its verdict"
    if job.engine.dtype != "float64" and max(map(job.mesh.rounding, range(len(job.grid)))) > 1e-3:
        return "Pass dtype='float64', as rounding may be the cause"
    if found.error > 0 and (enough := math.ceil(110 * found.error) / 100) < 0.5:
        return f"Pass accuracy={enough:g} if that is enough"
    return "Test the answers that matter with solution.rollout"
