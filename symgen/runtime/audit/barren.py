"""Solves in which next to nothing wins, for a reason that the user can mend."""

import numpy as np

from ...common.constants import BARREN_PROOF, MOST_PLAYS
from ...ir.interface import Verdict
from ...ir.objective_kinds import STAY
from ..timing.exact_steps import gains_by_switching
from .diagnoses import percent
from .estimate import Estimate
from .plays import Simulator


def empty_set(estimate: Estimate) -> str | None:
    """Return a warning if every sample is outside the set to stay in, so none could be played."""
    job, panel = estimate.job, estimate.panel
    if job.program.objective is not STAY or panel.is_open.any() or (panel.values <= 0).any():
        return None
    if not job.horizon and job.horizon is not None:
        return None
    return (
        f"none of {len(panel.states):,} sampled states of the grid is in the set to stay in, so "
        "all lose at once, and the error of the values is unknown. A formula h stands for h <= 0: "
        "to test a bound b on it, write Stay(h <= b). If the set is meant, put the grid around it"
    )


def barren_proof(estimate: Estimate) -> str | None:
    """Return why the certified scheme has proved next to nothing, if it has."""
    job, states = estimate.job, estimate.panel.states
    # A Forward is asked for what it excludes. And plays hold a disturbance that a proof lets vary.
    if job.program.objective.controls_vary or gains_by_switching(job.probe):
        return None
    simulator = Simulator(job, estimate.result)
    values = simulator.values(states)
    is_open = simulator.play(states, values, 0)[0]["result"] == Verdict.UNDECIDED
    proved, undecided = (is_open & (values == v) for v in (Verdict.WON, Verdict.UNDECIDED))
    if proved.sum() >= BARREN_PROOF * undecided.sum() or undecided.sum() < BARREN_PROOF * len(
        states
    ):
        return None
    simulator.steps = max(simulator.steps, min(job.max_steps, 1000) * (job.horizon is None))
    chosen = np.flatnonzero(undecided)[:MOST_PLAYS]
    plays, _ = simulator.play(states[chosen], values[chosen], estimate.effort.suspect / 4)
    plays = plays[plays["is_void"] == 0]
    wins = plays[plays["result"] == Verdict.WON]
    share = len(wins) / max(len(plays), 1) * undecided.mean()
    if proved.mean() >= BARREN_PROOF * share or share < BARREN_PROOF / 2:
        return None
    cause = (
        "Each step rounds its successors outward to whole cells, and here that loses more than the "
        "step gains: it is too short for cells this large"
    )
    if (wins["sides"] != 0).mean() >= 0.5:
        cause = "Those plays leave the grid, where outside='clamp' decides nothing"
    return (
        f"the certified scheme proves next to nothing: {percent(proved.mean())} of the grid beyond "
        f"the given set, whereas plays win from about {percent(share)}. {cause}"
    )
