"""What plays show of a solution: how wrong it is, and why."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...common.constants import AUDIT_STATES, MATERIAL_ERROR
from ...common.documented import Documented
from ...ir.interface import Verdict
from ..core.layers import Result
from ..setup.job import Job
from .diagnoses import barren_proof, diagnosis, name_sides, percent
from .estimate import Estimate, estimate, examine, trial_work
from .plays import Simulator
from .samples import draw_samples, usual_samples
from .tally import fails, pays


@dataclass(frozen=True, eq=False)
class Audit(metaclass=Documented):
    """What happened when the policy was played from sampled states, on the true dynamics.

    Attributes:
        false_wins: Of the states called won, the share whose play was lost. For a cost, the
            share of those called feasible that broke a constraint; None if it has none.
        false_losses: Of those called lost, the share whose play was won. None for a cost.
        cost_gap: How far the cost paid is from the value, as a share of their size. None for a set.
        states: The counterexamples, in the original coordinates, with the clearest first.
        error: The estimated error over the grid's box, whatever its cause. For a set, the larger
            of the share of the winning states that are called lost, and the share of the losing
            ones that are called won. For a cost, the sum of the errors over the sum of the true
            values; or the share of misjudged feasible states, if that is larger. For a Chance,
            the sum of the errors over the sum of the probabilities. Its first three are None.

    >>> from sympy.abc import u, x
    >>> problem = sg.Problem(sg.System({x: 2 * x + u}, {u: [-1, 0, 1]}), sg.Stay(abs(x) <= 2))
    >>> problem.solve(sg.Grid(sg.Axis(-3, 3, 61)), 10).audit().error < 0.05
    True
    """

    _internal = "__init__"
    false_wins: float | None
    false_losses: float | None
    cost_gap: float | None
    states: np.ndarray
    error: float
    _text: str = field(repr=False)

    def __str__(self) -> str:
        return self._text


def small_audit(job: Job, result: Result, threads: int) -> None:
    """Give the result its error, and a warning if that is material."""
    if len(states := usual_samples(job.probe).states):
        found = estimate(job, result, states, threads)
        result.error = None if result.converged is False else found.error
        # A cost that is still growing is that of its horizon, which no endless play pays.
        if not (job.program.is_cost and result.converged is False):
            result.warnings += _findings(found)


def _findings(found: Estimate) -> list[str]:
    barren = barren_proof(found) if found.job.scheme.proves else None
    return [*filter(None, [diagnosis(found) if found.error > MATERIAL_ERROR else None, barren])]


def audit(job: Job, result: Result, count: int, seed: int, threads: int) -> Audit:
    simulator = Simulator(job, result).thorough
    many = draw_samples(job.probe, max(4 * count, AUDIT_STATES), seed).states
    values = simulator.values(states := many[:count])
    if job.program.is_cost:
        states, values = states[np.isfinite(values)], values[np.isfinite(values)]
    plays, _ = simulator.play(states, values)
    wrong, counts = fails(simulator, plays), plays["is_void"] == 0
    shares: Shares
    if job.program.is_chance:
        shares, summary, clarity = (None, None, None), _of_a_chance(plays, values), 0 * values
    elif job.program.is_cost:
        gaps = np.where(pays(simulator, plays), plays["gap"], 0)
        shares, summary = _of_a_cost(job, plays, values, gaps, wrong)
        usual = abs(values).mean() if len(values) else 0
        clarity = np.where(wrong, np.inf, abs(gaps) * (abs(gaps) > MATERIAL_ERROR * usual))
    else:
        shares, summary = _of_a_set(plays, wrong)
        clarity = (1 + abs(values)) * wrong
    order = np.argsort(-clarity, kind="stable")[: np.count_nonzero(clarity > 0)]
    found = examine(simulator, many, threads, math.inf, trial_work(job, result), count // 2 + 1)
    sentences = [
        f"the policy was played from {counts.sum()} sampled states: {summary}",
        *(_findings(found) or _all_clear(found)),
    ]
    if not simulator.is_true:
        sentences.append(
            "the layers of the policy were not all at hand, so only errors that do not rest on "
            "them are counted"
        )
    text = " ".join(f"{sentence[0].upper()}{sentence[1:]}." for sentence in sentences)
    return Audit(*shares, states[order], found.error, text)


def _all_clear(found: Estimate) -> list[str]:
    sentences = [f"the estimated error is {percent(found.error)}"]
    if found.widths:
        change = found.widening and f"changed the answer by {percent(found.widening.size)}"
        sentences.append(
            f"plays crossed {name_sides(found.job, sorted(found.widths))}, where the grid may be "
            f"too small; a wider one {change or 'could not be tried'}"
        )
    return sentences


Shares = tuple[float | None, float | None, float | None]


def _of_a_set(plays: np.ndarray, wrong: np.ndarray) -> tuple[Shares, str]:
    shares, parts = [], []
    for verdict, verb in ((Verdict.WON, "lost"), (Verdict.LOST, "won")):
        called = (plays["is_void"] == 0) & (plays["promise"] == verdict)
        shares.append(share := float(wrong[called].mean()) if called.any() else 0.0)
        parts.append(
            f"of the {called.sum()} called {verdict.name.lower()}, {share:.1%} were {verb}"
        )
    return (shares[0], shares[1], None), "; ".join(parts)


def _of_a_chance(plays: np.ndarray, risks: np.ndarray) -> str:
    counts = plays["is_void"] == 0
    if not counts.any():
        return "none could be played"
    risks, lost = risks[counts], plays["result"][counts] == Verdict.LOST
    # One that goes on after its last step has the risk of where it is.
    lost = np.where(plays["result"][counts] == Verdict.UNDECIDED, plays["value"][counts], lost)
    luck = 2 * np.sqrt((risks * (1 - risks)).sum()) / len(risks)
    return (
        f"{1 - lost.mean():.1%} of the plays were won, where the solution expects "
        f"{1 - risks.mean():.1%}, give or take {luck:.1%} for luck"
    )


def _of_a_cost(
    job: Job, plays: np.ndarray, values: np.ndarray, gaps: np.ndarray, wrong: np.ndarray
) -> tuple[Shares, str]:
    counts = plays["is_void"] == 0
    paid = counts & (plays["result"] != Verdict.LOST)
    size = np.maximum(abs(values), abs(values + gaps))[paid].sum()
    gap = float(abs(gaps[paid]).sum() / size) if size else 0.0
    summary = f"the cost paid differs from the value by {gap:.2%} of their size"
    if not job.program.is_constrained:
        return (None, None, gap), summary
    share = float(wrong[counts].mean()) if counts.any() else 0.0
    return (
        share,
        None,
        gap,
    ), f"{share:.1%} broke a constraint or never arrived; for the rest, {summary}"
