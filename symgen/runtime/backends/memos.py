"""Room for what a solve works out once and reads in each later step."""

import math

import numpy as np

from ...common.machine import available_memory
from ..job import Job

MOST_BYTES = 2**30
SHARE = 1 / 4  # of the memory that the layers leave


def memo_for(job: Job, reserved: int) -> np.ndarray | None:
    """Only the pages that get written take memory. `reserved` bytes are still to go to layers."""
    wanted = job.kernel.module.memo_size(job.kernel.address)
    if not wanted:
        return None
    size = affordable(wanted, reserved)
    if not job.scheme.proves:
        return np.empty(size, np.uint8) if size == wanted else None
    # Words of cells are tabled for as long as there is room: see covers.h.
    start = 8 * (1 + math.prod(job.mesh.shape))
    if job.program.depends_on_time or size < 2 * start:
        return None
    memo = np.zeros(size // 8, np.intp)
    memo[0] = start
    return memo


def affordable(size: int, reserved: int) -> int:
    # Looking the limit up takes as long as a small solve.
    if size + reserved <= 2**26:
        return size
    return min(size, MOST_BYTES, int(SHARE * (available_memory() - reserved)))
