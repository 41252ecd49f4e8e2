"""The states from which an audit plays, and how many of them a solve can afford."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ....common.concurrency import kept_on_first
from ....common.constants import AUDIT_LEAST_WORK, AUDIT_SHARE, EXPECTED_ERROR
from ....common.facts import FACTS
from ....common.machine import check_memory
from ....ir.graph import walk
from ....ir.interpret import interpret
from ....ir.program import Program
from ...core.probe import Probe
from ...setup.job import Job


@dataclass(frozen=True)
class Samples:
    states: np.ndarray  # (count, states), on the cross-section
    around: np.ndarray  # (count, neighbours, states), EXPECTED_ERROR cells away from each


@kept_on_first
def usual_samples(probe: Probe, count: int) -> Samples:
    """Those of the audit after a solve."""
    return draw_samples(probe, count, 0, True)


def draw_samples(probe: Probe, count: int, seed: int, favours_edges: bool) -> Samples:
    # Each sample has neighbours, and NumPy holds every part of the frame's formulas at each.
    parts = len(walk(probe.graphs.lift + probe.graphs.reduce)) + 4 * len(probe.program.state)
    size = count * (200 + 8 * (1 + 2 * len(probe.grid)) * parts)
    check_memory(size, f"an audit of {count:,} samples", "Take fewer samples.")
    random = np.random.default_rng(seed)
    places = probe.anywhere(random, count)
    for i in probe.interpolated if favours_edges else ():
        if not probe.grid.axes[i].is_periodic:
            near = np.flatnonzero(random.random(count) < 0.3 / len(probe.grid))
            cells = probe.cells[i]
            places[i, near] = (random.uniform(-0.1, 0.1, len(near)) * cells) % cells
    ways = EXPECTED_ERROR * np.eye(len(probe.grid))[:, probe.interpolated]
    around = places[:, None] + np.c_[np.zeros(len(ways)), ways, -ways][..., None]
    for row, axis in zip(around, probe.grid, strict=True):
        row[...] = row if axis.is_periodic else row.clip(0, axis.cells)
    x = probe.at(probe.graphs.lift, around, {})
    reduced = np.broadcast_arrays(x[0], *interpret(probe.graphs.reduce, {"x": x}))
    bounds = probe.at(probe.graphs.bounds, around, {})
    is_state = np.asarray(np.isfinite(reduced).all(axis=0) & (bounds >= 0).all(axis=0))
    for fact in (fact for fact in probe.program.facts if fact.kind == "x"):
        is_state &= FACTS[fact.fact](x[fact.index])
    x = np.where(is_state, x, x[:, :1]).T[is_state[0]]
    return Samples(np.ascontiguousarray(x[:, 0]), np.ascontiguousarray(x[:, 1:]))


def affordable_steps(job: Job, steps_solved: int, replies: int) -> int:
    """The steps of all plays together that keep the audit small beside the solve."""
    controls, disturbances = len(job.controls), len(job.disturbances)
    nodes, reads = math.prod(job.mesh.value_shape), job.scheme.reads(len(job.grid))
    effort = 12 if job.scheme.proves else 1
    # In nanoseconds, on two cores. A backup prunes its search far more than one query can.
    searched = controls + disturbances - 1
    # After the first few steps, a proof only reads the covers that it has tabled.
    work = effort * min(steps_solved, 10) if job.scheme.proves else steps_solved
    solve = 12_000 * steps_solved + work * nodes * searched * (0.3 + reads / 24)
    solve *= 1 + job.program.is_constrained
    pair = 60 + _operations(job.program) + 2.5 * reads
    tried = effort * (controls > 1) * controls * (1 + disturbances) / 2 + replies * (replies > 1)
    budget = max(AUDIT_SHARE * solve, AUDIT_LEAST_WORK)
    return int(budget / (40 + pair * (tried + 1.5 + job.program.is_ode)))


@lru_cache(maxsize=32)
def _operations(program: Program) -> int:
    """Those of one pair of inputs at one state."""
    sets = sum(node.cost for node in walk(margin for _, margin in program.sets.values()))
    own = walk(program.graphs.successor + program.graphs.cost)
    return sum(node.cost for node in own) + sets * len(program.graphs.between)
