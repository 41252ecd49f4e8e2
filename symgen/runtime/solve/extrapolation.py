"""A quicker way to the fixed point of an expected value, by Aitken's extrapolation.

Where plays are long, the layers approach their limit as a geometric series. Its ratio is taken as
the least at any node, so values that fall toward the optimum stay above it (Porteus, 1971).
"""

import math

import numpy as np

from ...common.constants import (
    FIRST_STRIDE,
    HASTE_ROUNDINGS,
    LONG_MAX_STEPS,
    MAX_STEPS,
    MOST_ROUNDING,
    STRIDE_GROWTH,
    TOLERANCE,
)
from ...common.stages import tell
from ..core.layers import Layer, fetched
from ..setup.job import Job
from .final_sets import LARGEST_LAYER


def longest_play(dtype: str) -> float:
    """Return the steps over which rounding adds up so far that the limit would be a wrong one."""
    return MOST_ROUNDING / (HASTE_ROUNDINGS * float(np.finfo(dtype).eps))


class Extrapolation:
    """It takes three strides of steps: one for the last leap to settle, and two to measure."""

    def __init__(self, job: Job, steps: int = 0) -> None:
        self.job, self.stride, self.due = job, FIRST_STRIDE, steps + 2 * FIRST_STRIDE
        self.applies = job.horizon is None and job.program.is_random
        self.applies &= job.mesh.nbytes <= LARGEST_LAYER
        self.marks: list[np.ndarray] = []
        self.is_converging = steps > 0
        self.has_settled = False  # over two strides, though rounding may swing from step to step

    def most_steps(self, max_steps: int) -> int:
        """Return the limit on the steps, with the default raised if the iteration is converging.

        The default is meant for an iteration that gets nowhere, and not for a slow one.
        """
        return LONG_MAX_STEPS if self.is_converging and max_steps == MAX_STEPS else max_steps

    def leap(self, layer: Layer | None, steps: int) -> np.ndarray | None:
        """Return a layer nearer to the limit, if one is due after so many steps."""
        if layer is None or not self.applies or steps < self.due:
            return None
        self.marks.append(fetched(layer).copy())
        marks, stride = self.marks, self.stride
        if len(marks) == 3:
            self.marks, self.stride = [], round(STRIDE_GROWTH * stride)
        self.due = steps + self.stride
        return self._toward_limit(marks, stride) if len(marks) == 3 else None

    @property
    def _is_discounted(self) -> bool:
        """Whether the discount is below 1, so that no leap can miss the only fixed point."""
        return self.job.fit.discount < 1

    @np.errstate(all="ignore")
    def _toward_limit(self, marks: list[np.ndarray], stride: int) -> np.ndarray | None:
        first, second, last = (layer.real.astype(float) for layer in marks)
        moved = self.job.fit.relative_change(marks[0], marks[-1]).max()
        if moved <= min(self.job.tolerance, TOLERANCE):
            self.has_settled = True
            return None
        is_feasible, eps = marks[-1].imag <= 0, float(np.finfo(self.job.engine.dtype).eps)
        earlier, later = (second - first) * is_feasible, (last - second) * is_feasible
        rounding = eps * math.sqrt(stride) * abs(last)
        ratios = (later * np.sign(earlier) - rounding) / (abs(earlier) + rounding)
        is_clear = (abs(earlier) > 100 * rounding) & (abs(earlier) > eps * abs(earlier).max())
        ratio = ratios.min(initial=1, where=is_clear)
        if ratio >= math.exp(-stride / longest_play(self.job.engine.dtype)):
            self.is_converging &= not is_clear.any()
            return None
        if not ratio > 0:
            return None
        self.is_converging = True
        # An opponent may cap a value on its way, and a free wait would keep what went past that.
        if self.job.program.opponents > 1 and not self._is_discounted:
            return None
        tell(f"the values approach their limit by {1 - ratio:.2g} in {stride} steps, and leap on")
        ratios = np.nan_to_num(ratios).clip(0, ratio)
        last += later * ratios / (1 - ratios)
        marks[-1].real = last.clip(*self.job.program.objective.limits)
        return marks[-1]
