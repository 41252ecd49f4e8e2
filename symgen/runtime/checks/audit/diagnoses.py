"""Clear errors in words: how large they are, a state that shows one, and the remedy."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ....ir.interface import Outside, Verdict
from ...setup.job import Job
from .plays import Simulator


@dataclass(frozen=True)
class Evidence:
    """`plays` from `states`. Some are `wrong`, and of those some are so beyond doubt: `clear`."""

    simulator: Simulator
    states: np.ndarray
    values: np.ndarray
    plays: np.ndarray
    wrong: np.ndarray
    clear: np.ndarray


def diagnoses(found: Evidence) -> list[str]:
    """One for each cause."""
    causes = defaultdict(list)
    for i in np.flatnonzero(found.clear):
        causes[_cause(found.simulator.job, found.plays[i])].append(i)
    return [
        f"{cause}: {_example(found, np.array(plays))}. {remedy}"
        for (cause, remedy), plays in sorted(causes.items(), key=lambda item: -len(item[1]))
    ]


def _cause(job: Job, play: np.void) -> tuple[str, str]:
    if play["has_jumped"]:
        more = "more substeps=" if job.program.graphs.between else "substeps="
        return (
            "a step jumps over a part of the set, which is tested only between steps",
            f"Give from_ode {more}, so that one moves less than the set is thick",
        )
    is_lost = not job.program.is_cost or play["result"] == Verdict.LOST
    is_outside = is_lost or 2 * abs(play["gap_beyond"]) > abs(play["gap"])
    position, side = divmod(int(play["blamed_face"]), 2)
    if position >= 0 and is_outside and job.rules[job.mesh.order[position]][side] == Outside.CLAMP:
        axis = job.program.describe_axis(job.mesh.order[position])
        face = f"{('lower', 'upper')[side]} side of {axis}"
        rules = "'unsafe'" if job.program.is_cost else "'safe' or 'unsafe'"
        state = f", or say what lies beyond it with outside={rules}"
        return f"the grid may be too small on the {face}", f"Widen that side{state}"
    if play["met_unlisted"] and (play["promise"] == Verdict.WON or play["gap"] > 0):
        inputs = job.program.disturbances
        kinds = {"Interval": "pieces"} if any(inputs.continuous) else {}
        kinds |= {"Ball": "points"} if inputs.balls else {}
        return (
            f"a disturbance between the listed values of its {' or '.join(kinds)} does better "
            "than they do",
            "Give " + ", or ".join(f"the {kind} more {parts}" for kind, parts in kinds.items()),
        )
    steps = max(job.mesh.rounding(i) for i in range(len(job.grid))) * play["steps"]
    remedies = [job.scheme.remedy, "dtype='float64'" * bool(steps > 1), "more nodes"]
    *others, last = filter(None, remedies)
    listed = ", ".join(others) + " or " * bool(others) + last
    return "the error of reading between nodes has added up", f"Use {listed}"


def _example(found: Evidence, which: np.ndarray) -> str:
    plays, names = found.plays, found.simulator.job.program.state
    played = plays["is_void"] == 0
    is_cost = found.simulator.job.program.is_cost
    lost = which[plays["result"][which] == Verdict.LOST]
    if is_cost and len(lost):
        i = lost[0]
        must_stop = bool(found.simulator.job.undiscounted.depth)
        fails = "breaks a constraint" + " or never stops" * must_stop
        size = (
            f"the policy {fails} from {len(lost)} of {played.sum()} sampled states called feasible"
        )
    elif not is_cost:
        # A false win is the worse fault.
        i = which[np.argmin(plays["promise"][which])]
        called = played & (plays["promise"] == plays["promise"][i])
        verdict, verb = ("won", "loses") if plays["promise"][i] == Verdict.WON else ("lost", "wins")
        failed = called[which].sum()
        size = f"the policy {verb} from {failed} of {called.sum()} sampled states called {verdict}"
    else:
        i = which[np.argmax(abs(plays["gap"][which]))]
        value = found.values[i]
        size = (
            f"the value is far from the cost paid at {len(which)} of {played.sum()} sampled "
            f"states: {value:.4g} against {value + plays['gap'][i]:.4g}"
        )
    state = ", ".join(f"{name} = {x:.6g}" for name, x in zip(names, found.states[i], strict=True))
    return f"{size}, as at {state}"
