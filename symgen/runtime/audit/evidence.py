"""What plays show of a solution: how wrong it is, and why."""

from dataclasses import dataclass, field

import numpy as np

from ...ir.interface import Verdict
from ..convergence import change_scales
from ..job import Job
from ..layers import Result
from .complaints import Evidence, complaints
from .plays import Player
from .samples import Samples, affordable_steps, draw_samples

# A play fails beyond doubt if it does so with each set this many cells in its favour.
LEEWAY = 1.5
# A cost is wrong beyond doubt by this share of the values' spread, over what a few cells make.
COST_SHARE = 0.1
# The least and the most states that the audit after a solve chooses its plays from.
CANDIDATES = 160, 600


@dataclass(frozen=True, eq=False)
class Audit:
    """What happened when the policy was played from sampled states, on the true dynamics.

    Attributes:
        false_wins: Of the states called won, the share whose play was lost. None for a cost.
        false_losses: Of those called lost, the share whose play was won. None for a cost.
        cost_gap: How far the cost paid is from the value, as a share of their size. None for a set.
        states: The counterexamples, in the original coordinates, with the clearest first.
    """

    false_wins: float | None
    false_losses: float | None
    cost_gap: float | None
    states: np.ndarray
    _text: str = field(repr=False)

    def __str__(self) -> str:
        return self._text


def audit(job: Job, result: Result, count: int, seed: int) -> Audit:
    player, samples = Player(job, result), draw_samples(job.probe, count, seed, False)
    values, around = player.values(samples.states), player.values(samples.around)
    found = _gather(player, samples, values, around, np.arange(len(values)))
    counts = found.plays["is_void"] == 0
    order = np.r_[np.flatnonzero(found.clear), np.flatnonzero(found.wrong & ~found.clear)]
    shares: list[float | None] = [None] * 3
    if job.program.sets:
        parts = []
        for i, (verdict, verb) in enumerate(((Verdict.WON, "lost"), (Verdict.LOST, "won"))):
            called = counts & (found.plays["promise"] == verdict)
            shares[i] = share = float(found.wrong[called].mean()) if called.any() else 0.0
            parts.append(
                f"of the {called.sum()} called {verdict.name.lower()}, {share:.1%} were {verb}"
            )
        summary = "; ".join(parts)
    else:
        gaps, promised = (
            (found.plays["gap"] * _counts(player, found.plays))[counts],
            found.values[counts],
        )
        size = np.maximum(abs(promised), abs(promised + gaps)).sum()
        shares[2] = gap = float(abs(gaps).sum() / size) if size else 0.0
        summary = f"the cost paid differs from the value by {gap:.2%} of their size"
    sentences = [f"The policy was played from {counts.sum()} sampled states: {summary}."]
    sentences += [f"{text[0].upper()}{text[1:]}." for text in complaints(found)]
    if len(sentences) == 1:
        sentences.append("No error is larger than a cell or two explain.")
    if not player.is_true:
        sentences.append(
            "The layers of the policy were not all at hand, so only errors that do not rest on "
            "them are counted."
        )
    return Audit(shares[0], shares[1], shares[2], found.states[order], " ".join(sentences))


def small_audit(job: Job, result: Result) -> list[str]:
    """The warnings of a few plays, from states where an error would be beyond doubt."""
    player = Player(job, result)
    if not player.steps:
        return []
    steps = max(affordable_steps(job, result.steps, len(player.replies)), 2 * player.steps)
    count = int(np.clip(4 * steps // player.steps, *CANDIDATES))
    samples = draw_samples(job.probe, count, 0, True)
    values, around = player.values(samples.states), np.zeros(samples.around.shape[:2])
    chosen = np.arange(len(values))
    if job.program.sets:
        # Plays that are over before their first step show nothing.
        results = player.play(samples.states, values, most_steps=0)["result"]
        chosen = chosen[results == Verdict.UNDECIDED]
    around[chosen] = player.values(samples.around[chosen])
    if job.program.sets:
        chosen = chosen[_is_deep(player, values[chosen], around[chosen])]
        chosen = chosen[_most_telling_first(values[chosen], player.verdicts(values[chosen]))]
    return complaints(_gather(player, samples, values, around, chosen, steps))


def _most_telling_first(values: np.ndarray, verdicts: np.ndarray) -> np.ndarray:
    """Won and lost states take turns. Of each, so do the least sure ones and any others."""
    turns = np.full(len(values), np.inf)
    for verdict in (Verdict.WON, Verdict.LOST):
        own = np.flatnonzero(verdicts == verdict)
        by_value = np.argsort(np.argsort(abs(values[own]), kind="stable"))
        turns[own] = np.minimum(by_value, np.arange(len(own)) + 0.5)
    return np.argsort(turns, kind="stable")[: np.isfinite(turns).sum()]


def _is_deep(player: Player, values: np.ndarray, around: np.ndarray) -> np.ndarray:
    return (player.verdicts(around) == player.verdicts(values)[:, None]).all(axis=1)


def _gather(
    player: Player,
    samples: Samples,
    values: np.ndarray,
    around: np.ndarray,
    chosen: np.ndarray,
    most_steps: int = 2**60,
) -> Evidence:
    spread = (
        np.ptp(np.sort(values)[[len(values) // 10, -1 - len(values) // 10]]) if len(values) else 0
    )
    states, values, around = samples.states[chosen], values[chosen], around[chosen]
    plays = player.play(states, values, most_steps=most_steps)
    if not player.job.program.sets:
        gaps = abs(plays["gap"]) * _counts(player, plays)
        nearby = abs(around - values[:, None]).max(axis=1, initial=0) + _unsettled(player)
        wrong = gaps > nearby + 1e-3 * abs(values) + 1e-6 * spread
        return Evidence(
            player, states, values, plays, wrong, wrong & (gaps > nearby + COST_SHARE * spread)
        )
    wrong = _counts(player, plays)
    clear = wrong & _is_deep(player, values, around)
    if clear.any():
        again = player.play(states[clear], values[clear], LEEWAY, most_steps)
        plays[clear] = np.where(_counts(player, again), again, plays[clear])
        clear[clear] = _counts(player, again)
    return Evidence(player, states, values, plays, wrong, clear)


def _unsettled(player: Player) -> float:
    """About what the tolerance leaves of a cost that dies away toward a fixed point."""
    job = player.job
    if job.horizon is not None:
        return 0.0
    least, _ = change_scales(job.probe, job.scheme, job.engine.dtype, job.tolerance)
    return player.result.steps * job.tolerance * least


def _counts(player: Player, plays: np.ndarray) -> np.ndarray:
    """The plays that went against the solution, in a way that a weak policy cannot explain."""
    job = player.job
    trusts_control = player.is_true or len(job.controls) == 1
    trusts_reply = player.is_true or len(job.disturbances) == 1
    if not job.program.sets:
        counts = np.where(plays["gap"] > 0, trusts_control, trusts_reply) & np.isfinite(
            plays["gap"]
        )
        return counts & (plays["is_void"] == 0)
    # One step from a state that the steering layer itself calls won needs no other layer.
    foreseen = job.program.is_monotone and job.program.objective == "stay"
    is_sudden = (plays["was_surprised"] != 0) & (foreseen | (plays["steps"] == 1))
    promise, result = plays["promise"], plays["result"]
    false_wins = (promise == Verdict.WON) & (result == Verdict.LOST) & (trusts_control | is_sudden)
    false_losses = (promise == Verdict.LOST) & (result == Verdict.WON) & trusts_reply
    return (false_wins | false_losses) & (plays["is_void"] == 0)
