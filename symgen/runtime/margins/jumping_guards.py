"""The guards at which the steps of one solve really jump. Most formulas with cases do not."""

import numpy as np

from ...common.concurrency import kept_on_first
from ...common.constants import LEAST_JUMP
from ...ir.derivative import derivative
from ...ir.graph import ONE, var
from ...ir.jumps import guards_of, with_flips
from ..core.probe import Probe


@kept_on_first
@np.errstate(all="ignore")
def jumping_guards(probe: Probe, dtype: str) -> int:
    """Return a bit mask of the guards at which the dynamics jump.

    Newton's method takes samples onto each guard, to compare its branches there.
    """
    program, smooth = probe.program.settled(dtype), probe.interpolated
    if not smooth or not (guards := guards_of(program)):
        return 0
    random, bits = np.random.default_rng(0), 0
    successor = with_flips(program, guards).graphs.successor
    extents = np.isin(range(len(probe.grid)), smooth) * 1.0
    point = probe.before_last(probe.point(random)) | {"extent": extents}
    for number, (_, margin) in enumerate(guards):
        roots = [margin, *(derivative([margin], {var("z", i): ONE})[0] for i in smooth)]
        places, spacing = probe.anywhere(random), probe.spacing[smooth, None]
        for _ in range(8):
            gap, *slopes = probe.at(roots, places, point)
            rates = np.array(slopes) * spacing
            move = gap * rates / (rates**2).sum(axis=0)
            places[smooth] -= np.nan_to_num(move, posinf=0, neginf=0)
        is_on = (abs(move) < 1e-3).all(axis=0)
        is_on &= ((places >= 0) & (places <= probe.cells[:, None])).all(axis=0)
        usual, other = (
            probe.places(probe.at(successor, places, point | {"flipped": [flipped]}))
            for flipped in (0, 1 + number)
        )
        bits |= int((abs(usual - other)[:, is_on] >= LEAST_JUMP).any()) << number
    return bits
