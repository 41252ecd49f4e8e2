"""The audit of a Forward by its own definition: paths from the start, forward in time.

A thin tube has few of the sampled states, and a play on the way back may not find it.
"""

from dataclasses import replace

import numpy as np

from ...common.constants import FORWARD_PATHS, FORWARD_SUBSTEPS, RARE_SAMPLES
from ...ir.interface import Verdict
from ..core.probe import Probe
from ..timing.motion import with_inputs
from .misfits import Misfit, Way
from .plays import Simulator
from .samples import lifted


@np.errstate(all="ignore")
def missed_by_paths(simulator: Simulator) -> Misfit:
    """Return the share of the volume that random paths fill and that the solution excludes."""
    job, random = simulator.job, np.random.default_rng(0)
    probe, count = job.probe, job.program.substeps
    if not job.program.follows_flow or not (starts := _starts(probe, random)).size:
        return Misfit()
    motion, visited = with_inputs(probe, starts, None), [starts]
    rates, u = np.resize([0, 0.1, 0.5, 2], starts.shape[1]), motion.inputs["u"]
    listed = job.controls.T
    # In continuous time the length is a time, and otherwise a number of steps.
    length = job.parameters[-1] if job.program.is_continuous else 1
    for _ in range(min(simulator.result.steps, max(FORWARD_SUBSTEPS // count, 1))):
        inputs = []
        for _ in range(count):
            others = listed[:, random.integers(listed.shape[1], size=len(rates))]
            inputs.append(
                {"u": (u := np.where(random.random(len(rates)) < rates / count, others, u))}
            )
        path = motion.path(-length, count, inputs)[0]
        visited.append(path[:, 1:].reshape(len(path), -1))
        motion = replace(motion, z=path[:, -1])
    z = probe.into_turn(np.hstack(visited))
    places = probe.places(z)
    is_on_grid = ((places >= 0) & (places <= probe.cells[:, None])).all(axis=0)
    # One state in each half of a cell, so that slow paths count no more than fast ones.
    _, firsts = np.unique(np.floor(2 * places[:, is_on_grid]), axis=1, return_index=True)
    x, is_state = lifted(probe, z[:, is_on_grid][:, firsts])
    if not len(x := np.ascontiguousarray(x[is_state])):
        return Misfit()
    values = simulator.values(x)
    is_missed = simulator.verdicts(values) == Verdict.LOST
    return Misfit(float(is_missed.mean()), Way.FALSE_LOSSES, x[np.nan_to_num(values).argmax()])


def _starts(probe: Probe, random: np.random.Generator) -> np.ndarray:
    """Return reduced states in the start set. A small one is closed in on by its margin."""
    places, point = probe.anywhere(random, RARE_SAMPLES), probe.point(random, 1) | probe.geometry
    smooth = np.isin(range(len(places)), probe.interpolated)[:, None]
    spread = smooth * probe.cells[:, None] / RARE_SAMPLES ** (1 / len(places))
    for _ in range(8):
        truth, margin = probe.at([probe.graphs.goal.truth, probe.graphs.goal.margin], places, point)
        if (truth > 0).sum() >= FORWARD_PATHS:
            break
        best = places[:, np.argsort(margin)[: FORWARD_PATHS // 4]].repeat(16, axis=1)
        places, spread = best + spread * random.normal(size=best.shape), spread / 2
    (truth,) = probe.at([probe.graphs.goal.truth], places, point)
    return np.array(
        probe.states(random.permutation(places[:, truth > 0], axis=1)[:, :FORWARD_PATHS])
    )
