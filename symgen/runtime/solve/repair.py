"""The fixed point of a Stay after its sets have changed, from the one before.

The new one is the least layer that is above the sets' margins, and that a backup does not raise.
A node whose margin has fallen is held at that margin, while backups lower the others. What is left
cannot be held up by the old sets, not even around a cycle. But an opponent may stay on a cycle and
only threaten to leave it, so in a game every node that may have been raised starts again. From
there, backups raise the layer to the fixed point. All of it happens in windows around the change,
and a backup of the whole layer confirms the result.
"""

import itertools
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial

import numpy as np

from ...common.constants import LEAST_FALL, REPAIR_SHARE, TOLERANCE
from ...common.stages import stage, tell
from ...ir.graph import Node, axes_of
from ...ir.objective_kinds import STAY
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
    layer, level = result.layers[result.steps], -np.inf
    if result.settled_depth:
        # Only the set was final, and the fixed point is cut off at a level: see final_sets.py.
        if result.bound is None or job.fit.face_slope > 1.25 * old.fit.face_slope:
            return None
        layer, level = result.bound
    if not isinstance(layer, np.ndarray):
        return None
    try:
        before, margins = _margins(old), _margins(job)
        repair = _Repair(job, layer, np.maximum(margins, level), result.steps, threads)
        repair.run(np.maximum(before, level))
    except _NoGain as cause:
        tell(f"{cause}, so it is solved again")
        return None
    tell(f"the repair took the work of {repair.nodes / layer.size:.1f} steps")
    new = Result({result.steps: repair.layer}, result.steps, True, [*grid_warnings(job)])
    if result.settled_depth:
        new.settled_depth, new.bound = result.settled_depth, (repair.layer, level)
        # A gradient or a filter needs values beyond the cut too. They move with the margins.
        values = result.layer(result.steps) + (margins - before)
        np.minimum(np.maximum(values, margins, out=values), level, out=values)
        np.copyto(values, repair.layer, where=repair.layer > level)
        new.layers[result.steps] = values
    return new


def is_repairable(job: Job) -> bool:
    program = job.program
    is_stay = program.objective is STAY and program.is_monotone
    # With a looser tolerance, the verdicts depend on where a solve happens to stop.
    is_strict = job.tolerance <= TOLERANCE
    return is_stay and is_strict and job.horizon is None and job.scheme.stencil == 2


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


def _margins(job: Job) -> np.ndarray:
    """Return the set's margins. Axes that they ignore have one node."""
    fitted, box = job.fit.margins, job.mesh.whole
    if fitted.distances is None and not fitted.walls:
        used = axes_of(job.program.graphs.allowed.margin)
        pairs = zip(box, job.mesh.order, strict=True)
        box = tuple(part if i in used else slice(0, 1) for part, i in pairs)
    margins, report = _backup(job, box, 1, None)
    if report.undefined:
        raise _NoGain("a set is undefined at some nodes")
    return margins


class _Repair:
    def __init__(
        self, job: Job, layer: np.ndarray, margins: np.ndarray, steps: int, threads: int
    ) -> None:
        self.job, self.threads, self.layer = job, threads, layer.copy()
        self.margins, self.tolerance = margins, job.tolerance
        self.floor = np.ascontiguousarray(np.broadcast_to(self.margins, layer.shape))
        self.nodes, self.most_nodes = 0, REPAIR_SHARE * max(steps, 16) * layer.size
        self.reach = _reach(job)

    def run(self, old_margins: np.ndarray) -> None:
        whole, shape = self.job.mesh.whole, self.layer.shape
        has_fallen = np.broadcast_to(self.margins < old_margins, shape)
        has_changed = np.broadcast_to(self.margins != old_margins, shape).copy()
        windows = list(_clusters(has_changed, whole))
        for box in windows:
            layer, floor = self.layer[box], self.floor[box]
            np.copyto(layer, floor, where=has_fallen[box] | (floor > layer))
        is_game = len(self.job.disturbances) > 1
        lower = partial(self._restart, has_fallen.copy()) if is_game else self._lower
        windows = [self._settle(lower, box) for box in windows]
        self._heed_drift(windows)
        while True:
            for box in windows:
                self._settle(self._raise, box)
            following = self._step(whole)
            if not (windows := list(_clusters(self._is_unsettled(following), whole))):
                return

    def _settle(self, change: Callable[[Box], np.ndarray], box: Box) -> Box:
        """Repeat the change around what it has changed, and return a box around all of that."""
        hull, window = box, self._around(box)
        while (changed := _hull(change(window), window)) is not None:
            pairs = zip(hull, changed, strict=True)
            hull = tuple(slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in pairs)
            window = self._around(changed)
        return hull

    def _count(self, box: Box) -> None:
        self.nodes += max(volume(box), 2**12)
        if self.nodes > self.most_nodes:
            raise _NoGain("the change reaches much of the grid")

    def _step(self, box: Box) -> np.ndarray:
        self._count(box)
        following, report = _backup(self.job, box, self.threads, self.layer, self.floor)
        Findings().add(self.job, report, 0, terminal=False)  # it raises the errors of a solve
        return following

    def _restart(self, has_restarted: np.ndarray, box: Box) -> np.ndarray:
        """Put each node that is within a step of a restarted one back on its margin."""
        from scipy.ndimage import maximum_filter

        self._count(box)
        periods = self.job.probe.geometry["period"]
        modes = ["wrap" if periods[i] else "constant" for i in self.job.mesh.order]
        is_near = maximum_filter(has_restarted[box], [2 * r + 1 for r in self.reach], mode=modes)
        restarts = is_near & (self.layer[box] > self.floor[box])
        np.copyto(self.layer[box], self.floor[box], where=restarts)
        has_restarted[box] |= restarts
        return restarts

    def _heed_drift(self, windows: list[Box]) -> None:
        """As in a solve, the change must have fallen: a steady drift gets everywhere in the end."""
        pairs = ((self.layer[box], self._step(box)) for box in map(self._around, windows))
        changes = (self.job.fit.relative_change(old, np.maximum(old, new)) for old, new in pairs)
        if first := max((float(change.max()) for change in changes), default=0):
            self.tolerance = min(self.tolerance, first / 4)

    def _lower(self, box: Box) -> np.ndarray:
        layer, following = self.layer[box], self._step(box)
        falls = layer - following > LEAST_FALL * self.job.fit.face_slope
        np.minimum(layer, following, out=layer)
        return falls

    def _raise(self, box: Box) -> np.ndarray:
        layer, following = self.layer[box], self._step(box)
        rises = self._rises(layer, following, self.tolerance)
        np.maximum(layer, following, out=layer)
        return rises

    def _rises(self, before: np.ndarray, now: np.ndarray, tolerance: float) -> np.ndarray:
        """Return where the change is too large for a solve to stop, or loses a node."""
        room = np.maximum(abs(before), float(self.job.fit.change_scales[0]))
        room *= max(tolerance, self.job.rounding)
        return (now - before > room) | ((before <= 0) & (now > 0))

    def _is_unsettled(self, following: np.ndarray) -> np.ndarray:
        marks = following != self.layer
        places = np.flatnonzero(marks)
        before, now = self.layer.take(places), following.take(places)
        if (before - now > 8 * LEAST_FALL * self.job.fit.face_slope).any():
            raise _NoGain("the change reaches farther than the sets' margins show")
        # Twice, as the old layer may still change by the tolerance itself.
        marks.put(places, self._rises(before, now, 2 * self.tolerance))
        return marks

    def _around(self, box: Box) -> Box:
        """Return a box with the nodes that read this one."""
        mesh, parts = self.job.mesh, []
        for part, reach, size, i in zip(box, self.reach, mesh.shape, mesh.order, strict=True):
            start, stop = part.start - reach, part.stop + reach
            if self.job.probe.geometry["period"][i] and (start < 0 or stop > size):
                start, stop = 0, size
            parts.append(slice(max(start, 0), min(stop, size)))
        return tuple(parts)


def _reach(job: Job) -> list[int]:
    """Return the nodes along each axis that a sampled step may cross, in memory order."""
    by = np.nan_to_num(job.probe.moves.by)
    for row, turn in zip(by, job.probe.geometry["period"] / job.probe.spacing, strict=True):
        row -= turn * np.rint(row / turn) if turn else 0
    return [1 + int(abs(by[i]).max()) for i in job.mesh.order]


def _shadows(marks: np.ndarray) -> Iterator[np.ndarray]:
    """Yield for each axis the indices at which something is marked."""
    while marks.ndim:
        yield np.flatnonzero(marks.reshape(len(marks), -1).any(axis=1))
        marks = np.asarray(marks.any(axis=0))


def _hull(marks: np.ndarray, box: Box) -> Box | None:
    """Return the least box around the marks, which are those of `box`."""
    if not marks.any():
        return None
    ends = (part.start + shadow for part, shadow in zip(box, _shadows(marks), strict=True))
    return tuple(slice(int(shadow[0]), int(shadow[-1]) + 1) for shadow in ends)


def _clusters(marks: np.ndarray, box: Box) -> Iterator[Box]:
    """Yield boxes around the marks within `box`, which is cut wherever a wide slab has none."""
    if (hull := _hull(marks[box], box)) is None:
        return
    for a, (part, shadow) in enumerate(zip(hull, _shadows(marks[hull]), strict=True)):
        if cuts := (part.start + shadow[1:][np.diff(shadow) > GAP]).tolist():
            for ends in itertools.pairwise([part.start, *cuts, part.stop]):
                yield from _clusters(marks, (*hull[:a], slice(*ends), *hull[a + 1 :]))
            return
    yield hull
