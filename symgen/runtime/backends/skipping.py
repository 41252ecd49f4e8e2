"""What each step changed, by which the next one skips planes, and later vectors too."""

import math

import numpy as np

from ...ir.interface import MOST_LANES
from ..job import Job
from ..kernel import Pool, Report
from ..mesh import Box
from .memos import affordable
from .sharing import Copy

# A survey of the footprints pays once at most this share of the vectors change in a step, if so
# many more steps follow than it takes itself.
MOVING, PAYBACK = 0.4, 4


def _touched(job: Job, axes: int, copies: list[Copy]) -> np.ndarray:
    """A word for each index along the outer axes. Copies always count as changed."""
    shape = job.mesh.shape[:axes]
    words = np.zeros(math.prod(shape) + MOST_LANES, np.uint64)  # they are read in whole vectors
    for box, _ in copies:
        words[:-MOST_LANES].reshape(shape)[box[:axes]] = ~np.uint64(0)
    return words


class Changes:
    def __init__(self, job: Job, boxes: list[Box], copies: list[Copy], reserved: int) -> None:
        self.job, self.copies, self.reserved = job, copies, reserved
        can_skip = not (job.scheme.proves or job.program.depends_on_time)
        self.blank = _touched(job, job.engine.layout.planes, copies) if can_skip else None
        self.planes: np.ndarray | None = None
        self.footprints: np.ndarray | None = None
        self.rows: list[np.ndarray] = []
        self.may_survey = can_skip and all(box[-1] == job.mesh.whole[-1] for box in boxes)
        controls, disturbances = len(job.controls), len(job.disturbances)
        # It meets every pair, where a search needs about one for each input; and it watches them.
        self.survey_steps = 2 * controls * disturbances / (controls + disturbances - 1)
        self.steps = 0

    def of_planes(self, is_last: bool) -> tuple[np.ndarray | None, np.ndarray | None]:
        """Those of the step before, and room for those of the next backup."""
        before = self.planes
        self.planes = None if is_last or self.blank is None else self.blank.copy()
        return before, self.planes

    def prepare(self, pool: Pool, report: Report, k: int) -> None:
        """For the backup after that of step k, which made `report`."""
        job, self.steps = self.job, self.steps + 1
        if self.footprints is not None:
            self.rows.reverse()
            pool.track(self.footprints, *self.rows)
        elif self.may_survey and self.steps > 2 and report.moved < MOVING * report.vectors:
            # A search for a fixed point is taken to be at most half done.
            if (self.steps if job.horizon is None else k) < PAYBACK * self.survey_steps:
                return
            self.may_survey = False
            size = job.kernel.module.footprint_size(job.kernel.address)
            needed = size + 16 * math.prod(job.mesh.shape[:-1])
            if affordable(needed, self.reserved) == needed:
                self.footprints = np.empty(size, np.uint8)
                self.rows = [_touched(job, len(job.grid) - 1, self.copies) for _ in range(2)]
                pool.track(self.footprints, None, self.rows[1])
