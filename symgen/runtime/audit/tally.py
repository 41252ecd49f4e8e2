"""What the plays of the policy show of its values."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...common.constants import AUDIT_STATES, FEWEST_PLAYS, LEAST_CLASS, MOST_AUDIT_STATES
from ...ir.interface import Verdict
from ...ir.objective_kinds import STAY
from ..margins.change_scales import change_scales
from ..setup.pace import plain_steps
from .drift import follow_drift
from .misfits import Misfit, Outcomes, Pointwise, Way
from .panels import Panel, panel_type
from .plays import Simulator


@dataclass(frozen=True)
class Tally:
    """`plays` that were finished, the states at which they ended, and how `wrong` each went."""

    misfit: Misfit
    chosen: np.ndarray  # the panel's state from which each began
    plays: np.ndarray
    ends: np.ndarray
    wrong: np.ndarray
    doubt: Misfit  # how large the misfit may be, by luck or by plays that do not count
    is_scant: bool  # too few plays of some verdict were finished


def panel_of(simulator: Simulator, states: np.ndarray, pointwise: Pointwise | None = None) -> Panel:
    values = simulator.values(states)
    first, _ = simulator.play(states, values, 0)
    is_open = (first["result"] == Verdict.UNDECIDED) & (first["is_void"] == 0)
    kind = panel_type(simulator.job)
    order = kind.most_telling(values)
    promises = np.where(is_open, simulator.verdicts(values), Verdict.UNDECIDED)[order]
    groups = {v: order[promises == v] for v in (Verdict.WON, Verdict.LOST) if v in promises}
    return kind(simulator.job, states, values, is_open, fails(simulator, first), groups, pointwise)


def sampled_panel(
    simulator: Simulator, draw: Callable[[int], np.ndarray], count: int = AUDIT_STATES
) -> Panel:
    """Return a panel of sampled states, with more of them if few win or few lose.

    So a small set is judged by its own size.
    """
    panel = panel_of(simulator, draw(count))
    if panel.rarest is not None and panel.rarest < LEAST_CLASS:
        return panel_of(simulator, draw(max(count, MOST_AUDIT_STATES)))
    return panel


def played(simulator: Simulator, panel: Panel, work: float, most: int) -> Tally:
    """Play up to `most` states of each verdict, as far as the `work` goes."""
    job, is_random = simulator.job, simulator.job.program.is_random
    none, _ = simulator.play(panel.states[:0], panel.values[:0], 0)
    batches, is_scant = [(np.zeros(0, int), none, panel.states[:0])], False
    verdicts = [v for v in panel.groups if v in panel.improvable or not simulator.is_rich]
    for verdict in verdicts:
        chosen = panel.telling(verdict, most)
        if is_random and verdict == Verdict.WON:
            is_repeated = job.program.averages_noise or panel.pointwise
            chosen = np.resize(chosen, most if is_repeated else len(chosen)).repeat(2)
        player = simulator.patient if verdict == Verdict.LOST else simulator
        plays, ends = player.play(panel.states[chosen], panel.values[chosen], work / len(verdicts))
        if verdict == Verdict.WON and not simulator.is_rich:
            follow_drift(simulator, panel.states[chosen], plays, ends, work)
        is_whole = plays["is_void"] == 0
        is_scant |= is_whole.sum() < min(len(chosen), FEWEST_PLAYS)
        batches.append((chosen[is_whole], plays[is_whole], ends[is_whole]))
    chosen, plays, ends = map(np.concatenate, zip(*batches, strict=True))

    def outcomes(trusts: tuple[bool, bool]) -> Outcomes:
        gaps = panel.priced(_gaps(simulator, plays, trusts))
        is_wrong = fails(simulator, plays, trusts)
        if simulator.is_rich:
            is_wrong &= plays["promise"] == Verdict.LOST
            gaps = gaps if is_random else np.minimum(gaps, 0)
        return Outcomes(chosen, is_wrong, gaps, is_random, not simulator.is_rich)

    misfit, wrong, doubt = panel.measure(outcomes(simulator.trusts))
    if simulator.is_rich:
        misfit, doubt = (Misfit() if m.way == Way.LOW else m for m in (misfit, doubt))
    elif not all(simulator.trusts):
        doubt = max(doubt, panel.measure(outcomes((True, True))).misfit)
    # The optimum may still be below the value, if the policy is poor.
    if misfit.way == Way.LOW and len(simulator.controls) > 1:
        misfit = replace(misfit, way=panel.overrun)
    misfit = replace(misfit, size=misfit.size / simulator.paid)
    return Tally(misfit, chosen, plays, ends, wrong, doubt, is_scant)


def _gaps(simulator: Simulator, plays: np.ndarray, trusts: tuple[bool, bool]) -> np.ndarray:
    gaps = np.where(pays(simulator, plays, trusts), plays["gap"], 0)
    sizes = np.maximum(abs(gaps) - unsettled(simulator), 0)
    return np.where(plays["promise"] == Verdict.LOST, np.nan, np.sign(gaps) * sizes)


def unsettled(simulator: Simulator) -> float:
    """Return about how much the tolerance leaves of a cost that dies away."""
    if (job := simulator.job).horizon is not None:
        return 0
    least, _ = change_scales(job.probe, job.scheme, job.engine.dtype, job.tolerance)
    return plain_steps(job, simulator.result.steps) * job.tolerance * least


def pays(
    simulator: Simulator, plays: np.ndarray, trusts: tuple[bool, bool] | None = None
) -> np.ndarray:
    """Return which plays have a cost that counts, as a weak policy cannot explain it."""
    is_whole = np.isfinite(plays["gap"]) & (plays["is_void"] == 0)
    is_whole &= (plays["result"] != Verdict.LOST) | np.isfinite(
        simulator.job.program.objective.limits[1]
    )
    return np.where(plays["gap"] > 0, *(trusts or simulator.trusts)) & is_whole


def fails(
    simulator: Simulator, plays: np.ndarray, trusts: tuple[bool, bool] | None = None
) -> np.ndarray:
    """Return which plays went against their verdict in a way that a weak policy cannot explain."""
    job, (trusts_control, trusts_reply) = simulator.job, trusts or simulator.trusts
    # One step from a state that the steering layer itself calls won needs no other layer.
    foreseen = job.program.is_monotone and job.program.objective is STAY
    is_sudden = (plays["was_surprised"] != 0) & (foreseen | (plays["steps"] == 1))
    promise, result = plays["promise"], plays["result"]
    is_to_blame = trusts_control | is_sudden | (plays["steps"] == 0)
    false_wins = (promise == Verdict.WON) & (result == Verdict.LOST) & is_to_blame
    false_losses = (promise == Verdict.LOST) & (result == Verdict.WON) & trusts_reply
    if job.program.is_random and len(job.disturbances) > 1:
        false_losses &= False  # one draw does not show that all are feasible
    return (false_wins | false_losses) & (plays["is_void"] == 0)
