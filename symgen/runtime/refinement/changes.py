"""What may bring down the error of a round. The likeliest change comes first."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...common.constants import LEAST_GAIN, MOST_GROWTH, PADDING
from ..audit.causes import (
    crossed,
    is_mostly,
    is_narrow,
    lacks_controls,
    lacks_disturbances,
    witnessed,
)
from ..audit.misfits import Way
from ..audit.samples import lifted, reduced
from ..audit.variants import can_divide, with_kernel, with_pieces
from ..setup.job import Job
from .judging import Round, continuous_axes


class Change(NamedTuple):
    name: str
    job: Job
    is_sure: bool  # if not, it is undone unless the error falls


def changes(now: Round, picks_scheme: bool, is_stalled: bool) -> Iterator[Change]:
    """All but more nodes, which come last."""
    found, job, drafter = now.leading, now.job, now.judge.start.drafter
    if found.error <= now.judge.accuracy:
        return
    if widths := witnessed(found):
        spans = [axis.hi - axis.lo for axis in job.grid]
        widths = {(i, side): far + PADDING * spans[i] for (i, side), far in widths.items()}
        yield Change("box", drafter.widened(job, widths), True)
    if is_narrow(found):
        yield Change("box", drafter.widened(job, found.widths), True)
    if now.thin:
        return
    # Plays may cross a side for no reason of its own.
    if (is_mostly(found, "sides") or is_stalled) and (widths := crossed(found)):
        yield Change("sides", drafter.widened(job, widths), False)
    # A value that is too high, and that more nodes have not mended, may want values of the inputs
    # that only a search has found.
    is_beaten = is_stalled and found.misfit.way in (Way.HIGH, Way.MISSED, Way.FALSE_LOSSES)
    if lacks_controls(found) or (is_beaten and can_divide(job, "controls")):
        yield Change("controls", with_pieces(job, "controls"), False)
    if lacks_disturbances(found):
        yield Change("disturbances", with_pieces(job, "disturbances"), False)
    if picks_scheme and job.scheme.sharper and job.probe.interpolated:
        yield Change("scheme", with_kernel(job, job.scheme.sharper), False)


def finer(now: Round, is_stalled: bool, fits: Callable[[Job], bool]) -> Job | None:
    """Return the job with more nodes; or with fewer more, if those do not fit."""
    job, rescaled = now.job, now.judge.start.drafter.rescaled
    if now.thin:
        factors = {i: max(factor, 1.4) for i, factor in now.thin.items()}
    else:
        factors = _factors(now, is_stalled)
    growth = math.prod(factors.values())
    most = min(growth, MOST_GROWTH ** (2 if now.thin else 1))
    while most >= 1.3:
        power = math.log(most) / math.log(growth)
        new = rescaled(job, {i: factor**power for i, factor in factors.items() if factor > 1})
        if math.prod(new.grid.shape) > math.prod(job.grid.shape) and fits(new):
            return new
        most /= 1.25
    return None


def _factors(now: Round, is_stalled: bool) -> dict[int, float]:
    """Interpolation errs by the value's second difference, so those should be equal."""
    found, axes = now.leading, continuous_axes(now.job)
    if found.panel.pointwise and now.job.probe.interpolated:
        axes = now.job.probe.interpolated
    bends = _bends(now, axes)
    shares = np.sqrt(bends / bends.max()) if bends.any() else np.ones(len(axes))
    shares = np.sqrt(shares) if is_stalled else shares
    wanted = np.clip((found.error / (LEAST_GAIN * now.judge.accuracy)) ** 0.75, 1.5, 3)
    factors = np.maximum(wanted * shares, 1)
    # With many axes, the few that bend most get all that one round may add.
    while np.prod(factors) > MOST_GROWTH:
        factors = np.maximum(factors / 1.05, 1)
    return dict(zip(axes, factors.tolist(), strict=True))


def _bends(now: Round, axes: list[int]) -> np.ndarray:
    """Their sums along each axis, near the boundary of a set, and on the way of the best plays."""
    job, simulator, panel = now.job, now.box.simulator, now.box.panel
    states = panel.states[panel.is_open] if panel.is_open.any() else panel.states
    near = np.argsort(abs(simulator.values(states)))[: 1 + len(states) // 4]
    z = reduced(job.probe, states[:2000] if job.program.is_cost else states[near])
    if (survey := now.judge.start.survey) and not now.is_settled:
        way = survey.best.points(survey.best.critical)
        z = np.c_[z[:, :500], np.random.default_rng(0).choice(way, 1500, axis=1)]

    def values(z: np.ndarray) -> np.ndarray:
        x, is_state = lifted(job.probe, z)
        found = np.full(len(x), np.nan)
        found[is_state] = simulator.values(np.ascontiguousarray(x[is_state]))
        return found

    bends, here = np.zeros(len(axes)), values(z)
    for place, i in enumerate(axes):
        axis = job.grid.axes[i]
        step = axis.spacing * np.eye(len(z))[i, :, None]
        is_within = axis.is_periodic | ((z[i] - step[i] >= axis.lo) & (z[i] + step[i] <= axis.hi))
        with np.errstate(invalid="ignore"):
            bend = abs(values(z - step) + values(z + step) - 2 * here)[is_within]
        bends[place] = bend[np.isfinite(bend)].mean() if np.isfinite(bend).any() else 0
    return bends
