"""The fixed point of a Stay after its sets have changed, from the one before.

The new one is the least layer that is above the sets' margins, and that a backup does not raise.
Where a margin has fallen, the node starts again from that margin, and so does each node that a
backup would then lower. What is left cannot be held up by the old sets, not even around a cycle.
From there, backups raise the layer to the fixed point. All of it happens in windows around the
change, and a backup of the whole layer confirms the result.
"""

import itertools
from collections.abc import Callable, Iterator
from contextlib import closing

import numpy as np

from ...common.constants import REPAIR_SHARE
from ...common.stages import stage, tell
from ...ir.graph import Node
from ..checks.findings import Findings
from ..checks.grid_warnings import grid_warnings
from ..core.kernel import Pool, Report
from ..core.layers import Result
from ..core.mesh import Box, split, volume
from ..setup.job import Job
from ..setup.kernel_setup import kernel_of

THREADED_NODES = 2**17  # a smaller window is not worth a second thread
GAP = 16  # nodes: changes that are farther apart get windows of their own


class _NoGain(Exception):
    """A new solve would be about as fast."""


@stage("repair the fixed point")
def repaired(old: Job, result: Result, job: Job, threads: int) -> Result | None:
    """Return the result of `job`, or None if that of the old job is of no use for it."""
    if not (is_repairable(job) and result.converged and _only_sets_differ(old, job)):
        return None
    layer = result.bound if result.settled_depth else result.layers[result.steps]
    if not isinstance(layer, np.ndarray):
        return None
    repair = _Repair(job, layer, result, threads)
    try:
        repair.run(_floor(old, repair.level, threads, Findings()))
    except _NoGain as cause:
        tell(f"{cause}, so it is solved again")
        return None
    tell(f"the repair took the work of {repair.nodes / layer.size:.1f} steps")
    warnings = [*grid_warnings(job), *repair.findings.warnings(job)]
    new = Result({result.steps: repair.layer}, result.steps, True, warnings)
    if result.settled_depth:
        new.settled_depth, new.bound = result.settled_depth, repair.layer
    return new


def is_repairable(job: Job) -> bool:
    program = job.program
    is_stay = program.is_monotone and not (program.is_cost or program.objective.must_arrive)
    return is_stay and job.horizon is None and job.scheme.stencil == 2


def _only_sets_differ(old: Job, job: Job) -> bool:
    changed = {("p", i) for i, p in enumerate(job.parameters) if p != old.parameters[i]}
    changed |= {("table", i) for i, table in enumerate(job.tables) if table is not old.tables[i]}
    graphs = job.program.graphs
    motion: list[Node] = [*graphs.successor, graphs.admissible.truth, graphs.step_discount]
    return (
        job.engine.compiled == old.engine.compiled
        and np.array_equal(job.controls, old.controls)
        and np.array_equal(job.disturbances, old.disturbances)
        and not any(node.uses & changed for node in motion)
    )


def _backup(
    job: Job, box: Box, threads: int, layer: np.ndarray | None, floor: np.ndarray | None = None
) -> tuple[np.ndarray, Report]:
    """Return the box after a step from the layer, or else in the terminal layer."""
    out = np.empty([part.stop - part.start for part in box], job.mesh.dtype)
    threads = threads if volume(box) >= THREADED_NODES else 1
    pool = Pool(kernel_of(job), split(box, 4 * threads if threads > 1 else 1), threads)
    with closing(pool), pool.setting(floor=floor):
        arrays = layer, None, job.fit.margin_tables(0), None, None
        return out, pool.backup(0, box == job.mesh.whole, None, out, *arrays)


def _floor(job: Job, level: float, threads: int, findings: Findings) -> np.ndarray:
    """Return the margins of the set, cut off at the level."""
    margins, report = _backup(job, job.mesh.whole, threads, None)
    findings.add(job, report, 0, terminal=True)
    return np.maximum(margins, level, out=margins)


class _Repair:
    def __init__(self, job: Job, layer: np.ndarray, result: Result, threads: int) -> None:
        self.job, self.threads, self.layer = job, threads, layer.copy()
        # Where only the set was final, the old fixed point is cut off: see final_sets.py.
        self.level = float(layer.min()) if result.settled_depth else -np.inf
        self.findings = Findings()
        self.floor = _floor(job, self.level, threads, self.findings)
        self.nodes, self.most_nodes = 0, REPAIR_SHARE * max(result.steps, 16) * layer.size
        # From samples. What lies beyond it is found by the backup of the whole layer.
        moves = np.nan_to_num(job.probe.moves.by)[list(job.mesh.order)]
        turns = job.probe.geometry["period"] / job.probe.spacing
        pairs = zip(moves, turns[list(job.mesh.order)], strict=True)
        self.reach = [
            1 + int(abs(by - turn * np.rint(by / turn) if turn else by).max()) for by, turn in pairs
        ]

    def run(self, old_floor: np.ndarray) -> None:
        windows = list(_clusters(self.floor != old_floor, self.job.mesh.whole))
        for box in windows:
            layer, floor = self.layer[box], self.floor[box]
            np.copyto(layer, floor, where=(floor < old_floor[box]) | (floor > layer))
        windows = [self._settle(self._restart, box) for box in windows]
        while True:
            for box in windows:
                self._settle(self._raise, box)
            whole = self.job.mesh.whole
            following = self._step(whole)
            windows = list(_clusters(self._differs(self.layer, following), whole))
            if not windows:
                return
            for box in windows:
                if self._restart(box, following[box]).any():
                    raise _NoGain("the change reaches farther than the sets' margins show")

    def _settle(self, change: Callable[[Box, np.ndarray], np.ndarray], box: Box) -> Box:
        """Repeat the change around what it has changed, and return a box around all of that."""
        hull, window = box, self._around(box)
        while (changed := _hull(change(window, self._step(window)), window)) is not None:
            pairs = zip(hull, changed, strict=True)
            hull = tuple(slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in pairs)
            window = self._around(changed)
        return hull

    def _step(self, box: Box) -> np.ndarray:
        self.nodes += max(volume(box), 2**12)
        if self.nodes > self.most_nodes:
            raise _NoGain("the change reaches much of the grid")
        following, report = _backup(self.job, box, self.threads, self.layer, self.floor)
        self.findings.add(self.job, report, 0, terminal=False)
        return following

    def _restart(self, box: Box, following: np.ndarray) -> np.ndarray:
        layer = self.layer[box]
        falls = (following < layer) & self._differs(layer, following)
        np.copyto(layer, self.floor[box], where=falls)
        return falls

    def _raise(self, box: Box, following: np.ndarray) -> np.ndarray:
        layer = self.layer[box]
        rises = (following > layer) & self._differs(layer, following)
        np.copyto(layer, following, where=rises)
        return rises

    def _differs(self, before: np.ndarray, now: np.ndarray) -> np.ndarray:
        """Return where a value has changed by more than a solve would let it, or changed sides."""
        differs = before != now
        before, now = before[differs], now[differs]
        # Twice, as the old layer may still change by the tolerance itself.
        is_large = self.job.fit.relative_change(before, now) > 2 * self.job.tolerance
        differs[differs] = is_large | ((before <= 0) != (now <= 0))
        return differs

    def _around(self, box: Box) -> Box:
        """Return a box with the nodes that read this one."""
        mesh, parts = self.job.mesh, []
        for part, reach, size, i in zip(box, self.reach, mesh.shape, mesh.order, strict=True):
            start, stop = part.start - reach, part.stop + reach
            if self.job.probe.geometry["period"][i] and (start < 0 or stop > size):
                start, stop = 0, size
            parts.append(slice(max(start, 0), min(stop, size)))
        return tuple(parts)


def _shadow(marks: np.ndarray, axis: int) -> np.ndarray:
    """Return the indices along the axis at which something is marked."""
    return np.flatnonzero(marks.any(axis=tuple(a for a in range(marks.ndim) if a != axis)))


def _hull(marks: np.ndarray, box: Box) -> Box | None:
    """Return the least box around the marks, which are those of `box`."""
    if not marks.any():
        return None
    ends = (part.start + _shadow(marks, a)[[0, -1]] for a, part in enumerate(box))
    return tuple(slice(int(first), int(last) + 1) for first, last in ends)


def _clusters(marks: np.ndarray, box: Box) -> Iterator[Box]:
    """Yield boxes around the marks within `box`, which is cut wherever a wide slab has none."""
    if (hull := _hull(marks[box], box)) is None:
        return
    for a, part in enumerate(hull):
        shadow = part.start + _shadow(marks[hull], a)
        cuts = shadow[1:][np.diff(shadow) > GAP].tolist()
        if cuts:
            for ends in itertools.pairwise([part.start, *cuts, part.stop]):
                yield from _clusters(marks, (*hull[:a], slice(*ends), *hull[a + 1 :]))
            return
    yield hull
