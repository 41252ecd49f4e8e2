"""The last round of a search for accuracy as a solution: its error, and what it has missed.

The search has tried every grid, scheme and number of pieces that it could. So its advice is only
about what the user alone can change.
"""

import math
from dataclasses import replace

from ...common.constants import MATERIAL_ERROR
from ..audit.barren import empty_set
from ..audit.diagnoses import in_words, more_substeps
from ..audit.evidence import record
from ..audit.misfits import Way
from ..core.layers import Layer, Result
from ..setup.job import Job
from .allowance import Allowance, Stop
from .judging import Round, shape_of


def concluded(last: Round, stop: Stop, allowance: Allowance, refusal: str) -> tuple[Job, Result]:
    job, result, start = last.job, last.result, last.judge.start
    record(last.box, result)
    if last.given is not None and result.error is not None:
        result.error = max(result.error, last.given.error)
    if start.drafter.is_free:
        result.is_chosen = True
        result.warnings = [text for text in result.warnings if text not in job.mirror_faults]
    if warning := empty_set(last.box):
        result.warnings.append(warning)
    elif _falls_short(last, stop, allowance):
        reason = f"{stop.value} ({refusal})" if stop == Stop.REFUSED else stop.value
        remedy = _remedy(last, stop, allowance)
        result.warnings.append(f"{_shortfall(last, stop, reason)}. {remedy[0].upper()}{remedy[1:]}")
    if job.keep == start.job.keep:
        return job, result
    # The control at the first step reads the second layer.
    kept = range(result.steps - bool(job.horizon), result.steps + 1)
    layers: dict[int, Layer] = {to_go: result.layer(to_go).copy() for to_go in kept}
    return replace(job, keep=start.job.keep), replace(result, layers=layers, stack=None)


def _falls_short(last: Round, stop: Stop, allowance: Allowance) -> bool:
    if last.is_accurate or last.box.is_premature:
        return False  # a cost that still grows has its own warning, which names the cause
    # Who gives states and no accuracy asks about those, and is warned as after any other solve.
    is_good = last.given is not None and (last.is_settled or stop == Stop.COSTLY)
    if is_good and allowance.is_default and stop != Stop.TIME:
        return max(last.box.error, last.leading.error) > MATERIAL_ERROR
    return True


def _shortfall(last: Round, stop: Stop, reason: str) -> str:
    job, accuracy = last.job, last.judge.accuracy
    is_at_states = not last.is_settled and (
        stop != Stop.COSTLY or last.leading.error > MATERIAL_ERROR
    )
    estimate = last.leading if is_at_states else last.box
    if estimate.error > accuracy:
        verb, evidence = "reached", in_words(estimate)
    elif last.thin:
        axes = " and ".join(map(job.program.describe_axis, last.thin))
        verb, evidence = "checked", f"a part of a set is not resolved along {axes}"
    else:
        verb, evidence = "checked", estimate.unknown or "no coarser grid could be compared"
    box = "the box" if last.given is None else "the box around the given states"
    where = "the given states" if is_at_states else box
    return (
        f"accuracy={accuracy:g} was not {verb} for {where}, as {reason}. On the last "
        f"grid, with {shape_of(job)} nodes, {evidence}"
    )


def _remedy(last: Round, stop: Stop, allowance: Allowance) -> str:
    job, error = last.job, last.leading.error
    settled = "the answers at the given states are settled. " * (
        last.given is not None and last.is_settled
    )
    if stop == Stop.JUMPS:
        return more_substeps(job)
    if stop == Stop.TIME:
        longer = math.ceil(max(4 * (allowance.time_limit or 0), 30))
        return f"{settled}Pass time_limit={longer} to go on"
    if stop == Stop.COSTLY:
        return f"{settled}Pass time_limit=600 to go on"
    if stop == Stop.MEMORY and last.judge.start.job.keep == "all" and job.horizon:
        return f"{settled}Pass keep='first' to hold fewer layers"
    if job.engine.dtype != "float64" and max(map(job.mesh.rounding, range(len(job.grid)))) > 1e-2:
        return "pass dtype='float64', as rounding may be the cause"
    if settled:
        return f"{settled}Add any others that you will ask about to Around"
    if not last.is_settled and last.leading.misfit.way in (Way.FALSE_WINS, Way.FALSE_LOSSES):
        return "do not rely on that verdict, as the state may be on a boundary, or on a thin part"
    if error > 0 and (enough := math.ceil(110 * error) / 100) < 0.5:
        return f"pass accuracy={enough:g} if that is enough"
    return "test the answers that matter with solution.rollout"
