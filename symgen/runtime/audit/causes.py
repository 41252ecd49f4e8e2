"""What an estimate says of its error's cause, before any remedy is tried."""

import numpy as np

from ...common.constants import LEAST_GAIN, REMEDY_GAIN
from .comparisons import widenings
from .estimate import Estimate
from .features import usual_widths
from .misfits import Misfit, Way
from .sides import beyond
from .variants import Side, can_divide


def is_mostly(estimate: Estimate, flag: str) -> bool:
    """Return whether half of the error comes from plays that have this field set."""
    tally = estimate.tally
    share = tally.wrong[tally.plays[flag] != 0].sum()
    is_same = _direction(tally.misfit) == _direction(estimate.misfit) and _has_part(
        estimate, tally.misfit.size
    )
    return is_same and 0 < share >= tally.wrong.sum() / 2


def _direction(misfit: Misfit) -> Way | None:
    return Way.LOW if misfit.way == Way.OVERRUN else misfit.way


def _has_part(estimate: Estimate, size: float) -> bool:
    return size >= REMEDY_GAIN * estimate.error > 0


def crossed(estimate: Estimate) -> dict[Side, float]:
    """Return the widths of the sides that account for much of the error of the plays."""
    tally, order = estimate.tally, estimate.job.mesh.order

    def part(i: int, side: int) -> float:
        return tally.wrong[tally.plays["sides"] >> (2 * order.index(i) + side) & 1 > 0].sum()

    return {
        face: width for face, width in estimate.far.items() if part(*face) > tally.wrong.sum() / 8
    }


def witnessed(estimate: Estimate) -> dict[Side, float]:
    """Return how far the witnesses go beyond the grid, if they account for much of the error."""
    witnesses = estimate.witnesses
    return (
        beyond(estimate.job, witnesses.points) if _has_part(estimate, witnesses.misfit.size) else {}
    )


def is_narrow(estimate: Estimate) -> bool:
    return estimate.widening is not None and _has_part(estimate, estimate.widening.size)


def narrow_sides(estimate: Estimate) -> dict[Side, float]:
    """Return the sides whose widening alone changes the answer."""
    widths, effort = estimate.widths, estimate.effort
    if len(widths) == 1 or estimate.widening is None:
        return widths
    alone = widenings(
        estimate.panel,
        estimate.result.steps,
        effort,
        [{side: width} for side, width in widths.items()],
    )
    sizes = dict(zip(widths, (misfit.size if misfit else 0 for misfit in alone), strict=True))
    # If they explain little, the way beyond the grid crosses several sides at once.
    if sum(sizes.values()) < REMEDY_GAIN * estimate.widening.size:
        return widths
    least = max(sizes.values()) / 8
    return {side: width for side, width in widths.items() if sizes[side] >= least}


def lacks_controls(estimate: Estimate) -> bool:
    return estimate.gain_of_controls > (1 - LEAST_GAIN) * estimate.error


def lacks_steps(estimate: Estimate) -> bool:
    """Return whether a step in continuous time is too long for the inputs, or for the sets."""
    has_jumped = estimate.brisk is not None and is_mostly(estimate, "has_jumped")
    return has_jumped or estimate.gain_of_switching > (1 - LEAST_GAIN) * estimate.error


def jumps_for_good(estimate: Estimate) -> bool:
    """Return whether the error is that of steps which jump over a set, and are the user's own."""
    return estimate.brisk is None and is_mostly(estimate, "has_jumped")


def meets_unlisted(estimate: Estimate) -> bool:
    """Return whether the opponent does better with values between its listed ones."""
    witnesses = estimate.witnesses
    is_beaten = witnesses.is_opponent and _has_part(estimate, witnesses.misfit.size)
    is_too_good = _direction(estimate.misfit) in (Way.LOW, Way.FALSE_WINS, Way.BROKEN)
    return is_too_good and (is_beaten or is_mostly(estimate, "met_unlisted"))


def lacks_disturbances(estimate: Estimate) -> bool:
    return meets_unlisted(estimate) and can_divide(estimate.job, "disturbances")


def thin_axes(estimate: Estimate, cells: float) -> list[int]:
    """Return the axes along which an obstacle, a passage or a target is thinner than `cells`."""
    return np.flatnonzero(usual_widths(estimate.job.probe) < cells).tolist()
