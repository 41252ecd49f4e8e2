"""Layers computed by the threads of this process."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...common.machine import check_memory
from ...ir.graph import walk
from ..job import Job
from ..kernel import Pool, Report
from ..layers import Layer
from ..mesh import Box, split, volume
from .memos import memo_for
from .sharing import shared_boxes
from .skipping import Changes

# The operations in one task of a thread. Ctrl-C is seen between tasks.
LEAST_WORK, MOST_WORK = 2**21, 2**30


class Threads:
    """Computes each layer in pieces, which the threads take as they become free."""

    def __init__(
        self, job: Job, threads: int, on_disk: bool, tell: Callable[[float], Any] | None
    ) -> None:
        self.job, self.tell = job, tell
        mesh, horizon = job.mesh, job.horizon
        keeps_all = horizon is not None and job.keep == "all" and not on_disk
        count = horizon + 1 if horizon is not None and keeps_all else 1 + mesh.history
        self._check_room(count)
        self.stack, self.reserved = None, count * mesh.nbytes
        if horizon is not None and not (on_disk or mesh.is_packed):
            self.stack = np.empty((count, *mesh.shape), mesh.dtype)
        pairs = len(job.controls) * len(job.disturbances)
        graphs = job.program.graphs
        formulas = walk(graphs["successor"] + graphs.get("cost", ()))
        along_lanes = (n for n in formulas if n.args and ("z", mesh.order[-1]) in n.uses)
        operations = (
            30 + job.scheme.reads(len(mesh.shape)) + 4 * sum(node.cost for node in along_lanes)
        )
        work = math.prod(mesh.shape) * pairs * operations * mesh.effort
        pieces = min(work // LEAST_WORK, 16 * threads if threads > 1 else 1)
        boxes, copies = shared_boxes(mesh, job.node_maps) if job.node_maps else ([mesh.whole], [])
        nodes, pieces = sum(map(volume, boxes)), max(pieces, work // MOST_WORK)

        def parts(box: Box) -> list[Box]:
            return split(box, round(pieces * volume(box) / nodes))

        self.boxes = [part for box in boxes for part in parts(box)]
        self.copies = [(part, table) for box, table in copies for part in parts(box)]
        self.changes = Changes(job, self.boxes, copies, self.reserved)
        self.threads = threads
        self.pool: Any = None

    def prepare(self) -> None:
        self.pool = Pool(self.job.kernel, self.boxes, self.threads, self.copies)
        if (memo := memo_for(self.job, self.reserved)) is not None:
            self.pool.remember(memo, self.job.program.is_monotone)

    def _check_room(self, count: int) -> None:
        shape = " x ".join(map(str, self.job.grid.shape))
        check_memory(
            count * self.job.mesh.nbytes,
            f"a solve on {shape} nodes, with {count} layer{'s' * (count > 1)} at a time,",
            "Use fewer nodes or a symmetry, keep='first' or store= to hold fewer layers, or "
            "client= to spread each layer over several machines.",
            self.job.grid,
        )

    def layer(self, k: int, previous: Any, older: Any, watch: bool) -> tuple[np.ndarray, Report]:
        mesh = self.job.mesh
        if self.stack is None:
            self._check_room(1)
            out = np.empty(mesh.shape, mesh.dtype)
        else:
            out = self.stack[k % len(self.stack)]
        margins = self.job.margin_tables(k)
        report = self.pool.backup(
            k,
            out,
            previous=previous,
            older=older,
            margins=margins,
            watch=watch,
            changes=self.changes.of_planes(previous is None),
            tell=self.tell,
        )
        self.changes.prepare(self.pool, report, k)
        return out, report

    def adopt(self, layer: np.ndarray) -> np.ndarray:
        return layer

    def settle(self, layers: dict[int, Layer]) -> dict[int, Layer]:
        return layers

    def close(self) -> None:
        if self.pool is not None:
            self.pool.close()
