"""What an estimate says of its error's cause, before any remedy is tried."""

import itertools

import numpy as np

from ...common.concurrency import kept_on_first
from ...common.constants import LEAST_GAIN, MOST_PLAYS, RARE_SAMPLES, REMEDY_GAIN
from ...ir.graph import axes_of
from ..core.probe import Probe
from .estimate import Estimate, trial_work
from .plays import Simulator
from .tally import played
from .variants import Side, can_divide


def is_mostly(found: Estimate, flag: str) -> bool:
    """Whether half of the error comes from plays that have this field set."""
    tally = found.tally
    share = tally.wrong[tally.plays[flag] != 0].sum()
    return found.misfit is tally.misfit and 0 < share >= tally.wrong.sum() / 2


def crossed(found: Estimate) -> dict[Side, float]:
    """The widths of the sides that have much of a part in the error."""
    tally, order = found.tally, found.job.mesh.order

    def part(i: int, side: int) -> float:
        return tally.wrong[tally.plays["sides"] >> (2 * order.index(i) + side) & 1 > 0].sum()

    return {own: width for own, width in found.widths.items() if part(*own) > tally.wrong.sum() / 8}


def is_narrow(found: Estimate) -> bool:
    return found.widening is not None and found.widening.size >= REMEDY_GAIN * found.error


def lacks_controls(found: Estimate) -> bool:
    """Whether the plays find less error if they keep to the listed controls."""
    if found.job.scheme.proves or not can_divide(found.job, "controls"):
        return False
    simulator, work = Simulator(found.job, found.result), trial_work(found.job, found.result) / 4
    own = played(simulator, found.states, simulator.values(found.states), work, MOST_PLAYS, False)
    return own.misfit.size < LEAST_GAIN * found.tally.misfit.size


@kept_on_first
def thin_axes(probe: Probe) -> list[int]:
    """Those along which an obstacle, a passage or a target lies between the nodes."""
    random = np.random.default_rng(0)
    places, point = probe.anywhere(random, RARE_SAMPLES), probe.point(random, RARE_SAMPLES)
    found: set[int] = set()
    for truth in dict.fromkeys(region.truth for region in probe.sets.values()):
        axes = [i for i in axes_of(truth) if i in probe.interpolated]
        own = probe.at([truth], places, point)[0] > 0
        for side, count in itertools.product((own, ~own), (1, len(axes))):
            for chosen in (
                itertools.combinations(axes, count) if side.any() and 0 < count <= 4 else ()
            ):
                is_unseen = side.copy()
                for corner in itertools.product((np.floor, np.ceil), repeat=count):
                    moved = places.copy()
                    moved[list(chosen)] = [
                        to(places[i]) for i, to in zip(chosen, corner, strict=True)
                    ]
                    is_unseen &= (probe.at([truth], moved, point)[0] > 0) != own
                if is_unseen.sum() > side.sum() / 10:
                    found |= set(chosen) if count == 1 or not found else set()
    return sorted(found)
