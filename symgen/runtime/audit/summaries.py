"""What `solution.audit()` says of the plays from evenly drawn states."""

from functools import singledispatch
from typing import NamedTuple

import numpy as np

from ...common.constants import LUCK, MATERIAL_ERROR, REPLAYS
from ...ir.interface import Verdict
from .panels import CostPanel, Panel, RiskPanel
from .plays import Simulator
from .tally import fails, pays


class Summary(NamedTuple):
    finished: int  # of the plays
    text: str
    shares: tuple[float | None, float | None, float | None]  # the first fields of an Audit
    counterexamples: np.ndarray


@singledispatch
def summary(panel: Panel, simulator: Simulator, count: int) -> Summary:
    """Play the first `count` states of the panel, and sum up their verdicts."""
    states, values = panel.states[:count], panel.values[:count]
    plays, _ = simulator.play(states, values)
    is_wrong, is_whole = fails(simulator, plays), plays["is_void"] == 0
    shares, clauses = [], []
    for verdict, verb in ((Verdict.WON, "lost"), (Verdict.LOST, "won")):
        called = is_whole & (plays["promise"] == verdict)
        shares.append(share := float(is_wrong[called].mean()) if called.any() else 0.0)
        name = verdict.name.lower()
        clauses.append(f"of the {called.sum()} called {name}, {share:.1%} were {verb}")
    clearest = _clearest(states, (1 + abs(values)) * is_wrong)
    return Summary(is_whole.sum(), "; ".join(clauses), (shares[0], shares[1], None), clearest)


@summary.register
def _of_a_cost(panel: CostPanel, simulator: Simulator, count: int) -> Summary:
    states, values = _feasible(panel, count)
    plays, _ = simulator.play(states, values)
    is_wrong, is_whole = fails(simulator, plays), plays["is_void"] == 0
    gaps = np.where(pays(simulator, plays), plays["gap"], 0)
    is_paid = is_whole & (plays["result"] != Verdict.LOST)
    size = np.maximum(abs(values), abs(values + gaps))[is_paid].sum()
    gap = float(abs(gaps[is_paid]).sum() / size) if size else 0.0
    text, broken = f"the cost paid differs from the value by {gap:.2%} of their size", None
    if panel.job.program.is_constrained:
        broken = float(is_wrong[is_whole].mean()) if is_whole.any() else 0.0
        text = f"{broken:.1%} broke a constraint or never arrived; for the rest, {text}"
    least = MATERIAL_ERROR * abs(values).sum() / max(len(values), 1)
    gaps = _beyond_luck(simulator, states, values, gaps, least)
    clarity = np.where(is_wrong, np.inf, abs(gaps) * (abs(gaps) > least))
    return Summary(is_whole.sum(), text, (broken, None, gap), _clearest(states, clarity))


@summary.register
def _of_a_chance(panel: RiskPanel, simulator: Simulator, count: int) -> Summary:
    states, risks = _feasible(panel, count)
    plays, _ = simulator.play(states, risks)
    plays, risks = plays[plays["is_void"] == 0], risks[plays["is_void"] == 0]
    text = "none could be played"
    if len(plays):
        # One that goes on after its last step has the risk of where it is.
        goes_on = plays["result"] == Verdict.UNDECIDED
        lost = np.where(goes_on, plays["value"], plays["result"] == Verdict.LOST)
        luck = 2 * np.sqrt((risks * (1 - risks)).sum()) / len(risks)
        text = (
            f"{1 - lost.mean():.1%} of the plays were won, where the solution expects "
            f"{1 - risks.mean():.1%}, give or take {luck:.1%} for luck"
        )
    return Summary(len(plays), text, (None, None, None), states[:0])


def _feasible(panel: Panel, count: int) -> tuple[np.ndarray, np.ndarray]:
    chosen = np.flatnonzero(panel.is_won[:count])
    return panel.states[chosen], panel.values[chosen]


def _clearest(states: np.ndarray, clarity: np.ndarray) -> np.ndarray:
    return states[np.argsort(-clarity, kind="stable")[: np.count_nonzero(clarity > 0)]]


def _beyond_luck(
    simulator: Simulator, states: np.ndarray, values: np.ndarray, gaps: np.ndarray, least: float
) -> np.ndarray:
    """Play the worst states again, and return what luck leaves of their mean gaps.

    One random play is no counterexample.
    """
    if not simulator.job.program.is_random:
        return gaps
    suspects = np.argsort(-abs(gaps), kind="stable")[: min((abs(gaps) > least).sum(), REPLAYS)]
    again = suspects.repeat(REPLAYS)
    plays, _ = simulator.play(states[again], values[again])
    repeated = np.where(pays(simulator, plays), plays["gap"], 0).reshape(-1, REPLAYS)
    luck, sure = LUCK * repeated.std(axis=1) / REPLAYS**0.5, np.zeros(len(gaps))
    sure[suspects] = np.maximum(abs(repeated.mean(axis=1)) - luck, 0)
    return sure
