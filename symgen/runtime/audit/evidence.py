"""What plays show of a solution: how wrong it is, and why."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...common.constants import (
    AUDIT_GENERATIONS,
    AUDIT_SHARE,
    AUDIT_STATES,
    MATERIAL_ERROR,
    MOST_GENERATIONS,
    PLAY_WORK,
    SEARCH_WORK,
    SUSPECT_ERROR,
    SUSPECT_WORK,
    THOROUGH_WORK,
    TRIAL_WORK,
    USUAL_PLAYS,
)
from ...common.documented import Documented
from ..core.layers import Result
from ..setup.job import Job
from .barren import barren_proof, empty_set
from .diagnoses import diagnosis, name_sides, percent
from .effort import Effort
from .estimate import Estimate, examine
from .plays import Simulator
from .samples import draw_samples, usual_samples
from .summaries import summary
from .tally import sampled_panel
from .variants import solved
from .work import solve_work

SPARE_BYTES = 2**25  # that the audit may take for layers that the user did not keep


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
            the sum of the errors over that of the probabilities, or of the risks if that is less.
            Its first three are None. The error is None if there is too little evidence.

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
    error: float | None
    _text: str = field(repr=False)

    def __str__(self) -> str:
        return self._text


def small_audit(job: Job, result: Result, threads: int) -> None:
    """Give the result its error, and a warning if that is material."""
    if not len(usual_samples(job.probe)):
        result.remark = "no sampled state is in the frame's domain"
        return
    estimate, work = _small_estimate(job, result, threads), solve_work(job, result.steps)
    # If the layers that were dropped are missed, a small solve can be made again.
    is_missed = job.keep == "first" and estimate.doubt.size > max(
        2 * estimate.shown.size, SUSPECT_ERROR
    )
    if is_missed and work <= 2 * TRIAL_WORK and job.mesh.nbytes * result.steps <= SPARE_BYTES:
        again = solved(whole := replace(job, keep="all"), result.steps, threads)
        estimate = estimate if again is None else _small_estimate(whole, again, threads)
    record(estimate, result)
    if not estimate.is_premature:
        result.warnings += _findings(estimate, tries_remedies=False)


def _small_estimate(job: Job, result: Result, threads: int) -> Estimate:
    simulator, share = Simulator(job, result), AUDIT_SHARE * solve_work(job, result.steps)
    plays = share + np.clip(USUAL_PLAYS * simulator.play_work, *PLAY_WORK)
    simulator.shorten(plays)
    effort = Effort(
        plays=plays,
        suspect=2 * share + SUSPECT_WORK,
        luck=2 * share + SUSPECT_WORK,
        search=share + SEARCH_WORK,
        generations=AUDIT_GENERATIONS,
        trial=3 * share + TRIAL_WORK,
        threads=threads,
    )
    return examine(simulator, sampled_panel(simulator, partial(usual_samples, job.probe)), effort)


def record(estimate: Estimate, result: Result) -> None:
    result.error, result.remark = None if estimate.unknown else estimate.error, estimate.unknown


def _findings(estimate: Estimate, tries_remedies: bool) -> list[str]:
    is_wrong = estimate.error > MATERIAL_ERROR
    if estimate.unknown and estimate.shown.size <= MATERIAL_ERROR:
        # Only two signs of such an error are a reason to warn, and both overrate it.
        is_wrong = estimate.coarsening is not None and estimate.error > 2 * MATERIAL_ERROR
    is_wrong |= estimate.job.scheme.proves and estimate.forward.size > SUSPECT_ERROR / 2
    findings = [diagnosis(estimate, tries_remedies)] if is_wrong else []
    barren = barren_proof(estimate) if estimate.job.scheme.proves else empty_set(estimate)
    return [*findings, *filter(None, [barren])]


def audit(job: Job, result: Result, count: int, seed: int, threads: int) -> Audit:
    simulator = Simulator(job, result).thorough
    draw = partial(draw_samples, job.probe, seed=seed)
    panel = sampled_panel(simulator, draw, max(4 * count, AUDIT_STATES))
    played = summary(panel, simulator, count)
    work = max(solve_work(job, result.steps), THOROUGH_WORK)
    effort = Effort(8 * work, 0, work, work, MOST_GENERATIONS, work, threads, count // 2 + 1)
    estimate = examine(simulator, panel, effort)
    sentences = [
        f"the policy was played from {played.finished} sampled states: {played.text}",
        *(_findings(estimate, tries_remedies=True) or _all_clear(estimate)),
    ]
    if not simulator.is_true:
        sentences.append(
            "the layers of the policy were not all at hand, so only errors that do not rest on "
            "them are counted in those shares"
        )
    text = " ".join(f"{sentence[0].upper()}{sentence[1:]}." for sentence in sentences)
    counterexamples = played.counterexamples
    if (
        witnessed := estimate.witnesses.misfit
    ).state is not None and witnessed.size > MATERIAL_ERROR:
        counterexamples = np.vstack([counterexamples, witnessed.state])
    # The steps that an unfinished iteration has taken can still be judged.
    is_unknown = estimate.unknown and result.converged is not False
    return Audit(*played.shares, counterexamples, None if is_unknown else estimate.error, text)


def _all_clear(estimate: Estimate) -> list[str]:
    sentences = [f"the estimated error is {percent(estimate.error)}"]
    if estimate.unknown and estimate.result.converged is not False:
        sentences = [f"the error is unknown, as {estimate.unknown}"]
    if estimate.widths:
        change = estimate.widening and f"changed the answer by {percent(estimate.widening.size)}"
        sentences.append(
            f"plays crossed {name_sides(estimate.job, sorted(estimate.widths))}, where the grid "
            f"may be too small; a wider one {change or 'could not be tried'}"
        )
    return sentences
