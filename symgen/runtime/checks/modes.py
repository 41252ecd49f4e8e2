"""Whether steps keep to the values of the discrete axes."""

import numpy as np

from ...common.concurrency import kept_on_first
from ...common.constants import RARE_SAMPLES
from ...common.places import mode_tolerance, place_of
from ...errors import ModelError
from ...ir.interface import Outside
from ..core.outside import Rules
from ..core.probe import Probe


def is_off_modes(
    probe: Probe, rules: tuple[Outside, Outside], index: int, z: np.ndarray
) -> np.ndarray:
    """Return where z is none of the values of a discrete axis.

    Beyond an end that has a rule, a number need not be one of the values.
    """
    axis = probe.grid.axes[index]
    nearest = axis.nodes[np.rint(np.nan_to_num(place_of(axis, z))).clip(0, axis.cells).astype(int)]
    is_ruled = np.where(z < axis.lo, rules[0], np.where(z > axis.hi, rules[1], Outside.CLAMP))
    return (abs(z - nearest) > mode_tolerance(axis)) & (is_ruled == Outside.CLAMP)


def off_modes(probe: Probe, index: int, z: float) -> str:
    axis = probe.grid.axes[index]
    listed = ", ".join(f"{value:g}" for value in axis.values[:8]) + ", ..." * (axis.n > 8)
    return (
        f"a step takes {probe.program.describe_axis(index)} to {z:.7g}, which is not one of its "
        f"values ({listed}). Add that value, or rule the step out with admissible="
    )


@kept_on_first
def check_modes(probe: Probe, rules: Rules) -> None:
    """Raise ModelError if a step leads off the values of a discrete axis.

    It tests sampled states, between the nodes too, where no backup looks.
    """
    if probe.horizon == 0 or not any(axis.is_discrete for axis in probe.grid):
        return
    random = np.random.default_rng(0)
    places, point = probe.anywhere(random, RARE_SAMPLES), probe.point(random, RARE_SAMPLES)
    point = probe.before_last(point)
    after = probe.at(probe.graphs.successor, places, point)
    goes_on = probe.goes_on(places, point)
    for i in (i for i, axis in enumerate(probe.grid) if axis.is_discrete):
        if (wrong := goes_on & is_off_modes(probe, rules[i], i, after[i])).any():
            raise ModelError(off_modes(probe, i, after[i][wrong][0]))
