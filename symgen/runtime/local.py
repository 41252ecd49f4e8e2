"""Layers computed by the threads of this process.

The kernel releases the interpreter's lock, so Python's own threads serve, and OpenMP is not needed.
"""

import math
import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import numpy as np

from ..lowering.graph import walk
from ..model.numbers import check_memory
from .diagnostics import Summary, face_signs
from .job import Job
from .layers import Layer
from .mesh import WORD, Box, split

# The operations in one call of the kernel. Ctrl-C is seen between calls.
LEAST_WORK, MOST_WORK = 2**22, 2**30


def default_threads() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def sweep_box(
    job: Job, box: Box, k: int, previous: Any, older: Any, out: np.ndarray, watch: bool
) -> dict[str, Any]:
    return job.kernel.sweep(previous is None, box, k, previous, older, out, watch, None, out.shape)


class Threads:
    """Computes each layer in pieces, which the threads take as they become free."""

    def __init__(self, job: Job, threads: int, on_disk: bool, advance: Callable[[float], Any]) -> None:
        self.job, self.advance = job, advance
        mesh, horizon = job.mesh, job.horizon
        keeps_all = horizon is not None and job.keep == "all" and not on_disk
        count = horizon + 1 if horizon is not None and keeps_all else 2 + mesh.certified
        self._check_room(count)
        self.stack = None
        if horizon is not None and not (on_disk or mesh.certified):
            self.stack = np.empty((count, *mesh.shape), mesh.dtype)
        pairs = len(job.controls) * len(job.disturbances)
        operations = len(walk(job.program.graphs["successor"])) + 2 ** len(mesh.shape)
        work = math.prod(mesh.shape) * pairs * operations * (16 * WORD if mesh.certified else 1)
        pieces = min(work // LEAST_WORK, 8 * threads if threads > 1 else 1)
        self.boxes = split(mesh.whole, max(pieces, work // MOST_WORK))
        self.helpers = min(threads, len(self.boxes)) - 1
        self.pool = ThreadPoolExecutor(max(self.helpers, 1), "symgen")

    def _check_room(self, count: int) -> None:
        shape = " x ".join(map(str, self.job.grid.shape))
        check_memory(
            count * self.job.mesh.nbytes,
            f"a solve on {shape} nodes, with {count} layer{'s' * (count > 1)} at a time,",
            "Use fewer nodes or a symmetry, keep='first' or store= to hold fewer layers, or "
            "client= to spread each layer over several machines.",
        )

    def layer(self, k: int, previous: Any, older: Any, watch: bool) -> tuple[np.ndarray, Summary]:
        job, mesh = self.job, self.job.mesh
        if self.stack is None:
            self._check_room(1)
            out = np.empty(mesh.shape, mesh.dtype)
        else:
            out = self.stack[k % len(self.stack)]
        _ = job.kernel
        waiting = deque(enumerate(self.boxes))
        reports: list[Any] = [None] * len(waiting)

        def work() -> None:
            with suppress(IndexError):
                while True:
                    number, box = waiting.popleft()
                    reports[number] = sweep_box(job, box, k, previous, older, out[box], watch)
                    self.advance(1 / len(reports))

        helping = [self.pool.submit(work) for _ in range(self.helpers)]
        try:
            work()
        finally:
            waiting.clear()
        for helper in helping:
            helper.result()
        return out, Summary(reports, face_signs(job, out, mesh.whole))

    def adopt(self, layer: np.ndarray) -> np.ndarray:
        return layer

    def settle(self, layers: dict[int, Layer]) -> dict[int, Layer]:
        return layers

    def close(self) -> None:
        self.pool.shutdown()
