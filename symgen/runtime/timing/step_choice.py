"""The step and the substeps with which a solve in continuous time is made."""

import math
from typing import NamedTuple

import numpy as np

from ...common.concurrency import kept_on_first
from ...common.constants import (
    EVENT_SUBSTEPS,
    FEWEST_STEPS,
    MOST_STEP_OPERATIONS,
    MOST_STEPS,
    SHORTEST_MOVE,
    STABLE_SUBSTEP,
    STEP_SAMPLES,
    SUBSTEPS,
    SURVEY_STEPS,
)
from ...common.stages import stage
from ...errors import ModelError
from ...ir.graph import walk
from ...ir.program import Program
from ..core.probe import Probe
from .events import shortest_event
from .hard_places import hard_places, on_grid, usual_depth
from .holding import longest_hold
from .motion import FlowSamples, reduced_flow, with_inputs
from .step_trials import excess_of


class Timing(NamedTuple):
    """What is asked of the steps of a solve in continuous time."""

    duration: float | None  # the horizon, as a time
    share: float = 1.0  # of the usual step, where a refinement has found that too long
    step: float | None = None  # if the parts of a problem must have the same


class Steps(NamedTuple):
    length: float
    substeps: int


def filling(duration: float | None, longest: float) -> tuple[int | None, float]:
    """Return the number and the length of steps that end at the horizon."""
    if not duration:
        return None if duration is None else 0, longest
    count = math.ceil(duration / longest * (1 - 1e-9))
    return count, duration / count


@kept_on_first
@stage("choose the step")
def chosen_steps(probe: Probe, duration: float | None, may_compile: bool) -> Steps:
    """Return the longest step that serves the probe's grid. The probe's own step is not read.

    Unless it `may_compile`, it keeps the substeps that the program has.
    """
    motion = on_grid(probe, duration)
    if not len(motion.time):  # the solve will say why no step is defined
        return Steps((duration or 1) / FEWEST_STEPS, probe.program.substeps)
    motion = motion.taken(motion.goes_on)
    held = longest_hold(motion, duration, usual_depth(probe, duration))
    stiffness = _usual_stiffness(motion)
    substeps = probe.program.substeps
    if may_compile:
        substeps = _enough_substeps(probe.program, held * stiffness / STABLE_SUBSTEP)
    step = min(held, substeps * STABLE_SUBSTEP / (stiffness or 1e-300))
    if duration and probe.program.depends_on_time:
        step = min(step, substeps * shortest_event(motion, duration) / EVENT_SUBSTEPS)
    step = _shortened(hard_places(probe, duration), step, substeps)
    if duration and duration / step > MOST_STEPS:
        raise ModelError(
            f"this grid needs steps of {step:.2g}, which is more than {MOST_STEPS:,} for the "
            f"horizon {duration:g}. Use a shorter horizon, or None; or give from_ode a dt. Replace "
            "a very fast state by the value at which it settles, and a short event by a longer one"
        )
    # With few digits, every machine makes the same choice, and so can resume a store.
    return Steps(step if duration else float(f"{step:.2g}"), substeps)


def _usual_stiffness(motion: FlowSamples) -> float:
    """Return that of most samples. The trial of the step looks after the rest."""
    return float(np.quantile(motion.taken(slice(128)).stiffness, 0.95))


def _enough_substeps(program: Program, needed: float) -> int:
    """Return the least of the usual numbers that makes a step a quarter as long as it may be.

    Each number takes its own kernel, so only stiff rates get more than the first.
    """
    counts = usual_substeps(program)
    return next((count for count in counts if 4 * count >= needed), counts[-1])


def usual_substeps(program: Program) -> list[int]:
    """Return the numbers of substeps that are not too many to compile."""
    each = len(walk(program.graphs.successor)) / program.substeps
    return [n for n in SUBSTEPS if n <= program.substeps or n * each <= MOST_STEP_OPERATIONS]


def _shortened(motion: FlowSamples, step: float, substeps: int) -> float:
    """Return the step, made shorter until it passes its trial, or no state moves far in it.

    A formula that jumps may never pass.
    """
    probe = motion.probe
    fastest = abs(motion.velocity.T / probe.spacing).max()
    shortest = SHORTEST_MOVE / fastest if fastest else 0
    if probe.program.depends_on_time or not fastest:
        shortest = min(shortest or step, step) / 256
    while step > shortest and (excess := excess_of(motion, step, substeps)) > 1:
        step = max(step * np.clip(0.9 / excess ** (1 / 3), 0.25, 0.8), shortest)
    return float(step)


@np.errstate(all="ignore")
def gridless_step(probe: Probe, starts: np.ndarray, duration: float | None) -> float:
    """Return the step of the plays from the user's states, before there is a grid.

    It is stable there. With no horizon, it changes the objective's formulas by a small share.
    """
    z = np.resize(starts.T, (STEP_SAMPLES // 16, len(starts))).T
    motion = with_inputs(probe, z, duration).where_defined()
    substeps, step = probe.program.substeps, (duration or 1) / (SURVEY_STEPS[0] / 2)
    if not len(motion.time):
        return step
    if not duration:
        step = _time_scale(motion) / FEWEST_STEPS
    return min(step, substeps / 2 / (_usual_stiffness(motion) or 1e-300))


def _time_scale(motion: FlowSamples) -> float:
    """Return about how long it takes a margin, a cost or a discount to change by its own size."""
    program, lengths = motion.probe.program, 2.0 ** np.arange(-40, 41)
    graphs, (*_, cost, log_discount) = program.graphs, reduced_flow(program)
    watched = [graphs.allowed.margin, graphs.goal.margin, cost, graphs.cost.terminal]
    many = motion.taken(np.arange(len(motion.time)).repeat(len(lengths)))
    spans = {"span": np.full(len(motion.z), 1e12)}  # so that no margin levels off
    steps = np.resize(lengths, len(many.time))
    z, _ = many.path(steps, program.substeps)
    before, after = (many.at(watched, z=z[:, i], **spans) for i in (0, -1))
    has_changed = (~(abs(after - before) <= abs(before)) & (before != 0)).any(axis=0)
    has_changed |= -steps * many.at([log_discount])[0] > 1
    firsts = np.where(has_changed, steps, np.inf).reshape(-1, len(lengths)).min(axis=1)
    return float(np.median(firsts[firsts < np.inf])) if (firsts < np.inf).any() else 1.0
