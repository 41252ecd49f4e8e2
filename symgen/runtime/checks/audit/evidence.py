"""What plays show of a solution: how wrong it is, and why."""

from dataclasses import dataclass, field

import numpy as np

from ....common.constants import AUDIT_CANDIDATES, COST_SHARE, LEEWAY
from ....common.documented import Documented
from ....ir.interface import Verdict
from ....ir.objective_kinds import STAY
from ...core.layers import Result
from ...margins.change_scales import change_scales
from ...setup.job import Job
from .diagnoses import Evidence, diagnoses
from .plays import Simulator
from .samples import Samples, affordable_steps, draw_samples, usual_samples


@dataclass(frozen=True, eq=False)
class Audit(metaclass=Documented):
    """What happened when the policy was played from sampled states, on the true dynamics.

    Attributes:
        false_wins: Of the states called won, the share whose play was lost. For a cost, the
            share of those called feasible that broke a constraint; None if it has none.
        false_losses: Of those called lost, the share whose play was won. None for a cost.
        cost_gap: How far the cost paid is from the value, as a share of their size. None for a set.
        states: The counterexamples, in the original coordinates, with the clearest first.

    >>> from sympy.abc import u, x
    >>> problem = sg.Problem(sg.System({x: 2 * x + u}, {u: [-1, 0, 1]}), sg.Stay(abs(x) <= 2))
    >>> problem.solve(sg.Grid(sg.Axis(-3, 3, 61)), 10).audit().false_wins < 0.05
    True
    """

    _internal = "__init__"
    false_wins: float | None
    false_losses: float | None
    cost_gap: float | None
    states: np.ndarray
    _text: str = field(repr=False)

    def __str__(self) -> str:
        return self._text


def audit(job: Job, result: Result, count: int, seed: int) -> Audit:
    simulator, samples = (
        Simulator(job, result).thorough,
        draw_samples(job.probe, count, seed, False),
    )
    values, around = simulator.values(samples.states), simulator.values(samples.around)
    found = _gather(simulator, samples, values, around, np.arange(len(values)))
    counts = found.plays["is_void"] == 0
    order = np.r_[np.flatnonzero(found.clear), np.flatnonzero(found.wrong & ~found.clear)]
    shares: list[float | None] = [None] * 3
    if not job.program.is_cost:
        parts = []
        for i, (verdict, verb) in enumerate(((Verdict.WON, "lost"), (Verdict.LOST, "won"))):
            called = counts & (found.plays["promise"] == verdict)
            shares[i] = share = float(found.wrong[called].mean()) if called.any() else 0.0
            name = verdict.name.lower()
            parts.append(f"of the {called.sum()} called {name}, {share:.1%} were {verb}")
        summary = "; ".join(parts)
    else:
        is_lost = found.plays["result"] == Verdict.LOST
        paid = counts & ~is_lost
        gaps, promised = (
            np.where(_pays(simulator, found.plays), found.plays["gap"], 0)[paid],
            found.values[paid],
        )
        size = np.maximum(abs(promised), abs(promised + gaps)).sum()
        shares[2] = gap = float(abs(gaps).sum() / size) if size else 0.0
        summary = f"the cost paid differs from the value by {gap:.2%} of their size"
        if job.program.is_constrained:
            fails = _fails(simulator, found.plays)[counts]
            shares[0] = share = float(fails.mean()) if counts.any() else 0.0
            summary = f"{share:.1%} broke a constraint or never arrived; for the rest, {summary}"
    sentences = [f"The policy was played from {counts.sum()} sampled states: {summary}."]
    sentences += [f"{text[0].upper()}{text[1:]}." for text in diagnoses(found)]
    if len(sentences) == 1:
        sentences.append("No error is larger than what two cells of the grid can cause.")
    if not simulator.is_true:
        sentences.append(
            "The layers of the policy were not all at hand, so only errors that do not rest on "
            "them are counted."
        )
    return Audit(shares[0], shares[1], shares[2], found.states[order], " ".join(sentences))


def small_audit(job: Job, result: Result) -> list[str]:
    """The warnings of a few plays, from states where an error would be beyond doubt."""
    simulator = Simulator(job, result)
    if not simulator.steps:
        return []
    steps = max(affordable_steps(job, result.steps, len(simulator.replies)), 2 * simulator.steps)
    count = int(np.clip(4 * steps // simulator.steps, *AUDIT_CANDIDATES))
    samples = usual_samples(job.probe, count)
    values, around = simulator.values(samples.states), np.zeros(samples.around.shape[:2])
    chosen = np.arange(len(values))
    if job.program.sets:
        chosen = chosen[np.isfinite(values)]
        # Plays that are over before their first step show nothing.
        results = simulator.play(samples.states[chosen], values[chosen], most_steps=0)["result"]
        chosen = chosen[results == Verdict.UNDECIDED]
    around[chosen] = simulator.values(samples.around[chosen])
    if job.program.sets:
        chosen = chosen[_is_deep(simulator, values[chosen], around[chosen])]
    if not job.program.is_cost:
        chosen = chosen[_most_telling_first(values[chosen], simulator.verdicts(values[chosen]))]
    return diagnoses(_gather(simulator, samples, values, around, chosen, steps))


def _most_telling_first(values: np.ndarray, verdicts: np.ndarray) -> np.ndarray:
    """Won and lost states take turns. Of each, so do the least sure ones and any others."""
    turns = np.full(len(values), np.inf)
    for verdict in (Verdict.WON, Verdict.LOST):
        own = np.flatnonzero(verdicts == verdict)
        by_value = np.argsort(np.argsort(abs(values[own]), kind="stable"))
        turns[own] = np.minimum(by_value, np.arange(len(own)) + 0.5)
    return np.argsort(turns, kind="stable")[: np.isfinite(turns).sum()]


def _is_deep(simulator: Simulator, values: np.ndarray, around: np.ndarray) -> np.ndarray:
    return (simulator.verdicts(around) == simulator.verdicts(values)[:, None]).all(axis=1)


def _gather(
    simulator: Simulator,
    samples: Samples,
    values: np.ndarray,
    around: np.ndarray,
    chosen: np.ndarray,
    most_steps: int = 2**60,
) -> Evidence:
    ranked = np.sort(values[np.isfinite(values)])
    spread = np.ptp(ranked[[len(ranked) // 10, -1 - len(ranked) // 10]]) if len(ranked) else 0
    states, values, around = samples.states[chosen], values[chosen], around[chosen]
    plays = simulator.play(states, values, most_steps=most_steps)
    wrong = _fails(simulator, plays)
    clear = wrong & _is_deep(simulator, values, around)
    if clear.any():
        again = simulator.thorough.play(states[clear], values[clear], LEEWAY, most_steps)
        plays[clear] = np.where(_fails(simulator, again), again, plays[clear])
        clear[clear] = _fails(simulator, again)
    if simulator.job.program.is_cost:
        gaps = np.where(_pays(simulator, plays), abs(plays["gap"]), 0)
        with np.errstate(invalid="ignore"):
            nearby = abs(around - values[:, None]).max(axis=1, initial=0) + _unsettled(simulator)
        is_off = gaps > nearby + 1e-3 * abs(values) + 1e-6 * spread
        wrong, clear = wrong | is_off, clear | (is_off & (gaps > nearby + COST_SHARE * spread))
    return Evidence(simulator, states, values, plays, wrong, clear)


def _unsettled(simulator: Simulator) -> float:
    """About what the tolerance leaves of a cost that dies away toward a fixed point."""
    job = simulator.job
    if job.horizon is not None:
        return 0.0
    least, _ = change_scales(job.probe, job.scheme, job.engine.dtype, job.tolerance)
    return simulator.result.steps * job.tolerance * least


def _trusts(simulator: Simulator) -> tuple[bool, bool]:
    """Whether the plays' controls, and their disturbances, are the solution's own."""
    job = simulator.job
    is_true = simulator.is_true
    return is_true or len(job.controls) == 1, is_true or len(job.disturbances) == 1


def _pays(simulator: Simulator, plays: np.ndarray) -> np.ndarray:
    """The plays whose cost counts, as a weak policy cannot explain it."""
    is_whole = np.isfinite(plays["gap"]) & (plays["is_void"] == 0)
    is_whole &= plays["result"] != Verdict.LOST
    return np.where(plays["gap"] > 0, *_trusts(simulator)) & is_whole


def _fails(simulator: Simulator, plays: np.ndarray) -> np.ndarray:
    """The plays that went against their verdict, in a way that a weak policy cannot explain."""
    job, (trusts_control, trusts_reply) = simulator.job, _trusts(simulator)
    # One step from a state that the steering layer itself calls won needs no other layer.
    foreseen = job.program.is_monotone and job.program.objective is STAY
    is_sudden = (plays["was_surprised"] != 0) & (foreseen | (plays["steps"] == 1))
    promise, result = plays["promise"], plays["result"]
    false_wins = (promise == Verdict.WON) & (result == Verdict.LOST) & (trusts_control | is_sudden)
    false_losses = (promise == Verdict.LOST) & (result == Verdict.WON) & trusts_reply
    return (false_wins | false_losses) & (plays["is_void"] == 0)
