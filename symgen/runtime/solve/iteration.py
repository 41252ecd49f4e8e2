"""The backward recursion: which layers to compute, which to keep, and when to stop."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial

import numpy as np

from ...common.alarms import check_time
from ...common.options import DaskClient, PathLike
from ...common.stages import stage, tell
from ...errors import SymgenError
from ..checks.findings import Findings
from ..checks.grid_warnings import grid_warnings
from ..core.kernel import Report
from ..core.layers import Layer, Result, fetched
from ..setup.job import Job
from ..setup.pace import Method, expected_steps, method_of
from ..storage.progress import Progress
from ..storage.store import Store, open_store
from .backends import choose_backend
from .backends.backend import Backend
from .backends.local import Threads
from .extrapolation import Extrapolation, longest_play
from .final_sets import Final, final_set
from .progress_bar import Bar
from .repair import is_repairable
from .restarts import Restarts
from .sweeping import Swept, swept


def run(
    job: Job,
    threads: int,
    progress: bool | None = False,
    store: PathLike | None = None,
    client: DaskClient | None = None,
    blocks: Sequence[int] | None = None,
) -> Result:
    with ExitStack() as stack:
        bar = stack.enter_context(closing(Bar(job.horizon, progress)))
        tell_bar = bar.show if bar.is_shown else None
        backend = choose_backend(job, threads, store is not None, tell_bar, client, blocks)
        stack.enter_context(closing(backend))
        disk = None if store is None else stack.enter_context(open_store(store, job))
        for fault in job.mirror_faults:
            tell(fault)
        backend.prepare()
        with stage("run the recursion"):
            result, state = _iterate(job, backend, disk, bar, job.max_steps)
    result.warnings += _warnings(job, state)
    return result


def run_trial(job: Job, threads: int, max_steps: int) -> Result:
    """Return the result of a solve for symgen's own use, which shows and says nothing."""
    with closing(choose_backend(job, threads, False, None, None, None)) as backend:
        backend.prepare()
        return _iterate(job, backend, None, Bar(job.horizon, False), max_steps)[0]


def _iterate(
    job: Job, backend: Backend, store: Store | None, bar: Bar, max_steps: int
) -> tuple[Result, Progress]:
    state = Progress() if store is None else store.resumed()
    layers: dict[int, Layer] = {} if store is None else store.layers()
    layer: Layer
    final: Final | None = None
    previous = older = None
    if store is not None and layers and not state.finished:
        previous = backend.adopt(store.files.read(state.steps))
    varies, horizon = job.program.depends_on_time, job.horizon
    can_skip = job.mesh.history > 1 and not varies
    tail, restarts, restart = Extrapolation(job), Restarts(job), None
    while not state.finished:
        check_time()
        to_go = state.steps + 1
        k = 0 if horizon is None else horizon - to_go
        bar.begin_layer(to_go)
        is_fixed = partial(_is_fixed, job, findings=state.findings)
        by_sweeps = _by_sweeps(job, backend, previous, state.steps, max_steps, is_fixed)
        start = tail.leap(previous, state.steps) if restart is None else restart
        if by_sweeps:
            layer, report, to_go = by_sweeps.layer, by_sweeps.report, state.steps + by_sweeps.steps
            state.findings.is_cut_short = by_sweeps.is_cut_short
        elif start is not None:
            layer, report = backend.fresh_layer(previous := backend.adopt(start))
        else:
            # Unless the problem depends on the time, all steps have the successors of the first.
            layer, report = backend.layer(k, previous, older, to_go == 1 or varies)
        dropped = _record(job, state, report, k, to_go, tail.most_steps(max_steps))
        if not (state.converged or by_sweeps):
            final = final_set(job, backend.steps_from, layer, report, to_go, is_fixed)
            state.findings.settled_depth = final.depth if final else 0
        if by_sweeps or tail.has_settled or state.findings.settled_depth:
            state.converged = state.finished = True
        restart = restarts.after(layer) if state.converged else None
        if restart is not None:
            state.converged, state.finished, tail = False, False, Extrapolation(job, to_go)
        previous, older = layer, previous if can_skip else None
        for j in dropped:
            del layers[j]
        layers[to_go] = layer if store is None else store.commit(layer, dropped)
    bar.begin_layer(state.steps + 1)
    if store is None:
        layers = backend.settle(layers)
    result = Result(layers, state.steps, state.converged, [], backend.stack)
    result.settled_depth = 0 if job.program.is_constrained else state.findings.settled_depth
    if final and is_repairable(job) and store is None and isinstance(final.bound, np.ndarray):
        result.bound = final.bound, -final.level
    result.is_cut_short = state.findings.is_cut_short
    return result, state


def _by_sweeps(
    job: Job,
    backend: Backend,
    layer: Layer | None,
    steps: int,
    max_steps: int,
    is_fixed: Callable[[Report], bool],
) -> Swept | None:
    """Try them once, as a whole, so that a store holds either their result or a plain iterate."""
    if layer is None or steps != 1 or not isinstance(backend, Threads):
        return None
    if (method := method_of(job)) == Method.PLAIN:
        return None
    return swept(method, backend, fetched(layer), max_steps - steps, is_fixed)


def _record(
    job: Job, state: Progress, report: Report, k: int, to_go: int, max_steps: int
) -> list[int]:
    """Advance the state to a new layer, and return the layers that are no longer kept."""
    kept = state.kept
    state.findings.add(job, report, k, terminal=to_go == 0)
    if job.horizon is not None:
        dropped = [kept.pop(0)] if job.keep != "all" and to_go > 1 else []
        state.finished = to_go == job.horizon
    else:
        # Only the layers in which the winning set grew can steer a Reach policy toward the target.
        steers = job.program.objective.must_arrive and job.keep == "all"
        dropped = [kept.pop(-1)] if to_go and not (steers and state.grew) else []
        state.converged = to_go > 0 and _is_fixed(job, report, state.findings)
        state.finished = state.converged or to_go >= max_steps
        state.grew = to_go == 0 or report.flips > 0
    state.steps = to_go
    kept.append(to_go)
    return dropped


def _is_fixed(job: Job, report: Report, findings: Findings) -> bool:
    if job.program.sets and (report.flips or job.scheme.proves):
        return not report.flips
    if not (job.program.is_cost or report.can_flip):
        return not report.is_open or report.change <= job.decided_tolerance
    # A steady drift, however slow, gets everywhere in the end. So the change must have fallen.
    if job.program.is_chance and job.tolerance != job.decided_tolerance and job.scheme.is_monotone:
        return report.change <= 2**-23  # a rare arrival changes a risk near 1 by little more
    changes = report.change, report.margin_change * job.may_be_infeasible
    firsts = findings.first_change, findings.first_margin_change or findings.first_change
    return all(
        change <= min(job.tolerance, max(job.rounding, 0.9 * first))
        for change, first in zip(changes, firsts, strict=True)
    )


def _warnings(job: Job, state: Progress) -> list[str]:
    messages = [*grid_warnings(job), *state.findings.warnings(job)]
    messages += job.mirror_faults * job.program.wants_mirrors
    if state.converged is False:
        text = (
            f"the iteration did not converge in max_steps={max(job.max_steps, state.steps)} steps"
        )
        if job.scheme.proves:
            raise SymgenError(f"{text}, so nothing is proved for all time. Raise max_steps")
        change = state.findings.change
        if change > job.tolerance:
            cause = f"changed a value by {change:.3g} of its size, with tolerance={job.tolerance:g}"
        else:
            cause = (
                "still moved the set's boundary" if state.grew else "changed as much as the first"
            )
        may_end = expected_steps(job) or (job.program.stops and job.program.has_goal)
        endless = "" if may_end else job.program.objective.endless_remedy
        remedy = "Raise max_steps" + " or tolerance" * (change > job.tolerance and not endless)
        if endless:
            remedy += f". {endless}"
        elif job.program.is_constrained and job.fit.discount < 1 and job.scheme.stencil == 2:
            remedy += ". If interpolation is wearing the feasible set away, use scheme='cubic'"
        if job.program.is_random and job.engine.dtype == "float32":
            steps = round(longest_play("float32"), -4)
            remedy += f". Plays of more than {steps:,.0f} steps need dtype='float64'"
        effect = "is not final" if job.program.is_random else "holds for that horizon only"
        messages.append(f"{text} (the last one {cause}), so the result {effect}. {remedy}")
    return messages
