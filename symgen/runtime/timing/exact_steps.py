"""The substeps with which method="exact" is integrated, and what they cannot show."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...common.concurrency import kept_on_first
from ...common.constants import MISSED_CELLS, SWITCHING_GAIN, UNRESOLVED_STEP
from ...common.stages import stage
from ...ir.graph import ZERO, axes_of, walk
from ..core.probe import Probe
from .hard_places import hard_places, on_grid
from .motion import reduced_flow
from .step_choice import usual_substeps
from .step_trials import excess_of


@kept_on_first
@stage("choose the substeps")
def chosen_substeps(probe: Probe) -> int:
    """Return the first number that passes its trial, or else the last. It is never reduced."""
    *fewer, most = [n for n in usual_substeps(probe.program) if n >= probe.program.substeps]
    return next((count for count in fewer if _excess(probe, count) <= 1), most)


def _excess(probe: Probe, count: int) -> float:
    return excess_of(hard_places(probe, None), 1, count)


def inexact_steps(probe: Probe, proves: bool) -> Iterator[str]:
    """Warn where the steps are not the flow that was likely meant."""
    program, remedy = probe.program, "Use a shorter dt, or leave it out, or use scheme='certified'"
    if proves and program.objective.controls_vary and not program.is_exact:
        yield (
            "this proves what the integrator's steps do backward in time, and those do not undo "
            "its steps forward. For a proved forward tube, give from_ode method='exact'"
        )
    counts = any(fact.kind == "k" and fact.fact == "integer" for fact in program.facts)
    if program.is_exact and program.depends_on_time and not (counts or program.horizon):
        yield (
            "the symbol of time= counts the steps, and stands still within one. For a time that "
            "runs on, add a state with the rate 1. If steps are meant, declare it integer=True"
        )
    if not proves and program.follows_flow and _has_equation(probe):
        yield (
            "a set is an equation in a state that moves. It has no thickness, so the tests along "
            "a path pass over it. Write it as abs(x - a) <= r, with r about as large as a cell"
        )
    if proves or not program.is_exact:
        return
    is_most = program.substeps == usual_substeps(program)[-1]
    if is_most and _excess(probe, program.substeps) > UNRESOLVED_STEP:
        yield (
            f"even {program.substeps} substeps do not follow the flow to within a cell, or they "
            f"jump over a part of a set. {remedy}"
        )
    if gains_by_switching(probe):
        yield (
            "an input that switches within a step gets farther than any that is held, and "
            f"this scheme tries only held ones. {remedy}"
        )


def _has_equation(probe: Probe) -> bool:
    graphs = probe.program.graphs
    moving = {i for i, rate in enumerate(reduced_flow(probe.program)[:-2]) if rate is not ZERO}
    both = (n.args for n in walk([graphs.goal.truth, graphs.allowed.truth]) if n.op == "min")
    return any(
        a.op == b.op == "le" and a.args == b.args[::-1] and moving.intersection(axes_of(a))
        for a, b in both
    )


@np.errstate(all="ignore")
def gains_by_switching(probe: Probe) -> bool:
    """Return whether a step with one switch often ends well outside the box of the held ones."""
    program = probe.program
    kind = "u" if program.objective.controls_vary else "w"
    if not program.is_exact or program.is_random:
        return False
    motion, count = on_grid(probe, None), program.substeps
    listed = np.unique(motion.inputs[kind], axis=1)
    if not listed.size or listed.shape[1] == 1:
        return False
    listed = listed[:, np.unique(np.r_[listed.argmin(axis=1), listed.argmax(axis=1)])]
    samples = min(len(motion.time), 64)
    motion = motion.taken(np.arange(samples).repeat(listed.shape[1]))
    first, random = np.tile(listed, samples), np.random.default_rng(0)
    motion = replace(motion, inputs=motion.inputs | {kind: first})
    second, moments = random.permutation(first, axis=1), random.integers(1, count, first.shape[1])
    switches = [{kind: np.where(done < moments, first, second)} for done in range(count)]
    held, switched = (
        motion.path(1, count, replies)[0][:, -1].reshape(len(probe.grid), samples, -1)
        for replies in ((), switches)
    )
    lo, hi = held.min(axis=-1, keepdims=True), held.max(axis=-1, keepdims=True)
    room = SWITCHING_GAIN * (hi - lo) + MISSED_CELLS * probe.spacing[:, None, None]
    is_beyond = ((switched < lo - room) | (switched > hi + room)).any(axis=(0, 2))
    return bool(is_beyond.mean() > 0.05)
