"""What an estimate says of its error's cause, before any remedy is tried."""

import numpy as np

from ...common.constants import LEAST_GAIN, REMEDY_GAIN
from .estimate import Estimate, beyond
from .features import usual_widths
from .tally import played
from .variants import Side, can_divide


def is_mostly(found: Estimate, flag: str) -> bool:
    """Whether half of the error comes from plays that have this field set."""
    tally = found.tally
    share = tally.wrong[tally.plays[flag] != 0].sum()
    return _has_part(found, tally.misfit.size) and 0 < share >= tally.wrong.sum() / 2


def _has_part(found: Estimate, size: float) -> bool:
    return size >= REMEDY_GAIN * found.error > 0


def crossed(found: Estimate) -> dict[Side, float]:
    """The widths of the sides that have much of a part in the error of the plays."""
    tally, order = found.tally, found.job.mesh.order

    def part(i: int, side: int) -> float:
        return tally.wrong[tally.plays["sides"] >> (2 * order.index(i) + side) & 1 > 0].sum()

    return {own: width for own, width in found.widths.items() if part(*own) > tally.wrong.sum() / 8}


def witnessed(found: Estimate) -> dict[Side, float]:
    """How far witnesses go beyond the grid, if they have much of a part in the error."""
    witnesses = found.witnesses
    return beyond(found.job, witnesses.points) if _has_part(found, witnesses.misfit.size) else {}


def is_narrow(found: Estimate) -> bool:
    return found.widening is not None and _has_part(found, found.widening.size)


def lacks_controls(found: Estimate) -> bool:
    """Whether the plays find less error if they keep to the listed controls."""
    if found.job.scheme.proves or not can_divide(found.job, "controls"):
        return False
    if not _has_part(found, found.tally.misfit.size / found.simulator.paid):
        return False
    effort = found.effort
    own = played(found.simulator, found.panel, effort.plays, effort.most_plays, False)
    return own.misfit.size < LEAST_GAIN * found.tally.misfit.size


def lacks_disturbances(found: Estimate) -> bool:
    return is_mostly(found, "met_unlisted") and can_divide(found.job, "disturbances")


def thin_axes(found: Estimate, cells: float) -> list[int]:
    """Those along which an obstacle, a passage or a target is less than so many cells wide."""
    return np.flatnonzero(usual_widths(found.job.probe) < cells).tolist()
