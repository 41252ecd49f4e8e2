"""The backward recursion: which layers to compute, which to keep, and when to stop."""

from contextlib import ExitStack, closing
from typing import Any, Protocol

import numpy as np

from ..common.stages import stage, tell
from ..errors import SymgenError
from .backends.local import Threads
from .bar import Bar
from .convergence import has_settled
from .diagnostics import Findings
from .grid_warnings import grid_warnings
from .job import Job
from .kernel import Report
from .layers import Layer, Result
from .storage.progress import Progress
from .storage.store import Store, open_store


class Backend(Protocol):
    stack: np.ndarray | None

    def prepare(self) -> None:
        """Build what the first layer needs, once it is known that the solve is to run."""

    def layer(self, k: int, previous: Any, older: Any, watch: bool) -> tuple[Layer, Report]:
        """J_k from J_{k+1}, or the terminal layer if `previous` is None."""

    def adopt(self, layer: np.ndarray) -> Layer:
        """A stored layer, made ready to be `previous`."""

    def settle(self, layers: dict[int, Layer]) -> dict[int, Layer]:
        """The finished layers, where they are to stay."""

    def close(self) -> None: ...


def run(
    job: Job,
    threads: int,
    progress: bool | None = False,
    store: Any = None,
    client: Any = None,
    blocks: Any = None,
) -> Result:
    with ExitStack() as stack:
        bar = stack.enter_context(closing(Bar(job.horizon, progress)))
        backend: Backend
        if client is None:
            backend = Threads(job, threads, store is not None, bar.show if bar.is_shown else None)
        else:
            from .backends.cluster import Cluster

            backend = Cluster(job, client, blocks)
        stack.enter_context(closing(backend))
        disk = None if store is None else stack.enter_context(open_store(store, job))
        for fault in job.mirror_faults:
            tell(fault)
        backend.prepare()
        with stage("run the recursion"):
            return _iterate(job, backend, disk, bar)


def _iterate(job: Job, backend: Backend, store: Store | None, bar: Bar) -> Result:
    state = Progress() if store is None else store.resumed()
    layers: dict[int, Layer] = {} if store is None else store.layers()
    previous = older = None
    if store is not None and layers and not state.finished:
        previous = backend.adopt(store.files.read(state.steps))
    varies, horizon = job.program.depends_on_time, job.horizon
    can_skip = job.mesh.history > 1 and not varies
    while not state.finished:
        to_go = state.steps + 1
        k = 0 if horizon is None else horizon - to_go
        bar.begin_layer(to_go)
        # Unless the problem depends on the time, all steps have the successors of the first.
        layer, report = backend.layer(k, previous, older, to_go == 1 or varies)
        previous, older = layer, previous if can_skip else None
        dropped = _record(job, state, report, k)
        for j in dropped:
            del layers[j]
        layers[to_go] = layer if store is None else store.commit(layer, dropped)
    bar.begin_layer(state.steps + 1)
    if store is None:
        layers = backend.settle(layers)
    return Result(layers, state.steps, state.converged, _warnings(job, state), backend.stack)


def _record(job: Job, state: Progress, report: Report, k: int) -> list[int]:
    """Take the state on by one layer. Returns the layers that are no longer kept."""
    to_go, kept = state.steps + 1, state.kept
    state.findings.add(job, report, k, terminal=to_go == 0)
    if job.horizon is not None:
        dropped = [kept.pop(0)] if job.keep != "all" and to_go > 1 else []
        state.finished = to_go == job.horizon
    else:
        # Only the layers in which the winning set grew can steer a Reach policy toward the target.
        steers = job.program.objective == "reach" and job.keep == "all"
        dropped = [kept.pop(-1)] if to_go and not (steers and state.grew) else []
        state.converged = to_go > 0 and _is_fixed(job, report, state.findings)
        state.finished = state.converged or to_go >= job.max_steps
        state.grew = to_go == 0 or report.flips > 0
    state.steps = to_go
    kept.append(to_go)
    return dropped


def _is_fixed(job: Job, report: Report, findings: Findings) -> bool:
    can_flip = True
    if job.program.is_guarded and report.flips:
        return False
    if not job.program.is_cost:
        if report.flips or job.scheme.proves:
            return not report.flips
        if not report.is_open:
            return True
        can_flip = bool(report.can_flip)
    return has_settled(
        findings.change, findings.first_change, job.tolerance, job.engine.dtype, can_flip
    )


def _warnings(job: Job, state: Progress) -> list[str]:
    messages = [*grid_warnings(job), *state.findings.warnings(job)]
    messages += job.mirror_faults * job.program.wants_mirrors
    if state.converged is False:
        text = f"the iteration did not converge in max_steps={job.max_steps} steps"
        if job.scheme.proves:
            raise SymgenError(f"{text}, so nothing is proved for all time. Raise max_steps")
        change = state.findings.change
        if change > job.tolerance:
            cause = f"changed a value by {change:.3g} of its size, with tolerance={job.tolerance:g}"
        else:
            cause = (
                "still moved the set's boundary" if state.grew else "changed as much as the first"
            )
        messages.append(
            f"{text} (the last one {cause}), so the result holds for that horizon only. Raise "
            "max_steps" + " or tolerance" * (change > job.tolerance)
        )
    return messages
