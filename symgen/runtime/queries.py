"""Values, sets and policies, asked in the original coordinates."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..common.facts import FACTS
from ..common.grid import Grid
from ..common.numbers import as_count, as_float
from ..errors import ModelError, warn
from ..ir.input_tables import all_rows
from ..ir.interface import Fault, Question
from .audit.evidence import Audit, audit
from .batches import as_rows, spread, together
from .control_range import ControlRange
from .job import Job
from .layers import LazyValues, Result
from .probes.declared import broken

Opponent: TypeAlias = (
    Literal["worst", "random"] | Callable[[np.ndarray, np.ndarray, int], ArrayLike] | ArrayLike
)

_FAULTS = {
    Fault.NOT_FINITE: "the query holds NaN or infinity",
    Fault.OFF_DOMAIN: "the state is outside the domain of the moving frame (frame.domain)",
    Fault.UNDEFINED_STEP: (
        "the dynamics or the cost give NaN or infinity, or leave the frame's domain,"
    ),
}


@dataclass(frozen=True)
class Rollout:
    """Arrays of shape (..., N + 1, states), (..., N, controls) and (..., N, disturbances)."""

    states: np.ndarray
    controls: np.ndarray
    disturbances: np.ndarray


class BaseSolution:
    """Values, sets and policies, in the original coordinates.

    Each query takes `x`, one full state or an array (..., n) of them, and the step `k`. Inputs are
    in the order of their declaration.
    """

    def __init__(self, job: Job, result: Result) -> None:
        self._job, self._result = job, result
        self._has_warned = False
        self._unchecked = [fact for fact in job.program.facts if fact.kind == "x"]

    @property
    def grid(self) -> Grid:
        return self._job.grid

    @property
    def horizon(self) -> int | None:
        return self._job.horizon

    @property
    def scheme(self) -> str:
        return self._job.scheme.name

    @property
    def outside(self) -> str:
        """What was assumed beyond the grid."""
        return self._job.outside

    @property
    def parameters(self) -> dict[str, float]:
        return dict(zip(self._job.program.parameters, self._job.parameters, strict=True))

    @property
    def steps(self) -> int:
        """The steps that were computed: the horizon, or the iterations toward the fixed point."""
        return self._result.steps

    @property
    def converged(self) -> bool | None:
        """Whether the fixed point was reached. None for a finite horizon."""
        return self._result.converged

    @cached_property
    def values(self) -> Any:
        """`values[k]` is J_k on the grid. For the certified scheme: 0 won, 1 undecided, 2 lost."""
        job, result = self._job, self._result
        count = result.steps + 1 if job.horizon is not None and job.keep == "all" else 1
        if result.stack is not None:
            return job.mesh.values(result.stack[:count])
        if count == 1 and isinstance(layer := result.layers[result.steps], np.ndarray):
            return job.mesh.values(layer[np.newaxis])
        return LazyValues(result, job.mesh, count)

    def reduce(self, x: ArrayLike) -> np.ndarray:
        """rho(x): the state's coordinates on the grid."""
        return self._ask(Question.REDUCE, None, 0, x, len(self.grid))

    def value(self, x: ArrayLike, k: int = 0) -> float | np.ndarray:
        """J_k(x). For sets, a value of at most 0 means that the controller wins."""
        return self._ask(Question.VALUE, self._to_go(k), k, x, 1)[..., 0][()]

    def contains(self, x: ArrayLike, k: int = 0) -> bool | np.ndarray:
        """Whether the controller wins from x. For the certified scheme, True is a proof."""
        self._need_sets("contains")
        return _plain(self.value(x, k) <= 0)

    def excludes(self, x: ArrayLike, k: int = 0) -> bool | np.ndarray:
        """Whether the controller loses from x. For the certified scheme, True is a proof."""
        self._need_sets("excludes")
        return _plain(self.value(x, k) > self._job.scheme.levels[-1])

    def control(self, x: ArrayLike, k: int = 0) -> np.ndarray:
        """The best control, in the order in which the controls were declared."""
        return self._look_ahead(Question.CONTROL, k, x, len(self._job.program.controls.names))

    def disturbance(self, x: ArrayLike, u: ArrayLike = (), k: int = 0) -> np.ndarray:
        """The worst disturbance against the control u."""
        width = len(self._job.program.disturbances.names)
        return self._look_ahead(Question.DISTURBANCE, k, x, width, self._as_controls(u))

    def filter(self, x: ArrayLike, u: ArrayLike, k: int = 0, margin: float = 0.0) -> np.ndarray:
        """The control u if it keeps the value at or below -margin; if not, the best control.

        Args:
            x: The state, or an array of them.
            u: The proposed control. One beyond the range of the declared ones is never kept.
            k: The step.
            margin: How far within the set the worst successor must be, in the value's units.
        """
        self._need_sets("filter")
        x, u = together(as_rows(x, self._job.program.state, "a state"), self._as_controls(u))
        width = u.shape[-1]
        out = self._look_ahead(Question.FILTER, k, x, width, u, as_float(margin, "margin"))
        beyond = ~self._controls.holds(self._ask(Question.FRAME_CONTROL, None, k, x, width, u))
        if beyond.any():
            out[beyond] = self.control(x[beyond], k)
        return out

    @cached_property
    def _controls(self) -> ControlRange:
        return ControlRange(self._job.program, self._job.parameters)

    def rollout(
        self,
        x0: ArrayLike,
        disturbance: Opponent = "worst",
        *,
        control: Callable[[np.ndarray, int], ArrayLike] | None = None,
        steps: int | None = None,
        seed: int | np.random.Generator | None = None,
    ) -> Rollout:
        """Run the policy from x0, over the horizon (100 steps for a fixed point) or for `steps`.

        Args:
            x0: The first state, or an array of them.
            disturbance: "worst", "random", a function (x, u, k) -> w, or an array with a row for
                each step.
            control: A function (x, k) -> u that takes the place of the policy.
            steps: How many to take.
            seed: For a random disturbance.
        """
        program = self._job.program
        if steps is None:
            steps = 100 if self.horizon is None else self.horizon
        steps = as_count(steps, "steps", 0)
        x = as_rows(x0, program.state, "a state")
        batch, nu, nw = x.shape[:-1], len(program.controls.names), len(program.disturbances.names)
        opponent = self._opponent(disturbance, steps, seed)
        states = np.empty((*batch, steps + 1, x.shape[-1]))
        inputs = np.empty((*batch, steps, nu + nw))
        states[..., 0, :] = x
        for k in range(steps):
            u = spread(self._as_controls((control or self.control)(x, k)), batch)
            w = spread(
                as_rows(opponent(x, u, k), program.disturbances.names, "a disturbance"), batch
            )
            inputs[..., k, :] = both = np.concatenate([u, w], axis=-1)
            states[..., k + 1, :] = x = self._ask(Question.STEP, None, k, x, x.shape[-1], both)
        return Rollout(states, inputs[..., :nu], inputs[..., nu:])

    def audit(self, samples: int = 1000, seed: int = 0) -> Audit:
        """Play the policy on the true dynamics, and compare what happens with what was promised.

        Args:
            samples: How many states to play from. They are spread evenly over the grid.
            seed: For those states.
        """
        count = as_count(samples, "samples", 1)
        return audit(self._job, self._result, count, as_count(seed, "seed", 0))

    def _opponent(self, given: Any, steps: int, seed: Any) -> Callable[[Any, Any, int], Any]:
        inputs = self._job.program.disturbances
        if callable(given):
            return given
        if given is None or (isinstance(given, str) and given == "worst"):
            return self.disturbance
        if isinstance(given, str):
            if given != "random":
                raise ModelError(
                    f"disturbance must be 'worst', 'random', a function or an array, not {given!r}"
                )
            random, rows = np.random.default_rng(seed), all_rows(inputs, self._job.parameters)
            weights = self._job.program.probabilities
            chances = None if weights is None else np.array(weights) / sum(weights)

            def draw(x: np.ndarray, u: np.ndarray, k: int) -> np.ndarray:
                w = rows[random.choice(len(rows), x.shape[:-1], p=chances)]
                return self._ask(Question.TURN_DISTURBANCE, None, k, x, w.shape[-1], w)

            return draw
        table = as_rows(given, inputs.names, "a disturbance", bare=True)
        if table.ndim > 1 and table.shape[-2] != steps:
            raise ModelError(f"there are {table.shape[-2]} disturbances for {steps} steps")
        return lambda x, u, k: table[..., k, :] if table.ndim > 1 else table

    def _as_controls(self, u: Any) -> np.ndarray:
        return as_rows(u, self._job.program.controls.names, "a control")

    def _need_sets(self, name: str) -> None:
        if self._job.program.objective == "minimize":
            raise ModelError(
                f"{name} is for Stay, Avoid and Reach; for Minimize, ask for the value"
            )

    def _to_go(self, k: Any) -> int:
        job = self._job
        if type(k) is not int or k < 0:
            k = as_count(k, "the step k", 0)
        if job.horizon is None:
            return self._result.steps
        if k > job.horizon:
            raise ModelError(f"the step k = {k} is beyond the horizon {job.horizon}")
        if k and job.keep == "first":
            raise ModelError(f"keep='first' answers only k = 0, not k = {k}; solve with keep='all'")
        return job.horizon - k

    def _look_ahead(
        self, question: Question, k: int, x: Any, width: int, u: Any = None, margin: float = 0.0
    ) -> np.ndarray:
        to_go = self._to_go(k)
        if self.horizon is not None:
            if to_go == 0:
                raise ModelError(f"no input is chosen at the last step, k = {k}")
            return self._ask(question, to_go - 1, k, x, width, u, margin)
        if self._job.program.objective != "reach":
            return self._ask(question, to_go, k, x, width, u, margin)
        # At the fixed point, putting off the arrival for ever looks as good as arriving. So aim at
        # the layer before the first one in which the state wins.
        if self._job.keep == "first":
            raise ModelError("the policy of Reach with horizon=None needs keep='all'")
        x = as_rows(x, self._job.program.state, "a state")
        if u is not None:
            x, u = together(x, u)
        kept = sorted(self._result.layers)
        aim = np.full(x.shape[:-1], kept[-1])
        for earlier, later in reversed(list(zip([0, *kept], kept, strict=False))):
            wins = self._ask(Question.VALUE, later, k, x, 1)[..., 0] <= 0
            if not wins.any():
                break
            aim[wins] = earlier
        out = np.empty((*aim.shape, width))
        for layer in np.unique(aim):
            rows = aim == layer
            out[rows] = self._ask(
                question, layer, k, x[rows], width, None if u is None else u[rows], margin
            )
        return out

    def _ask(
        self,
        question: Question,
        to_go: int | None,
        k: int,
        x: Any,
        width: int,
        given: np.ndarray | None = None,
        margin: float = 0.0,
    ) -> np.ndarray:
        names = self._job.program.state
        x = as_rows(x, names, "a state")
        if given is not None:
            x, given = together(x, given)
        rows, out = x.reshape(-1, len(names)), np.empty((*x.shape[:-1], width))
        layer = None if to_go is None else self._result.layer(to_go)
        count = 0 if given is None else given.shape[-1]
        faults, row = self._job.kernel.ask(
            question, layer, to_go == 0, k, rows, given, count, margin, out, width
        )
        if faults > Fault.BEYOND:
            cause = next(text for fault, text in _FAULTS.items() if faults & fault)
            raise ModelError(f"{cause} at the state {rows[row].tolist()}")
        for fact in self._unchecked if to_go is not None else ():
            if not (holds := FACTS[fact.fact](rows[:, fact.index])).all():
                self._unchecked = []
                warn(broken(fact, f"is {rows[~holds, fact.index][0]:g} in a query"))
                break
        if faults and not self._has_warned:
            self._has_warned = True
            clamps = self.outside == "clamp"
            rule = self._job.scheme.past_edge if clamps else f"taken to be {self.outside}"
            warn(f"a state lies beyond the grid; by outside={self.outside!r} it is {rule}")
        return out

    def __repr__(self) -> str:
        shape = " x ".join(map(str, self.grid.shape))
        return f"<Solution: {self.scheme} scheme on {shape} nodes, horizon {self.horizon}>"


def _plain(answer: Any) -> Any:
    return bool(answer) if answer.ndim == 0 else answer
