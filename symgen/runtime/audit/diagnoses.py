"""An error in words: its cause, its size, a state that shows it, and a remedy."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...common.constants import (
    FEATURE_CELLS,
    LEAST_GAIN,
    MATERIAL_ERROR,
    REMEDY_GAIN,
)
from ..setup.job import Job
from .causes import (
    crossed,
    is_mostly,
    is_narrow,
    jumps_for_good,
    lacks_controls,
    lacks_disturbances,
    lacks_steps,
    meets_unlisted,
    narrow_sides,
    thin_axes,
    witnessed,
)
from .estimate import Estimate, examine
from .features import usual_widths
from .misfits import COST_WAYS
from .plays import Simulator
from .sides import near_part
from .tally import panel_of
from .variants import Side, coarsened, solved, widened, with_kernel, with_nodes, with_pieces

ADDS_UP = "the error of reading between nodes has added up"


class Remedy(NamedTuple):
    cause: str
    advice: str
    change: Callable[[Job], Job]
    growth: float  # of the work


def percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.02 or not share else f"{share:.1%}"


def diagnosis(estimate: Estimate, tries_remedies: bool) -> str:
    """Return a message that gives the error, its likely cause and a remedy.

    To try a remedy takes small solves, and may take another kernel.
    """
    if estimate.shown.size <= MATERIAL_ERROR and estimate.unknown:
        is_blind = not all(estimate.simulator.trusts) and estimate.job.keep == "first"
        return (
            f"the error is unknown, as {estimate.unknown}, but it may be large: "
            f"{in_words(estimate)}. Pass "
            + "keep='all' to measure it, or " * is_blind
            + "accuracy=0.02 to bring it down"
        )
    cause, remedy = _cause_and_remedy(estimate, tries_remedies)
    return f"{cause}: {in_words(estimate)}. {remedy}"


def in_words(estimate: Estimate) -> str:
    misfit = estimate.misfit
    assert misfit.way is not None and misfit.state is not None
    way = estimate.panel.wording(misfit.way).format(percent(misfit.size))
    return f"{way}, as at {name_state(estimate.job, misfit.state)}"


def name_state(job: Job, state: np.ndarray) -> str:
    return ", ".join(f"{name} = {x:.9g}" for name, x in zip(job.program.state, state, strict=True))


def name_sides(job: Job, sides: list[Side]) -> str:
    return " and ".join(
        f"the {('lower', 'upper')[side]} side of {job.program.describe_axis(i)}"
        for i, side in sides
    )


def more_substeps(job: Job) -> str:
    """Return advice on enough substeps to test the sets about once a cell, as the plays did."""
    if job.program.is_exact:
        return "Give from_ode a shorter dt"
    cells = np.nan_to_num(abs(job.probe.moves.by), posinf=0).max(axis=0)
    substeps = max(2 * job.program.substeps, math.ceil(np.median(cells)))
    return f"Give from_ode substeps={substeps}, to test the sets along each step"


def _cause_and_remedy(estimate: Estimate, tries_remedies: bool) -> tuple[str, str]:
    job = estimate.job
    if estimate.misfit is estimate.forward:
        wider = "a grid that holds the whole tube"
        finer = "more nodes, scheme='cubic' or a shorter dt, and " * (not job.scheme.proves)
        return "paths from the start reach states that are excluded", f"Use {finer}{wider}"
    if jumps_for_good(estimate):
        cause = "a step jumps over a part of the set, which is tested only between steps"
        return cause, more_substeps(job)
    if is_narrow(estimate):
        return _too_narrow(estimate)
    if meets_unlisted(estimate) and job.program.disturbances.balls:
        return (
            "a disturbance between the listed values of its Ball does better than they do",
            "Give the Ball more points, or pass accuracy=0.02 to have them chosen",
        )
    if tries_remedies:
        return _best_tried(estimate)
    if not (remedies := list(_remedies(estimate))):
        return "the value disagrees with simulation", "Call solution.audit() for counterexamples"
    cause = remedies[0].cause
    advice = ", or ".join(remedy.advice for remedy in remedies if remedy.cause == cause)
    trial = "" if job.scheme.proves else ". Or pass accuracy=0.02, which tries each remedy"
    return cause, f"Use {advice}{trial}"


def _best_tried(estimate: Estimate) -> tuple[str, str]:
    tried, gains = [], []
    for remedy in _remedies(estimate):
        if (errors := _tried(estimate, remedy)) is None:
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
    if is_mostly(estimate, "sides") and (widths := crossed(estimate)):
        cause = _too_small(estimate.job, widths)
    return cause, remedy_text or "No remedy could be tried"


def _too_small(job: Job, widths: dict[Side, float]) -> str:
    return f"the grid may be too small on {name_sides(job, sorted(widths))}"


def _too_narrow(estimate: Estimate) -> tuple[str, str]:
    job, widths = estimate.job, narrow_sides(estimate)
    assert estimate.widening is not None
    rules = " or ".join(repr(rule) for rule in job.program.objective.outside if rule != "clamp")
    return (
        _too_small(job, widths),
        f"A wider one changed a small solve by {percent(estimate.widening.size)}. Use "
        f"{widened(job, widths).grid}"
        + f", or say what lies beyond it with outside={rules}"
        * bool(rules),
    )


def _remedies(estimate: Estimate) -> Iterator[Remedy]:
    """Yield the possible remedies for the error, the likeliest first."""
    job = estimate.job
    is_cleared = estimate.widening is not None and estimate.misfit.way in COST_WAYS
    is_crossed = is_mostly(estimate, "sides") and not is_cleared
    widths = {side: estimate.far[side] for side in witnessed(estimate) if side in estimate.far}
    if is_crossed and not widths:
        # With no horizon, a play that is lost beyond the grid ends where it is.
        widths = crossed(estimate) if job.horizon is None else near_part(job, crossed(estimate))
    if widths:
        wider = widened(job, widths)
        growth = math.prod(wider.grid.shape) / math.prod(job.grid.shape)
        change = partial(widened, lengths=widths)
        yield Remedy(_too_small(job, widths), repr(wider.grid), change, growth)
    for kind, is_lacking in (("controls", lacks_controls), ("disturbances", lacks_disturbances)):
        if is_lacking(estimate):
            yield _more_pieces(job, kind)
    if job.scheme.proves or not (axes := job.probe.interpolated):
        return
    if lacks_steps(estimate):  # a step is as short as the cells are
        yield _more_nodes(job, "the steps are too long", dict.fromkeys(axes, 2))
    if thin := thin_axes(estimate, FEATURE_CELLS):
        factors = {i: min(1.5 * FEATURE_CELLS / usual_widths(job.probe)[i], 100) for i in thin}
        names = " and ".join(map(job.program.describe_axis, thin))
        yield _more_nodes(job, f"a part of a set lies between the nodes along {names}", factors)
    if (
        max(map(job.mesh.rounding, axes)) * estimate.result.steps > 1
        and job.engine.dtype != "float64"
    ):
        change = partial(with_kernel, dtype="float64")
        yield Remedy("rounding errors have added up", "dtype='float64'", change, 2)
    if name := job.scheme.sharper:
        yield Remedy(ADDS_UP, f"scheme='{name}'", partial(with_kernel, scheme=name), 4)
    yield _more_nodes(job, ADDS_UP, dict.fromkeys(axes, 3 if len(axes) < 3 else 2))


def _more_pieces(job: Job, kind: str) -> Remedy:
    inputs = getattr(with_pieces(job, kind).program, kind)
    shape = "Ball" if inputs.balls else "Interval"
    cause = f"a {kind[:-1]} between the listed values of its {shape} does better than they do"
    counts = [
        f"pieces={len(rows) - 1} for {inputs.names[columns.start]}"
        for rows, columns, is_range in zip(
            inputs.factors, inputs.columns, inputs.continuous, strict=True
        )
        if is_range
    ]
    advice = "more points for the Ball" if inputs.balls else f"more pieces ({', '.join(counts)})"
    return Remedy(cause, advice, partial(with_pieces, kind=kind), 4)


def _more_nodes(job: Job, cause: str, factors: dict[int, float]) -> Remedy:
    change = partial(with_nodes, factors=factors)
    return Remedy(cause, repr(change(job).grid), change, math.prod(factors.values()))


def _tried(estimate: Estimate, remedy: Remedy) -> tuple[float, float] | None:
    """Return the error of a small copy of the solve, and its error with the remedy."""
    steps, work = estimate.result.steps, estimate.effort.trial / 2
    if (small := coarsened(estimate.job, steps, 4 * work / remedy.growth)) is None:
        return None
    effort = replace(estimate.effort, plays=work / 8, search=work / 8, trial=work / 8)
    errors = []
    for job in (small, remedy.change(small)):
        if job is estimate.job:
            errors.append(estimate.error)
            continue
        if (result := solved(job := replace(job, keep="all"), steps, effort.threads)) is None:
            return None
        simulator = Simulator(job, result)
        errors.append(examine(simulator, panel_of(simulator, estimate.panel.states), effort).error)
    return (errors[0], errors[1]) if errors[0] else None
