"""The states at which a solution is judged."""

import numpy as np

from ...common.concurrency import kept_on_first
from ...common.constants import AUDIT_STATES
from ...common.facts import FACTS
from ...common.machine import check_memory
from ...ir.graph import walk
from ...ir.interpret import interpret
from ..core.probe import Probe


@kept_on_first
def usual_samples(probe: Probe, count: int = AUDIT_STATES) -> np.ndarray:
    """Return the sampled states of the audit that follows a solve."""
    return draw_samples(probe, count, 0)


def draw_samples(probe: Probe, count: int, seed: int) -> np.ndarray:
    """Return rows of full states, on the cross-section."""
    # NumPy holds every part of the frame's formulas at each sample.
    parts = len(walk(probe.graphs.lift + probe.graphs.reduce)) + 4 * len(probe.program.state)
    check_memory(count * (200 + 8 * parts), f"an audit of {count:,} samples", "Take fewer samples.")
    places = probe.anywhere(np.random.default_rng(seed), count)
    return true_states(probe, np.array(probe.states(places)))


def true_states(probe: Probe, z: np.ndarray) -> np.ndarray:
    """Return the full states of those reduced ones that have one."""
    x, is_state = lifted(probe, z)
    return np.ascontiguousarray(x[is_state])


def reduced(probe: Probe, x: np.ndarray) -> np.ndarray:
    """Return rho of rows of full states, with a row for each axis and angles in the grid's turn."""
    z = np.array(np.broadcast_arrays(x[:, 0], *interpret(probe.graphs.reduce, {"x": x.T})))[1:]
    return probe.into_turn(z)


def lifted(probe: Probe, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the full states, and whether each is in the frame's domain with its declared signs."""

    def at(roots: tuple, point: dict[str, np.ndarray]) -> np.ndarray:
        return np.array(np.broadcast_arrays(z[0], *interpret(roots, probe.constants | point)))[1:]

    x = at(probe.graphs.lift, {"z": z})
    is_state = np.isfinite(at(probe.graphs.reduce, {"x": x})).all(axis=0)
    is_state &= (at(probe.graphs.bounds, {"z": z}) >= 0).all(axis=0)
    for fact in (fact for fact in probe.program.facts if fact.kind == "x"):
        is_state &= FACTS[fact.fact](x[fact.index])
    return x.T, is_state
