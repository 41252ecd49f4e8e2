"""Layers computed by the threads of this process."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing
from typing import Any

import numpy as np

from ....common.machine import available_memory, check_memory
from ....ir.graph import walk
from ....ir.interface import MOST_LANES
from ...core.kernel import Pool, Report, Sweeps, Tell
from ...core.layers import Layer
from ...core.mesh import Box, directions, split, volume
from ...noise.convolution import Convolver
from ...setup.job import Job
from ...setup.kernel_setup import backup_kernel_of, kernel_of
from ...setup.pace import convolution_taps
from .backend import Backend
from .mirror_copies import boxes_and_copies

# The operations in one task of a thread. Ctrl-C is seen between tasks.
LEAST_WORK, MOST_WORK = 2**21, 2**30
# A memo takes at most so many bytes, and this share of the memory that the layers leave.
MEMO_BYTES, MEMO_SHARE = 2**30, 1 / 4
# A table of moves takes at most this share of the memory, and has offsets of 31 bits.
TABLE_SHARE, MOST_SWEPT = 1 / 2, 2**30


class Threads(Backend):
    """Computes each layer in pieces, which the threads take as they become free."""

    def __init__(self, job: Job, threads: int, on_disk: bool, tell: Tell | None) -> None:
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
        formulas = walk(graphs.successor + graphs.cost)
        along_lanes = (n for n in formulas if n.args and ("z", mesh.order[-1]) in n.uses)
        cost = sum(node.cost for node in along_lanes)
        operations = 30 + job.scheme.reads(len(mesh.shape)) + 4 * cost
        work = math.prod(mesh.shape) * (
            pairs * operations * mesh.effort + int(convolution_taps(job))
        )
        pieces = min(work // LEAST_WORK, 16 * threads if threads > 1 else 1)
        maps = job.node_maps
        boxes, copies = boxes_and_copies(mesh, maps) if maps else ([mesh.whole], [])
        nodes, pieces = sum(map(volume, boxes)), max(pieces, work // MOST_WORK)

        def parts(box: Box) -> list[Box]:
            return split(box, round(pieces * volume(box) / nodes))

        self.boxes = [part for box in boxes for part in parts(box)]
        self.copies = [(part, table) for box, table in copies for part in parts(box)]
        # A word for each plane tells the next step where it changed. Copies count as changed.
        self.unchanged: np.ndarray | None = None
        self.changed: np.ndarray | None = None
        if not (job.scheme.proves or job.program.depends_on_time):
            shape = mesh.shape[: job.engine.layout.planes]
            self.unchanged = words = np.zeros(math.prod(shape) + MOST_LANES, np.uint64)
            for box, _ in copies:
                words[:-MOST_LANES].reshape(shape)[box[: len(shape)]] = ~np.uint64(0)
        self.threads, self.convolver = threads, job.lattice and Convolver(job.lattice, mesh)
        self.pool: Pool | None = None

    def prepare(self) -> None:
        self.pool = Pool(backup_kernel_of(self.job), self.boxes, self.threads, self.copies)
        if (memo := memo_for(self.job, self.pool.memo_size, self.reserved)) is not None:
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
        return out, self._fill(out, k, previous, older, watch)

    def _fill(self, out: np.ndarray, k: int, previous: Any, older: Any, watch: bool) -> Report:
        assert self.pool is not None
        before = self.changed
        self.changed = None if previous is None or self.unchanged is None else self.unchanged.copy()
        read = previous
        if self.convolver and previous is not None:
            read = self.convolver.expected(self.pool, previous, k + 1)
        arrays = read, older, self.job.fit.margin_tables(k), before, self.changed, previous
        return self.pool.backup(k, watch, self.tell, out, *arrays)

    def sweeps(self, has_one_control: bool) -> Sweeps | None:
        """Return an empty table of moves, unless there is no room for it."""
        assert self.pool is not None
        kernel, mesh = kernel_of(self.job), self.job.mesh
        nodes = math.prod(mesh.shape)
        size = nodes * kernel.station_size(has_one_control) + 3 * mesh.nbytes
        if nodes >= MOST_SWEPT or (size > 2**26 and size > TABLE_SHARE * available_memory()):
            return None
        return Sweeps(kernel, self.pool, nodes, has_one_control, self.job.fit.margin_tables(0))

    def choosing_layer(
        self, previous: np.ndarray, choices: np.ndarray
    ) -> tuple[np.ndarray, Report]:
        """Take a step as `fresh_layer` does, and write each node's best control into `choices`."""
        assert self.pool is not None
        with self.pool.setting(choices=choices):
            return self.fresh_layer(previous)

    def fresh_layer(self, previous: object) -> tuple[np.ndarray, Report]:
        self.changed = None
        step, self.changed = self.layer(0, previous, None, False), None
        return step

    def steps_from(self, layer: np.ndarray) -> Iterator[tuple[Layer, Report]]:
        """Where each row is a plane, go in place, row by row. That order needs a single thread."""
        planes = self.job.engine.layout.planes
        if planes < len(self.job.grid) - 1 or self.convolver or not self.job.program.sets:
            yield from super().steps_from(layer)
            return
        alone = self if self.threads == 1 else Threads(self.job, 1, False, self.tell)
        with ExitStack() as stack:
            if alone is not self:
                stack.enter_context(closing(alone)).prepare()
            assert alone.pool is not None
            changed = None
            for direction in directions(planes):
                alone.changed = changed
                with alone.pool.setting(is_in_place=True, direction=direction):
                    report = alone._fill(layer, 0, layer, None, False)
                changed, alone.changed = alone.changed, None
                yield layer, report

    def close(self) -> None:
        if self.pool is not None:
            self.pool.close()


def memo_for(job: Job, wanted: int, reserved: int) -> np.ndarray | None:
    """Return room for what is the same in all steps, or None.

    `reserved` bytes are still to go to layers.
    """
    size = wanted
    if wanted and wanted + reserved > 2**26:  # to look the limit up takes as long as a small solve
        size = min(wanted, MEMO_BYTES, int(MEMO_SHARE * (available_memory() - reserved)))
    if not job.scheme.proves:
        return np.empty(size, np.uint8) if size == wanted > 0 else None
    # Words of cells are tabled for as long as there is room: see covers.h.
    start = 8 * (1 + math.prod(job.mesh.shape))
    if job.program.depends_on_time or size < 2 * start:
        return None
    memo = np.zeros(size // 8, np.intp)
    memo[0] = start
    return memo
