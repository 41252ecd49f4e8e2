"""What an estimate says of its error's cause, before any remedy is tried."""

import numpy as np

from ...common.constants import LEAST_GAIN, REMEDY_GAIN
from .comparisons import widenings
from .estimate import Estimate
from .features import usual_widths
from .misfits import Misfit, Way
from .sides import beyond
from .variants import Side, can_divide


def is_mostly(found: Estimate, flag: str) -> bool:
    """Whether half of the error comes from plays that have this field set."""
    tally = found.tally
    share = tally.wrong[tally.plays[flag] != 0].sum()
    is_same = _direction(tally.misfit) == _direction(found.misfit) and _has_part(
        found, tally.misfit.size
    )
    return is_same and 0 < share >= tally.wrong.sum() / 2


def _direction(misfit: Misfit) -> Way | None:
    return Way.LOW if misfit.way == Way.OVERRUN else misfit.way


def _has_part(found: Estimate, size: float) -> bool:
    return size >= REMEDY_GAIN * found.error > 0


def crossed(found: Estimate) -> dict[Side, float]:
    """The widths of the sides that have much of a part in the error of the plays."""
    tally, order = found.tally, found.job.mesh.order

    def part(i: int, side: int) -> float:
        return tally.wrong[tally.plays["sides"] >> (2 * order.index(i) + side) & 1 > 0].sum()

    return {own: width for own, width in found.far.items() if part(*own) > tally.wrong.sum() / 8}


def witnessed(found: Estimate) -> dict[Side, float]:
    """How far witnesses go beyond the grid, if they have much of a part in the error."""
    witnesses = found.witnesses
    return beyond(found.job, witnesses.points) if _has_part(found, witnesses.misfit.size) else {}


def is_narrow(found: Estimate) -> bool:
    return found.widening is not None and _has_part(found, found.widening.size)


def narrow_sides(found: Estimate) -> dict[Side, float]:
    """Of the sides whose widening changes the answer, those that do so by themselves."""
    widths, effort = found.widths, found.effort
    if len(widths) == 1 or found.widening is None:
        return widths
    alone = widenings(
        found.panel, found.result.steps, effort, [{side: width} for side, width in widths.items()]
    )
    sizes = dict(zip(widths, (misfit.size if misfit else 0 for misfit in alone), strict=True))
    # If they explain little, the way beyond the grid crosses several sides at once.
    if sum(sizes.values()) < REMEDY_GAIN * found.widening.size:
        return widths
    least = max(sizes.values()) / 8
    return {side: width for side, width in widths.items() if sizes[side] >= least}


def lacks_controls(found: Estimate) -> bool:
    return found.gain_of_controls > (1 - LEAST_GAIN) * found.error


def meets_unlisted(found: Estimate) -> bool:
    """Whether the opponent does better with values between its listed ones."""
    witnesses = found.witnesses
    is_beaten = witnesses.is_opponent and _has_part(found, witnesses.misfit.size)
    is_too_good = _direction(found.misfit) in (Way.LOW, Way.FALSE_WINS, Way.BROKEN)
    return is_too_good and (is_beaten or is_mostly(found, "met_unlisted"))


def lacks_disturbances(found: Estimate) -> bool:
    return meets_unlisted(found) and can_divide(found.job, "disturbances")


def thin_axes(found: Estimate, cells: float) -> list[int]:
    """Those along which an obstacle, a passage or a target is less than so many cells wide."""
    return np.flatnonzero(usual_widths(found.job.probe) < cells).tolist()
