"""The states at which a solution is judged."""

from dataclasses import dataclass

import numpy as np

from ...common.concurrency import kept_on_first
from ...common.constants import AUDIT_STATES
from ...common.facts import FACTS
from ...common.machine import check_memory
from ...ir.graph import walk
from ...ir.interpret import interpret
from ..core.probe import Probe


@dataclass(frozen=True)
class Samples:
    states: np.ndarray  # (count, states), on the cross-section
    reduced: np.ndarray  # (axes, count)


@kept_on_first
def usual_samples(probe: Probe) -> Samples:
    """Those of the audit after a solve."""
    return draw_samples(probe, AUDIT_STATES, 0)


def draw_samples(probe: Probe, count: int, seed: int) -> Samples:
    # NumPy holds every part of the frame's formulas at each sample.
    parts = len(walk(probe.graphs.lift + probe.graphs.reduce)) + 4 * len(probe.program.state)
    check_memory(count * (200 + 8 * parts), f"an audit of {count:,} samples", "Take fewer samples.")
    return samples_at(
        probe, np.array(probe.states(probe.anywhere(np.random.default_rng(seed), count)))
    )


def samples_at(probe: Probe, z: np.ndarray) -> Samples:
    """Those of the reduced states that are true ones."""
    x, is_state = lifted(probe, z)
    return Samples(np.ascontiguousarray(x[is_state]), z[:, is_state])


def lifted(probe: Probe, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The full states, and whether each is in the frame's domain and has the declared signs."""

    def at(roots: tuple, point: dict[str, np.ndarray]) -> np.ndarray:
        return np.array(np.broadcast_arrays(z[0], *interpret(roots, probe.constants | point)))[1:]

    x = at(probe.graphs.lift, {"z": z})
    is_state = np.isfinite(at(probe.graphs.reduce, {"x": x})).all(axis=0)
    is_state &= (at(probe.graphs.bounds, {"z": z}) >= 0).all(axis=0)
    for fact in (fact for fact in probe.program.facts if fact.kind == "x"):
        is_state &= FACTS[fact.fact](x[fact.index])
    return x.T, is_state
