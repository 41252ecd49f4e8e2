"""The backward recursion: which layers to compute, which to keep, and when to stop."""

import math
from contextlib import ExitStack, closing
from typing import Any, Protocol

import numpy as np

from ..common.stages import stage, tell
from ..errors import SymgenError
from .backends.local import Threads
from .bar import Bar
from .convergence import has_settled
from .diagnostics import Findings, Summary
from .grid_warnings import grid_warnings
from .job import Job
from .layers import Layer, Result
from .storage.store import Progress, Store, open_store


class Backend(Protocol):
    stack: np.ndarray | None

    def prepare(self) -> None:
        """Build what the first layer needs, once it is known that the solve is to run."""

    def layer(self, k: int, previous: Any, older: Any, watch: bool) -> tuple[Layer, Summary]:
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
            backend = Threads(job, threads, store is not None, bar.show)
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
        previous = backend.adopt(store.read(state.steps))
    can_skip = job.mesh.history > 1 and not job.program.depends_on_time
    while not state.finished:
        to_go = state.steps + 1
        k = 0 if job.horizon is None else job.horizon - to_go
        # Unless the problem depends on the time, all steps have the successors of the first.
        watch = to_go == 1 or job.program.depends_on_time
        bar.begin_layer(to_go)
        layer, summary = backend.layer(k, previous, older, watch)
        previous, older = layer, previous if can_skip else None
        state = _record(job, state, summary, k)
        if len(layers) >= len(state.kept):
            layers = {j: layers[j] for j in state.kept if j in layers}
        layers[to_go] = layer if store is None else store.commit(layer, state)
    bar.begin_layer(state.steps + 1)
    if store is None:
        layers = backend.settle(layers)
    return Result(layers, state.steps, state.converged, _warnings(job, state), backend.stack)


def _record(job: Job, state: Progress, summary: Summary, k: int) -> Progress:
    """The state after one more layer."""
    to_go, flips = state.steps + 1, summary.total("flips")
    findings = Findings(**vars(state.findings))
    findings.add(job, summary, k, terminal=to_go == 0)
    if job.horizon is not None:
        kept = state.kept if job.keep == "all" else state.kept[-1:]
        return Progress(to_go, [*kept, to_go], to_go == job.horizon, None, findings)
    # Only the layers in which the winning set grew can steer a Reach policy toward the target.
    steers = job.program.objective == "reach" and job.keep == "all"
    kept = [j for j in state.kept if steers and (j != state.steps or state.grew)]
    converged = to_go > 0 and _is_fixed(job, summary, findings)
    finished = converged or to_go >= job.max_steps
    return Progress(to_go, [*kept, to_go], finished, converged, findings, to_go == 0 or flips > 0)


def _is_fixed(job: Job, summary: Summary, findings: Findings) -> bool:
    objective, can_flip = job.program.objective, True
    if job.program.is_guarded and summary.total("flips"):
        return False
    if not job.program.is_cost:
        if summary.total("flips") or job.scheme.proves:
            return not summary.total("flips")
        nodes, won = math.prod(job.mesh.shape) - summary.copied, summary.total("won")
        # Stay only loses nodes, and Reach only wins them.
        if won == (nodes if objective == "reach" else 0):
            return True
        can_flip = objective == "stay" or won + summary.total("barred") < nodes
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
