"""Values, sets and policies, asked in the original coordinates."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...common.concurrency import cached_property
from ...common.documented import Documented
from ...common.grid import Grid
from ...common.machine import default_threads
from ...common.numbers import as_count, as_float
from ...errors import ModelError, warn
from ...ir.derivative import derivative
from ...ir.graph import ONE, var
from ...ir.interface import Question
from ...ir.interpret import interpret
from ..audit.diagnoses import percent
from ..audit.evidence import Audit, audit
from ..core.layers import LazyValues, Result
from ..core.outside import in_words
from ..setup.job import Job
from ..setup.shown_values import shown_values
from .evaluator import Evaluator
from .rollouts import Opponent, Rollout, as_reply, roll_out
from .safety_filter import ControlRange, nearest_safe


class BaseSolution(metaclass=Documented):
    """Values, sets and policies, from `solve` or `load`. Queries use the original coordinates.

    Each query takes `x`, one full state or an array (..., n) of them, and returns one answer for
    each. `k` is the step. Inputs are in the order of their declaration. A dict or a labelled array
    is read by the symbols' names. A query raises ModelError if a state has the wrong size or is
    outside the frame's domain, or if the layer of step k was not kept. So do `contains`,
    `excludes` and `filter` for a cost, and `time_to_reach` for anything but Reach.

    >>> from sympy.abc import u, x
    >>> problem = sg.Problem(sg.System({x: 2 * x + u}, {u: [-1, 0, 1]}), sg.Stay(abs(x) <= 2))
    >>> solution = problem.solve(sg.Grid(sg.Axis(-3, 3, 61)), horizon=10)
    >>> solution.contains([[0.8], [1.2]]), solution.control([0.8])
    (array([ True, False]), array([-1.]))
    """

    _internal = "__init__"

    def __init__(self, job: Job, result: Result) -> None:
        self._job, self._result = job, result
        self._queries = Evaluator(job, result)

    def __getstate__(self) -> dict[str, object]:
        """What was worked out from the layers is left behind."""
        return {k: v for k, v in vars(self).items() if k not in ("values", "_queries", "_controls")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _queries=Evaluator(state["_job"], state["_result"]))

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
    def outside(self) -> str | dict[str, tuple[str, ...]]:
        """What was assumed beyond the grid."""
        return in_words(self._job.program, self._job.rules)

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

    @property
    def error(self) -> float | None:
        """What the solve's own small audit found for `Audit.error`.

        It is None if there was no audit, or too little evidence. The `repr` then says why.
        """
        return self._result.error

    @cached_property
    def values(self) -> Any:
        """`values[k]` is J_k on the grid. For the certified scheme: 0 won, 1 undecided, 2 lost."""
        job, result = self._job, self._result
        count = result.steps + 1 if job.horizon is not None and job.keep == "all" else 1
        if job.program.stops:
            return LazyValues(result, job.mesh, count, partial(shown_values, job))
        if result.stack is not None:
            return job.mesh.values(result.stack[:count])
        if count == 1 and isinstance(layer := result.layers[result.steps], np.ndarray):
            return job.mesh.values(layer[np.newaxis])
        return LazyValues(result, job.mesh, count, partial(shown_values, job))

    def reduce(self, x: ArrayLike) -> np.ndarray:
        """Return rho(x), the state's coordinates on the grid."""
        return self._queries.ask(Question.REDUCE, 0, x, len(self.grid))

    def value(self, x: ArrayLike, k: int = 0) -> float | np.ndarray:
        """Return J_k(x). For sets, a value of at most 0 means that the controller wins.

        A cost is `inf` where its constraints cannot be kept. For a Chance it is `at_least` less
        the probability.
        """
        return self._job.program.value_of(self._read(x, k))

    def _read(self, x: ArrayLike, k: int) -> float | np.ndarray:
        return self._queries.read(Question.VALUE, k, x, 1)[..., 0][()]

    def probability(self, x: ArrayLike, k: int = 0) -> float | np.ndarray:
        """For a Chance: return the probability of winning from x, with the best policy."""
        if not self._job.program.is_chance:
            raise ModelError("probability is for a Chance, as in Chance(Stay(...), at_least=0.9)")
        return 1 - self._read(x, k)

    def gradient(self, x: ArrayLike, k: int = 0) -> np.ndarray:
        """Return the gradient of J_k in the states, as a central difference over one cell.

        It is 0 along a discrete axis, and NaN where the value is `inf` or the frame has no slope.
        """
        if not self._job.scheme.interpolates:
            raise ModelError(
                f"the {self.scheme} scheme's value is a step function, with no gradient; "
                "use 'linear' or 'cubic'"
            )
        x, rho = self._queries.states(x), self._job.program.graphs.reduce
        slopes = self._queries.read(Question.SLOPES, k, x, len(rho))
        out, point = np.zeros(x.shape), {"x": np.moveaxis(x, -1, 0)}
        for i in range(x.shape[-1]):
            for j, rate in enumerate(interpret(derivative(rho, {var("x", i): ONE}), point)):
                out[..., i] += slopes[..., j] * rate
        if (scale := self._job.scheme.value_scale(self._job.program)) is not ONE:
            point["p"], value = np.array(self._job.parameters), self.value(x, k)
            for i in range(x.shape[-1]):
                size, rate = interpret([scale, *derivative([scale], {var("x", i): ONE})], point)
                out[..., i] = size * out[..., i] + np.where(np.isinf(value), 0, value) * rate / size
        if self._job.program.is_constrained:
            out[np.isinf(self.value(x, k))] = np.nan
        return out

    def time_to_reach(self, x: ArrayLike) -> float | np.ndarray:
        """For Reach: return the least number of steps in which the controller wins, or `inf`."""
        return self._queries.least_steps(x)[()]

    def contains(self, x: ArrayLike, k: int = 0, depth: int = 0) -> bool | np.ndarray:
        """Return whether the controller wins from x. For the certified scheme, True is a proof.

        Args:
            x: The state, or an array of them.
            k: The step.
            depth: If x's cell is undecided, search up to so many steps ahead from x itself.
        """
        self._need_sets("contains")
        return as_verdicts(self._verdict(x, k, depth) <= 0)

    def excludes(self, x: ArrayLike, k: int = 0, depth: int = 0) -> bool | np.ndarray:
        """Return whether the controller loses from x. The arguments are those of `contains`."""
        self._need_sets("excludes")
        level = 0 if self._job.program.is_chance else self._job.scheme.levels[-1]
        return as_verdicts(self._verdict(x, k, depth) > level)

    def _verdict(self, x: ArrayLike, k: int, depth: int) -> Any:
        if not as_count(depth, "depth", 0):
            return self.value(x, k)
        return self._queries.search(self._queries.states(x), k, depth)[0]

    def control(
        self, x: ArrayLike, k: int = 0, soonest: bool = False, depth: int = 0
    ) -> np.ndarray:
        """Return the best control. It is NaN if none is admissible.

        Args:
            x: The state, or an array of them.
            k: The step.
            soonest: For Reach, take the quickest way in, and not the deepest by the horizon.
            depth: As for `contains`. If the search proves a win, this is its first control.
        """
        width = len(self._job.program.controls.names)
        usual = self._queries.look_ahead(Question.CONTROL, k, x, width, soonest=soonest)
        if (type(depth) is int and not depth) or not as_count(depth, "depth", 0):
            return usual
        _, proved = self._queries.search(self._queries.states(x), k, depth)
        return np.where(np.isnan(proved), usual, proved)

    def policy(self, k: int = 0) -> np.ndarray:
        """Return the best control at each node, in the moving frame, along a last axis.

        It is NaN where none is admissible. For the certified scheme, it is at the cells' centres.
        """
        nodes = list(map(self._job.mesh.coordinates, range(len(self.grid))))
        width = len(self._job.program.controls.names)
        return self._queries.at_nodes(Question.CONTROL_IN_FRAME, k, nodes, width)

    def disturbance(self, x: ArrayLike, u: ArrayLike = (), k: int = 0) -> np.ndarray:
        """Return the worst disturbance against the control u. Noise that is drawn is NaN."""
        found, program = self._worst(x, u, k), self._queries.program
        found[..., program.disturbances.noisy * program.averages_noise] = np.nan
        return found

    def _worst(self, x: ArrayLike, u: ArrayLike, k: int, soonest: bool = False) -> np.ndarray:
        width, (x, u) = len(self._job.program.disturbances.names), self._queries.paired(x, u)
        if width and self._job.program.needs_listed:
            self._queries.limit_controls()
            if not self._queries.ask(Question.IS_COVERED, k, x, 1, u).all():
                warn(
                    "the symmetry holds only for the listed controls, so the reply to another one "
                    "may not be the worst. List that control, or solve with no symmetry"
                )
        return self._queries.look_ahead(Question.DISTURBANCE, k, x, width, u, soonest=soonest)

    def filter(
        self, x: ArrayLike, u: ArrayLike, k: int = 0, margin: float = 0.0, nearest: bool = False
    ) -> np.ndarray:
        """Return u if it keeps the value at or below -margin; if not, the best control.

        Args:
            x: The state, or an array of them.
            u: The proposed control. One beyond the range of the declared ones is never kept.
            k: The step.
            margin: How far within the set the worst successor must be, in the value's units.
            nearest: Replace u by the safe control that is nearest to it, if there is one. That
                may lie between the listed values of an Interval or a Ball.
        """
        self._need_sets("filter")
        x, u = self._queries.paired(x, u)
        width, margin = u.shape[-1], as_float(margin, "margin")
        if margin and (changes := "; ".join(self._job.fit.margin_changes)):
            warn(
                f"margin={margin:g} is in the units of the value, and those are not the set's own: "
                f"{changes}. Write the margin into the set, and filter with margin=0"
            )
        self._queries.limit_controls()
        out = self._queries.look_ahead(Question.FILTER, k, x, width, u, margin)
        if nearest and (changed := (out != u).any(axis=-1)).any():
            wanted = self._queries.ask(Question.FRAME_CONTROL, k, x[changed], width, u[changed])
            out[changed] = self._nearest(x[changed], wanted, out[changed], k, margin)
        return out

    def _nearest(
        self, x: np.ndarray, wanted: np.ndarray, best: np.ndarray, k: int, margin: float
    ) -> np.ndarray:
        def is_safe(u: np.ndarray) -> np.ndarray:
            safe = np.isfinite(u).all(axis=-1)
            rows = x[np.nonzero(safe)[0]]
            safe[safe] = (
                self._queries.look_ahead(Question.WINS, k, rows, 1, u[safe], margin)[:, 0] > 0
            )
            return safe

        u = nearest_safe(wanted, self._controls, is_safe)
        found = np.isfinite(u).all(axis=-1)
        best[found] = self._queries.ask(Question.TURN_CONTROL, k, x[found], u.shape[-1], u[found])
        return best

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
        soonest: bool = False,
    ) -> Rollout:
        """Simulate the policy from x0, and return the Rollout.

        Args:
            x0: The first state, or an array of them.
            disturbance: "worst", "random", a function (x, u, k) -> w, or an array with a row for
                each step. With "worst", the noise of a Chance or a cost is still random.
            control: A function (x, k) -> u that takes the place of the policy.
            steps: How many to take; by default the horizon, or 100 at a fixed point.
            seed: For a random disturbance.
            soonest: For Reach, take the quickest way in.
        """
        if steps is None:
            steps = 100 if self.horizon is None else self.horizon
        steps, x = as_count(steps, "steps", 0), self._queries.states(x0)
        reply = as_reply(
            self._queries, disturbance, partial(self._worst, soonest=soonest), steps, seed
        )
        return roll_out(
            self._queries, x, control or partial(self.control, soonest=soonest), reply, steps
        )

    def audit(self, samples: int = 1000, seed: int = 0) -> Audit:
        """Simulate the policy on the true dynamics, and return an Audit of how wrong it is.

        Args:
            samples: How many states to play from. They are spread evenly over the grid.
            seed: For those states.
        """
        count = as_count(samples, "samples", 1)
        return audit(self._job, self._result, count, as_count(seed, "seed", 0), default_threads())

    def _need_sets(self, name: str) -> None:
        if self._job.program.is_minimize:
            raise ModelError(
                f"{name} is for Stay, Avoid and Reach; for Minimize and Peak, ask for the value"
            )

    def __repr__(self) -> str:
        shape = " x ".join(map(str, self.grid.shape))
        job, result = self._job, self._result
        notes = [*job.mirror_faults * (not result.is_chosen), *job.fit.margin_changes]
        notes += error_notes(self.error, result.remark, self.converged, job.scheme.proves)
        text = "".join(f"; {note}" for note in notes)
        return f"<Solution: {self.scheme} scheme on {shape} nodes, horizon {self.horizon}{text}>"


def error_notes(
    error: float | None, remark: str, converged: bool | None, proves: bool
) -> list[str]:
    """What a `repr` says of the error."""
    if converged is False:
        return ["not converged"]
    if error is None:
        return [f"error unknown, as {remark}"] if remark else []
    return [] if proves else [f"error about {percent(error)}"]


def as_verdicts(answer: Any) -> Any:
    return bool(answer) if answer.ndim == 0 else answer
