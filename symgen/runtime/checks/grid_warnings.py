"""What is suspect about a problem on its grid, whatever the solve finds."""

import math
from collections.abc import Iterator

import numpy as np

from ...common.concurrency import kept_on_first
from ...common.constants import MATERIAL_ERROR
from ...ir.schemes import Scheme
from ..core.mesh import TURN
from ..core.probe import Probe
from ..margins.undiscounted import largest_discount
from ..setup.job import Job
from ..timing.exact_steps import inexact_steps
from .declared import broken_by_steps, broken_by_values
from .seams import folded_turns, misses_a_part


def grid_warnings(job: Job) -> tuple[str, ...]:
    roundings = tuple(job.mesh.rounding(i) for i in range(len(job.grid)))
    return _warnings(job.probe, job.scheme, job.engine.dtype, roundings)


@kept_on_first
def _warnings(
    probe: Probe, scheme: Scheme, dtype: str, roundings: tuple[float, ...]
) -> tuple[str, ...]:
    messages = [*probe.program.doubts, *broken_by_values(probe), *broken_by_steps(probe)]
    for index, rounding in enumerate(roundings):
        if not (scheme.proves or probe.grid.axes[index].is_discrete):
            messages += _lost_steps(probe, index, rounding, scheme, dtype)
        messages += _seam(probe, index)
    messages += inexact_steps(probe, scheme.proves)
    if (draws := probe.program.disturbances.draws) and draws.error:
        messages.append(
            f"with {len(draws.rows):,} draws of the noise, a chance or a cost of one step is off "
            f"by at least {draws.error:.0%}. Noise that is only added to the next state needs no "
            "draws, and a rare event is exact as a discrete distribution. If the cost is made in "
            "the tails, beyond a chance of 3e-7, give the noise a bounded distribution"
        )
    return (*messages, *folded_turns(probe), *_lost_discount(probe, dtype))


def _lost_discount(probe: Probe, dtype: str) -> Iterator[str]:
    """Yield a warning if the discount is so near 1 that rounding loses it.

    A cost for all time is about its stage over 1 - discount, and as far off as that is.
    """
    if probe.horizon is None:
        loss = 1 - largest_discount(probe)
        if 0 < MATERIAL_ERROR * loss < np.finfo(dtype).eps:
            remedy = "Use dtype='float64'" if dtype != "float64" else "Use a smaller discount"
            yield f"a discount of 1 - {loss:.2g} is lost in the rounding of {dtype}. {remedy}"


def _lost_steps(
    probe: Probe, index: int, rounding: float, scheme: Scheme, dtype: str
) -> Iterator[str]:
    name = probe.program.describe_axis(index)
    remedy = "use dtype='float64', or " * (dtype != "float64") + "shift the coordinate toward zero"
    steps = math.inf if probe.horizon is None else probe.horizon
    if rounding > 0.2:
        yield f"{dtype} can hardly tell the nodes of {name} apart; {remedy}"
        return
    if scheme.interpolates and steps * rounding < 0.5:
        return
    moves = abs(probe.moves.by[index])
    moving = moves > probe.noise[index]
    if not moving.any():
        return
    if not scheme.interpolates and (most := moves[moving].max()) < 0.5 < most * steps:
        yield (
            f"no step along {name} is half a cell long, so the nearest node never changes and the "
            "state seems to stand still. Use scheme='linear', a longer step or more nodes"
        )
    pairs = probe.moves.point["pair"]
    groups = pairs % 32
    for group in np.unique(groups[moving]):
        usual = np.median(moves[moving & (groups == group)])
        if usual < 10 * rounding and steps * min(usual, rounding) > 0.5:
            yield (
                f"a step along {name} is {usual:.2g} of a cell, which the rounding of {dtype} "
                f"distorts or loses; {remedy}, or take longer steps"
            )
            return


def _seam(probe: Probe, index: int) -> Iterator[str]:
    axis, is_angle = probe.grid.axes[index], probe.program.angles[index]
    if (is_angle or axis.is_periodic) and misses_a_part(probe, index):
        name, period = probe.program.free[index], TURN if is_angle else axis.hi - axis.lo
        start = (axis.lo + axis.hi - period) / 2
        angle = f"{name} - c" if is_angle else f"2*pi*({name} - c)/{period:g}"
        swapped = ". It is not an angle, but another axis is: are the axes in the right order?"
        yield (
            f"{probe.program.describe_axis(index)} goes around a circle, but a formula is not "
            f"periodic in it. It is read only from {start:g} to {start + period:g}, and what it "
            f"says beyond is lost. Write it with sin and cos, as in cos({angle}) >= cos(w) for "
            "the sector within w of c, or move the axis"
        ) + swapped * (any(probe.program.angles) and not is_angle)
