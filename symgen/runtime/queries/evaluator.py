"""The kernel's answers for batches of states, each from the layer that its step needs."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...common.concurrency import cached_property
from ...common.data import check_size
from ...common.facts import FACTS
from ...common.numbers import as_count
from ...errors import ModelError, warn
from ...ir.interface import Fault, Outside, Question, Verdict
from ...ir.interpret import interpret
from ..audit.samples import reduced
from ..checks.declared import broken
from ..core.kernel import Kernel
from ..core.layer_table import LayerTable, kept_layers
from ..core.layers import Result
from ..core.outside import OUTSIDE, common_rule, in_words
from ..setup.job import Job
from ..setup.kernel_setup import kernel_of
from ..setup.look_ahead import look_budget, policy_layers
from .batches import together
from .limits import limit_fields
from .plant import Plant, Scorer
from .scores import Referee, scores

MOST_DEPTH = 500  # a search goes down the C stack

_FAULTS = {
    Fault.NOT_FINITE: "the query holds NaN or infinity",
    Fault.OFF_DOMAIN: "the state is outside the domain of the moving frame (frame.domain)",
    Fault.UNDEFINED_STEP: (
        "the dynamics or the cost give NaN or infinity, or leave the frame's domain,"
    ),
    Fault.OFF_MODES: "the state or its successor is not at one of the values of a discrete axis,",
}


class Evaluator(Plant):
    def __init__(self, job: Job, result: Result) -> None:
        self.job, self.result = job, result
        self.program, self.parameters = job.program, job.parameters
        self._has_warned = False
        self._unchecked = [fact for fact in job.program.facts if fact.kind == "x"]

    @cached_property
    def _kernel(self) -> Kernel:
        return kernel_of(self.job)

    @cached_property
    def _layers(self) -> LayerTable:
        return kept_layers(self.result, False, look_budget(self.job))

    @cached_property
    def _soonest(self) -> LayerTable:
        return policy_layers(self.job, self.result, True)

    @cached_property
    def _ahead(self) -> LayerTable:
        return policy_layers(self.job, self.result)

    @property
    def scorer(self) -> Scorer:
        return partial(scores, self.job.probe, self._kernel.fields["axes"])

    def sets(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return Referee(self.job.probe).sets(x, 0)

    def to_go(self, k: object) -> int:
        job = self.job
        if type(k) is not int or k < 0:
            k = as_count(k, "the step k", 0)
        if job.horizon is None:
            return self.result.steps
        if k > job.horizon:
            raise ModelError(f"the step k = {k} is beyond the horizon {job.horizon}")
        if k and job.keep == "first":
            raise ModelError(f"keep='first' answers only k = 0, not k = {k}; solve with keep='all'")
        return job.horizon - k

    def look_ahead(
        self,
        question: Question,
        k: int,
        x: ArrayLike,
        width: int,
        u: np.ndarray | None = None,
        margin: float = 0.0,
        soonest: bool = False,
    ) -> np.ndarray:
        self._need_choice(k)
        return self.ask(question, k, x, width, u, margin, self.policy_table(soonest))

    def step_ahead(
        self, question: Question, k: int, x: np.ndarray, u: np.ndarray
    ) -> float | np.ndarray:
        """Ask the layer after step k for one number about u, in the units of the value."""
        self._need_choice(k)
        return self.ask(question, k, x, 1, u, layers=self._ahead)[..., 0][()]

    def _need_choice(self, k: int) -> None:
        if self.to_go(k) == 0 and self.job.horizon is not None:
            raise ModelError(f"no input is chosen at the last step, k = {k}")

    def policy_table(self, soonest: bool = False) -> LayerTable:
        # At the fixed point of Reach, putting off the arrival for ever looks as good as arriving.
        if not (soonest or (self.job.horizon is None and self.job.program.objective.must_arrive)):
            return self._ahead
        self._need_times("soonest=True" if soonest else "the policy of Reach with horizon=None")
        return self._soonest

    def limit_controls(self) -> None:
        """Give the kernel the limits of the controls, which a filter needs.

        This may take a convex hull, so no solve does it.
        """
        if "limits" not in (kernel := self._kernel).fields:
            kernel.limit_controls(limit_fields(self.job.program, self.job.parameters))

    def at_nodes(
        self, question: Question, k: int, nodes: Sequence[np.ndarray], width: int
    ) -> np.ndarray:
        """Return the answers to a question in the moving frame, on the lattice of these nodes."""
        job, shape = self.job, tuple(map(len, nodes))
        is_control = question == Question.CONTROL_IN_FRAME
        self._need_choice(k) if is_control else self.to_go(k)
        check_size(
            math.prod(shape) * (width + len(shape) + 2 * len(job.program.state)), "the answers"
        )
        z = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1).reshape(-1, len(shape))
        x = np.stack(
            np.broadcast_arrays(z[:, 0], *interpret(job.probe.graphs.lift, {"z": z.T}))[1:], -1
        )
        out, table = np.empty((*shape, width)), self.policy_table() if is_control else self._layers
        table.run(partial(self._kernel.ask, question, k, x, z, len(shape), 0, out, width))
        return out

    def read(self, question: Question, k: int, x: object, width: int) -> np.ndarray:
        """Ask the layer of step k."""
        self.to_go(k)
        return self.ask(question, k, x, width, layers=self._layers)

    def search(self, x: np.ndarray, k: int, depth: object) -> tuple[np.ndarray, np.ndarray]:
        """Return each state's verdict, and its control if it took a search to win, or else NaN."""
        job, to_go, depth = self.job, self.to_go(k), as_count(depth, "depth", 0)
        if not job.scheme.proves:
            raise ModelError("depth= searches for a proof, and is for scheme='certified'")
        if depth > MOST_DEPTH:
            raise ModelError(f"depth may be at most {MOST_DEPTH}, not {depth}")
        steps = [to_go] * (depth + 1) if job.horizon is None else range(to_go, -1, -1)[: depth + 1]
        if any(j not in self.result.layers for j in steps):
            raise ModelError(f"depth={depth} reads later layers; solve with keep='all'")
        answers = np.full((*x.shape[:-1], 1 + len(job.program.controls.names)), np.nan)
        answers[..., :1] = self.read(Question.VALUE, k, x, 1)
        if (is_open := answers[..., 0] == Verdict.UNDECIDED).any():
            layers = {j: self.result.layer(j) for j in set(steps)}
            table = LayerTable([layers[j] for j in steps], steps)
            rows, width = np.ascontiguousarray(x[is_open]), answers.shape[-1]
            out = np.empty((len(rows), width))
            # One at a time, so that Ctrl-C is seen.
            for row, answer in zip(rows[:, None], out, strict=True):
                answer[:] = self.ask(Question.SEARCH, k, row, width, None, len(steps) - 1, table)
            answers[is_open] = out
        return answers[..., 0], answers[..., 1:]

    def least_steps(self, x: object) -> np.ndarray:
        """Return the fewest steps in which each state wins a Reach, or inf."""
        self._need_times("time_to_reach")
        return self.read(Question.LEAST_STEPS, 0, x, 1)[..., 0]

    def _need_times(self, purpose: str) -> None:
        job = self.job
        if not job.program.objective.must_arrive:
            other = ", not for a Chance" if job.program.at_least else ""
            raise ModelError(f"{purpose} is for Reach{other}")
        if job.keep == "first":
            raise ModelError(f"{purpose} needs keep='all'")
        if job.program.depends_on_time:
            raise ModelError(
                f"{purpose} needs a problem that does not depend on the time, as the layers hold "
                "just one deadline. Use Minimize(1, until=target)"
            )

    def ask(
        self,
        question: Question,
        k: int,
        x: object,
        width: int,
        given: np.ndarray | None = None,
        level: float = 0.0,
        layers: LayerTable | None = None,
    ) -> np.ndarray:
        names = self.job.program.state
        x = self.states(x)
        if given is not None:
            x, given = together(x, given)
        check_size(x.size // len(names) * width, "the answers")
        rows, out = x.reshape(-1, len(names)), np.empty((*x.shape[:-1], width))
        count = 0 if given is None else given.shape[-1]
        call = partial(self._kernel.ask, question, k, rows, given, count, level, out, width)
        _, row, faults = call(0, 0) if layers is None else layers.run(call)
        if faults and faults > Fault.BEYOND:
            cause = next(text for fault, text in _FAULTS.items() if faults & fault)
            raise ModelError(f"{cause} at the state {rows[row].tolist()} of ({', '.join(names)})")
        for fact in self._unchecked if layers is not None else ():
            if not (holds := FACTS[fact.fact](rows[:, fact.index])).all():
                self._unchecked = []
                warn(broken(fact, f"is {rows[~holds, fact.index][0]:g} in a query"))
                break
        if faults and not self._has_warned:
            self._has_warned = True
            warn(_beyond(self.job, rows, self.result.is_chosen))
        return out


def _beyond(job: Job, rows: np.ndarray, is_chosen: bool) -> str:
    rule = common_rule(job.rules)
    if rule in (Outside.CLAMP, Outside.MIXED):
        fate = job.scheme.past_edge + ", unless its side has a rule" * (rule == Outside.MIXED)
    else:
        fate = f"taken to be {OUTSIDE[rule]}"
    rules = in_words(job.program, job.rules)
    text = f"a state lies beyond the grid: {_place_beyond(job, rows)}"
    return (
        f"{text}. By outside={rules!r} it is {fate}"
        + ". Add it to the states of Around" * is_chosen
    )


def _place_beyond(job: Job, rows: np.ndarray) -> str:
    """Describe the state that is the most cells beyond the grid."""
    z = reduced(job.probe, rows)
    places, wraps = job.probe.places(z), [[axis.is_periodic] for axis in job.grid]
    past = np.where(wraps, 0, np.maximum(-places, places - job.probe.cells[:, None]))
    i, row = map(int, np.unravel_index(np.argmax(past), past.shape))
    axis, name = job.grid.axes[i], job.program.describe_axis(i)
    return f"{name} runs from {axis.lo:.9g} to {axis.hi:.9g}, and the state is at {z[i, row]:.9g}"
