"""Which frame to take, if some hold only for a part of the states. A step must not leave it."""

from collections.abc import Iterable

import sympy as sp

from ..cartan_frame import Frame
from ..numeric import Sampler, evaluate
from ..situations import Situations, stepped
from ..verification import run_steps

SAMPLES = 60


def best_frame(frames: Iterable[Frame], situations: Situations) -> Frame | None:
    """The first that no step leaves; or else one that positive states stay positive in."""
    for_positive = None
    for frame in frames:
        if for_positive and (frame.angles or frame.is_numeric):
            break
        is_global = Sampler().share(frame.domain) == 1 and not frame.is_numeric
        if is_global or _is_kept(frame, situations, False):
            return frame
        for_positive = for_positive or (frame if _is_kept(frame, situations, True) else None)
    return for_positive


def _is_kept(frame: Frame, situations: Situations, is_positive: bool) -> bool:
    sampler, system, kept = Sampler(), situations.system, 0
    for trial in range(SAMPLES):
        z = sampler.point(frame.free, size := (0.1, 1, 100)[trial % 3])
        z = {y: abs(value) if is_positive else value for y, value in z.items()}
        lifted = evaluate(frame.lift.values(), z)
        if not lifted or evaluate([sp.And(*(b >= 0 for b in frame.bounds))], z) != [True]:
            continue
        point = situations.draw(sampler, size) | dict(system.parameters)
        point = situations.with_inputs(point | dict(zip(frame.lift, lifted, strict=True)), sampler)
        if situations.is_offered(point) and (following := stepped(system, point)):
            if not (landed := run_steps(frame.steps, following)):
                return False
            if is_positive and any(
                landed[y] < 0 for y in frame.free if frame.rho[frame.free.index(y)] != y
            ):
                return False
            kept += 1
    return kept > 0
