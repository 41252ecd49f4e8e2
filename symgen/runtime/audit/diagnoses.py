"""An error in words: its cause, its size, a state that shows it, and a remedy that worked."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...common.constants import BARREN_PROOF, LEAST_GAIN, MOST_PLAYS, REMEDY_GAIN
from ...ir.interface import Verdict
from ..setup.job import Job
from .causes import crossed, is_mostly, is_narrow, lacks_controls, thin_axes
from .estimate import Estimate, examine, trial_work, widening
from .plays import Simulator
from .tally import Way
from .variants import (
    Side,
    can_divide,
    coarsened,
    solved,
    widened,
    with_kernel,
    with_nodes,
    with_pieces,
)

ADDS_UP = "the error of reading between nodes has added up"


class Remedy(NamedTuple):
    cause: str
    advice: str
    change: Callable[[Job], Job]
    growth: float  # of the work


def percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.02 or not share else f"{share:.1%}"


def diagnosis(found: Estimate) -> str:
    cause, remedy = _cause_and_remedy(found)
    misfit, names = found.misfit, found.job.program.state
    assert misfit.way is not None and misfit.state is not None
    state = ", ".join(f"{name} = {x:.6g}" for name, x in zip(names, misfit.state, strict=True))
    way = misfit.way.value
    if found.job.program.is_chance:  # whose value falls as the probability rises
        way = (Way.LOW if misfit.way == Way.HIGH else Way.HIGH).value.replace(
            "value", "probability"
        )
    return f"{cause}: {way.format(percent(misfit.size))}, as at {state}. {remedy}"


def name_sides(job: Job, sides: list[Side]) -> str:
    return " and ".join(
        f"the {('lower', 'upper')[side]} side of {job.program.describe_axis(i)}"
        for i, side in sides
    )


def _cause_and_remedy(found: Estimate) -> tuple[str, str]:
    job = found.job
    if is_mostly(found, "has_jumped"):
        more = "more substeps=" if job.program.graphs.between else "substeps="
        return (
            "a step jumps over a part of the set, which is tested only between steps",
            f"The plays tested it about once in each cell. Give from_ode {more} to do the same",
        )
    if is_narrow(found):
        return _too_narrow(found)
    if is_mostly(found, "met_unlisted") and job.program.disturbances.balls:
        return (
            "a disturbance between the listed values of its Ball does better than they do",
            "The plays tried more directions. Give the Ball more points to do the same",
        )
    tried, gains = [], []
    for remedy in _remedies(found):
        if (errors := _tried(found, remedy)) is None:
            continue
        tried.append(remedy.advice)
        gains.append((errors[1] / errors[0], errors, remedy))
        if gains[-1][0] <= REMEDY_GAIN:
            break
    if gains and (best := min(gains, key=lambda gain: gain[0]))[0] <= LEAST_GAIN:
        _, (before, after), remedy = best
        effect = f"which took the error of a small solve from {percent(before)} to {percent(after)}"
        return remedy.cause, f"Use {remedy.advice}, {effect}"
    remedy_text = f"A small solve was no better with {', or '.join(tried)}" if tried else ""
    cause = "the value disagrees with simulation"
    if is_mostly(found, "sides") and (widths := crossed(found)):
        cause = f"the grid may be too small on {name_sides(found.job, sorted(widths))}"
    return cause, remedy_text or "No remedy could be tried"


def _too_narrow(found: Estimate) -> tuple[str, str]:
    job, widths, work = found.job, found.widths, trial_work(found.job, found.result)
    assert found.widening is not None
    if len(widths) > 1:
        alone = {side: widening(found, {side: width}, work) for side, width in widths.items()}
        least = found.widening.size / len(widths) / 2
        kept = {side: widths[side] for side, own in alone.items() if own and own.size >= least}
        widths = kept or widths
    ends, sides = _ends(widened(job, widths), widths), sorted(widths)
    rules = "'safe' or 'unsafe'" if "safe" in job.program.objective.outside else "'unsafe'"
    return (
        f"the grid may be too small on {name_sides(job, sides)}",
        f"Widening it to {ends} changed a small solve by {percent(found.widening.size)}. Do that, "
        f"or say what lies beyond it with outside={rules}",
    )


def _ends(job: Job, sides: Iterable[Side]) -> str:
    axes = job.grid.axes
    return " and ".join(f"{(axes[i].lo, axes[i].hi)[side]:.4g}" for i, side in sorted(sides))


def _remedies(found: Estimate) -> Iterator[Remedy]:
    """The likeliest come first."""
    job = found.job
    if is_mostly(found, "sides") and (widths := crossed(found)):
        cause = f"the grid may be too small on {name_sides(job, sorted(widths))}"
        wider = widened(job, widths)
        growth = math.prod(wider.grid.shape) / math.prod(job.grid.shape)
        advice = f"a grid that goes on to {_ends(wider, widths)}"
        yield Remedy(cause, advice, partial(widened, lengths=widths), growth)
    suspects = {
        "controls": lacks_controls(found),
        "disturbances": is_mostly(found, "met_unlisted") and can_divide(job, "disturbances"),
    }
    for kind in filter(suspects.get, suspects):
        inputs = getattr(with_pieces(job, kind).program, kind)
        shape = "Ball" if inputs.balls else "Interval"
        cause = f"a {kind[:-1]} between the listed values of its {shape} does better than they do"
        counts = [
            f"{len(rows) - 1} for {inputs.names[columns.start]}"
            for rows, columns, is_range in zip(
                inputs.factors, inputs.columns, inputs.continuous, strict=True
            )
            if is_range
        ]
        advice = f"more pieces ({', '.join(counts)})"
        advice = "accuracy= to fill the Ball with more values" if inputs.balls else advice
        yield Remedy(cause, advice, partial(with_pieces, kind=kind), 4)
    if job.scheme.proves or not (axes := job.probe.interpolated):
        return
    if thin := thin_axes(job.probe):
        for factor in (3, 9):
            yield _more_nodes(job, "a part of a set lies between the nodes", thin, factor)
    if max(map(job.mesh.rounding, axes)) * found.result.steps > 1 and job.engine.dtype != "float64":
        change = partial(with_kernel, dtype="float64")
        yield Remedy("rounding errors have added up", "dtype='float64'", change, 2)
    if name := job.scheme.sharper:
        yield Remedy(ADDS_UP, f"scheme='{name}'", partial(with_kernel, scheme=name), 4)
    yield _more_nodes(job, ADDS_UP, axes, 3 if len(axes) < 3 else 2)


def _more_nodes(job: Job, cause: str, axes: list[int], factor: int) -> Remedy:
    along = " and ".join(map(job.program.describe_axis, axes))
    along = "each axis" if len(axes) == len(job.grid) > 1 else along
    advice = f"more nodes, {factor} times as many along {along}"
    change = partial(with_nodes, factors=dict.fromkeys(axes, factor))
    return Remedy(cause, advice, change, factor ** len(axes))


def _tried(found: Estimate, remedy: Remedy) -> tuple[float, float] | None:
    """The error of a small copy of the solve, and its error with the remedy."""
    steps, work = found.result.steps, trial_work(found.job, found.result)
    if (small := coarsened(found.job, steps, 4 * work / remedy.growth)) is None:
        return None
    errors = []
    for job in (small, remedy.change(small)):
        if job is found.job:
            errors.append(found.error)
            continue
        if (result := solved(job := replace(job, keep="all"), steps, found.threads)) is None:
            return None
        errors.append(
            examine(Simulator(job, result), found.states, found.threads, work / 8, work / 8).error
        )
    return (errors[0], errors[1]) if errors[0] else None


def barren_proof(found: Estimate) -> str | None:
    """Why the certified scheme has proved next to nothing, if it has."""
    job, states = found.job, found.states
    simulator = Simulator(job, found.result)
    values = simulator.values(states)
    is_open = simulator.play(states, values, 0)[0]["result"] == Verdict.UNDECIDED
    proved, undecided = (is_open & (values == v) for v in (Verdict.WON, Verdict.UNDECIDED))
    if proved.sum() >= BARREN_PROOF * undecided.sum() or undecided.sum() < BARREN_PROOF * len(
        states
    ):
        return None
    simulator.steps = max(simulator.steps, min(job.max_steps, 1000) * (job.horizon is None))
    chosen = np.flatnonzero(undecided)[:MOST_PLAYS]
    plays, _ = simulator.play(states[chosen], values[chosen], trial_work(job, found.result) / 8)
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
