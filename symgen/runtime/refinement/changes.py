"""What may bring down the error of a round. The likeliest change comes first."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...common.constants import (
    COARSER,
    FIRST_WORK,
    LEAST_GAIN,
    MOST_GROWTH,
    NEAR_WIDTH,
    PADDING,
    SUSPECT_WORK,
)
from ...ir.input_tables import parts_of
from ..audit.causes import (
    crossed,
    is_mostly,
    is_narrow,
    lacks_controls,
    lacks_disturbances,
    lacks_steps,
    narrow_sides,
    witnessed,
)
from ..audit.comparisons import growths
from ..audit.misfits import COST_WAYS, Way
from ..audit.sides import near_part
from ..audit.variants import (
    Side,
    can_divide,
    coarsened,
    first_values,
    with_kernel,
    with_pieces,
    with_shorter_steps,
)
from ..audit.work import solve_work
from ..setup.job import Job
from .judging import Round, continuous_axes


class Change(NamedTuple):
    name: str
    job: Job
    is_sure: bool  # if not, it is undone unless it helps


def changes(now: Round, picks_scheme: bool, is_stalled: bool) -> Iterator[Change]:
    """Yield the changes to try. If none of them helps, the round gets more nodes."""
    leading, job = now.leading, now.job
    if leading.error <= now.judge.accuracy:
        # Plays show only a part of what more controls gain, as the value that steers them knows
        # only the listed ones. So a hint is enough to try them.
        gains = (
            estimate.gain_of_controls for estimate in (now.box, now.given) if estimate is not None
        )
        if now.is_accurate and max(gains) > now.judge.accuracy / 4:
            yield Change("controls", with_pieces(job, "controls"), False)
        if now.is_accurate and (much_finer := _if_cheap_and_different(now)):
            yield Change("nodes", much_finer, True)
        return
    if widths := witnessed(leading):
        spans = [axis.hi - axis.lo for axis in job.grid]
        widths = {(i, side): far + PADDING * spans[i] for (i, side), far in widths.items()}
        yield Change("box", _in_full(now, widths), True)
    if now.thin:
        return
    # A coarse copy shows only a part of what the edge does to the plays.
    least = max(now.judge.accuracy, leading.error / 8)
    if is_narrow(leading) or (leading.widening is not None and leading.widening.size > least):
        widths = narrow_sides(leading)
        widened = _in_part if widths == near_part(job, widths) else _in_full
        yield Change("box", widened(now, widths), True)
    # Plays may cross a side for no reason of its own.
    is_suspect = is_mostly(leading, "sides") or is_stalled or not job.probe.interpolated
    if is_suspect and (widths := crossed(leading)):
        near = near_part(job, widths)
        # A play that was lost beyond the grid shows just how far the box must go.
        is_shown = widths != near or is_mostly(leading, "sides")
        if is_shown and leading.misfit.way not in COST_WAYS:
            yield Change("far sides", _in_full(now, widths), False)
        yield Change("sides", _in_part(now, near), False)
    sharper = []
    if picks_scheme and job.scheme.sharper and job.probe.interpolated:
        sharper = [Change("scheme", with_kernel(job, job.scheme.sharper), False)]
    # Each of the next changes takes a kernel. The inputs that decide a set are mostly extreme ones.
    if not job.program.objective.costs:
        yield from sharper
    # A value that is too high, and that more nodes have not mended, may want values of the inputs
    # that only a search has found.
    is_beaten = is_stalled and leading.misfit.way in (Way.HIGH, Way.MISSED, Way.FALSE_LOSSES)
    if lacks_controls(leading) or (is_beaten and can_divide(job, "controls")):
        more = with_pieces(job, "controls")
        # Each number of pieces takes a kernel, so one that is far too small is not merely doubled.
        is_far = (
            leading.gain_of_controls > 4 * now.judge.accuracy and parts_of(job.program.controls) < 4
        )
        yield Change("controls", with_pieces(more, "controls") if is_far else more, False)
    if lacks_disturbances(leading):
        yield Change("disturbances", with_pieces(job, "disturbances"), False)
    if lacks_steps(leading):
        yield Change("steps", with_shorter_steps(job), False)
    if job.program.objective.costs:
        yield from sharper


def _if_cheap_and_different(now: Round) -> Job | None:
    """Return the job on a much finer grid, if that costs little and gives other answers.

    Two coarse grids can agree by chance.
    """
    job, given = now.job, now.given
    if given is None or not (axes := job.probe.interpolated):
        return None
    finer = given.effort.rescaled(job, dict.fromkeys(axes, MOST_GROWTH ** (1 / len(axes))))
    if solve_work(finer, now.result.steps) > FIRST_WORK / 3:
        return None
    values = first_values(finer, now.result.steps, given.effort.threads, given.panel.states)
    if values is None:
        return None
    change = given.panel.change(given.panel.values, values)
    change = replace(change, is_wrong=change.is_wrong & ~np.isin(change.chosen, given.proved))
    return finer if given.panel.measure(change).misfit.size > now.judge.accuracy else None


def _in_part(now: Round, widths: dict[Side, float]) -> Job:
    """Return the job widened by as large a share of the widths as keeps its growth modest.

    A play beyond the grid has no guide, so how far it ran says little of what is needed.
    """
    widened, most = now.judge.start.drafter.widened, MOST_GROWTH / 2 * math.prod(now.job.grid.shape)
    for share in 0.8 ** np.arange(20):
        job = widened(now.job, {side: share * width for side, width in widths.items()})
        if math.prod(job.grid.shape) <= most:
            break
    return job


def _in_full(now: Round, widths: dict[Side, float]) -> Job:
    """Return the job widened by the full widths.

    An axis that grows many times over had the wrong scale, so it gets longer cells too.
    """
    job, drafter = now.job, now.judge.start.drafter
    most, grown = 1 + NEAR_WIDTH, growths(job, widths)
    factors = {i: most / grown[i] for i in continuous_axes(job) if grown[i] > most}
    wider = drafter.widened(job, widths)
    return drafter.rescaled(wider, factors) if factors and drafter.is_free else wider


def finer(now: Round, is_stalled: bool, fits: Callable[[Job], bool]) -> Job | None:
    """Return the job with more nodes; or with fewer more, if those do not fit."""
    job, rescaled = now.job, now.judge.start.drafter.rescaled
    if not (axes := continuous_axes(job)) or not fits(rescaled(job, {axes[0]: 1.5})):
        return None
    if now.thin:
        factors = {i: max(factor, 1.4) for i, factor in now.thin.items()}
    else:
        factors = _factors(now, is_stalled)
    growth = math.prod(factors.values())
    most = min(growth, MOST_GROWTH ** (2 if now.thin else 1))
    # A round that is only a little finer than the last is not worth its time.
    while most >= min(growth, 2) / 1.01:
        power = math.log(most) / math.log(growth)
        new = rescaled(job, {i: factor**power for i, factor in factors.items() if factor > 1})
        if math.prod(new.grid.shape) > math.prod(job.grid.shape) and fits(new):
            return new
        most /= 1.25
    return None


def _factors(now: Round, is_stalled: bool) -> dict[int, float]:
    """Return the factor by which to refine each axis, so that all have equal parts in the error."""
    estimate, axes = now.leading, continuous_axes(now.job)
    if estimate.panel.pointwise and now.job.probe.interpolated:
        axes = now.job.probe.interpolated
    parts = _parts(now, axes) if axes[1:] else np.ones(len(axes))
    shares = (parts / parts.max()) ** (0.25 if is_stalled else 0.5) if parts.any() else parts + 1
    wanted = np.clip((estimate.error / (LEAST_GAIN * now.judge.accuracy)) ** 0.75, 1.5, 3)
    factors = np.maximum(wanted * shares, 1)
    # With many axes, the few that err most get all that one round may add.
    while np.prod(factors) > MOST_GROWTH:
        factors = np.maximum(factors / 1.05, 1)
    return dict(zip(axes, factors.tolist(), strict=True))


def _parts(now: Round, axes: list[int]) -> np.ndarray:
    """Return the change in the value as each axis alone gets fewer nodes.

    It is 0 if none can be told.
    """
    job, steps, effort, panel = now.job, now.result.steps, now.leading.effort, now.box.panel
    base = coarsened(job, steps, max(now.work / 3, SUSPECT_WORK), effort.rescaled) or job
    # The verdicts of a set rest on its values near the boundary.
    near = np.flatnonzero(panel.is_open)
    near = near[panel.most_telling(panel.values[near])]
    states = panel.states[near[: 1 + len(near) // 4]]
    if now.leading.panel.pointwise:
        asked = now.leading.panel.states
        states = np.r_[states[:500], np.resize(asked, (1000, asked.shape[1]))]

    def values(variant: Job) -> np.ndarray | None:
        if variant is job:
            return now.box.simulator.values(states)
        return first_values(variant, steps, effort.threads, states)

    parts, before = np.full(len(axes), np.nan), values(base)
    for place, i in enumerate(axes):
        coarse = effort.rescaled(base, {i: 1 / COARSER})
        ratio = coarse.grid.axes[i].spacing / base.grid.axes[i].spacing
        if before is not None and ratio > 1.05 and (after := values(coarse)) is not None:
            with np.errstate(all="ignore"):
                parts[place] = np.nansum(panel.difference(before, after)) / (ratio**1.5 - 1)
    # An axis that could have no fewer nodes may err as much as any.
    return np.nan_to_num(parts, nan=np.fmax.reduce(parts, initial=0))
