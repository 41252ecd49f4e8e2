"""The answers of one grid: that of a whole problem, or of one of its parts."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...common.concurrency import cached_property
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
from .filter_margins import leaks_with_no_margin, least_margin
from .safety_filter import ControlRange, nearest_safe
from .scores import Referee


class SolvedPart:
    """BaseSolution says what each query means."""

    whole = None  # only JoinedParts have a full system around them

    def __init__(self, job: Job, result: Result) -> None:
        self.job, self.result = job, result
        self.plant = Evaluator(job, result)
        self._has_tried_no_margin = False

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle the job and the result, without what was worked out from the layers."""
        return SolvedPart, (self.job, self.result)

    @property
    def parts(self) -> list["SolvedPart"]:
        return [self]

    @property
    def grid(self) -> Grid:
        return self.job.grid

    @property
    def horizon(self) -> float | None:
        return self.job.stated_horizon

    @property
    def scheme(self) -> str:
        return self.job.scheme.name

    @property
    def outside(self) -> str | dict[str, tuple[str, ...]]:
        return in_words(self.job.program, self.job.rules)

    @property
    def parameters(self) -> dict[str, float]:
        return self.job.program.by_name(self.job.parameters)

    @property
    def steps(self) -> int:
        return self.result.steps

    @property
    def converged(self) -> bool | None:
        return self.result.converged

    @property
    def error(self) -> float | None:
        return self.result.error

    @cached_property
    def values(self) -> np.ndarray | LazyValues:
        job, result = self.job, self.result
        count = result.steps + 1 if job.horizon is not None and job.keep == "all" else 1
        if job.program.stops:
            return LazyValues(result, job.mesh, count, partial(shown_values, job))
        if result.stack is not None:
            return job.mesh.values(result.stack[:count])
        if count == 1 and isinstance(layer := result.layers[result.steps], np.ndarray):
            return job.mesh.values(layer[np.newaxis])
        return LazyValues(result, job.mesh, count, partial(shown_values, job))

    def reduce(self, x: ArrayLike) -> np.ndarray:
        return self.plant.ask(Question.REDUCE, 0, x, len(self.grid))

    def value(self, x: ArrayLike, k: int = 0) -> float | np.ndarray:
        return self.job.program.value_of(self._read(x, k))

    def _read(self, x: ArrayLike, k: int) -> float | np.ndarray:
        return self.plant.read(Question.VALUE, k, x, 1)[..., 0][()]

    def probability(self, x: ArrayLike, k: int = 0) -> float | np.ndarray:
        if self.job.program.at_least is None:
            raise ModelError("probability is for a Chance, as in Chance(Stay(...), at_least=0.9)")
        return 1 - self._read(x, k)

    def gradient(self, x: ArrayLike, k: int = 0) -> np.ndarray:
        if not self.job.scheme.interpolates:
            raise ModelError(
                f"the {self.scheme} scheme's value is a step function, with no gradient; "
                "use 'linear' or 'cubic'"
            )
        x, rho = self.plant.states(x), self.job.program.graphs.reduce
        slopes = self.plant.read(Question.SLOPES, k, x, len(rho))
        out, point = np.zeros(x.shape), {"x": np.moveaxis(x, -1, 0)}
        for i in range(x.shape[-1]):
            for j, rate in enumerate(interpret(derivative(rho, {var("x", i): ONE}), point)):
                out[..., i] += slopes[..., j] * rate
        if (scale := self.job.scheme.value_scale(self.job.program)) is not ONE:
            point["p"], value = np.array(self.job.parameters), self.value(x, k)
            for i in range(x.shape[-1]):
                size, rate = interpret([scale, *derivative([scale], {var("x", i): ONE})], point)
                out[..., i] = size * out[..., i] + np.where(np.isinf(value), 0, value) * rate / size
        if self.job.program.is_constrained:
            out[np.isinf(self.value(x, k))] = np.nan
        return out

    def time_to_reach(self, x: ArrayLike) -> float | np.ndarray:
        steps = self.plant.least_steps(x)[()]
        return steps if self.job.timing is None else steps * self.job.parameters[-1]

    def contains(self, x: ArrayLike, k: int = 0, depth: int = 0) -> bool | np.ndarray:
        self._need_sets("contains")
        return as_verdicts(self._verdict(x, k, depth) <= 0)

    def excludes(self, x: ArrayLike, k: int = 0, depth: int = 0) -> bool | np.ndarray:
        self._need_sets("excludes")
        level = self.job.program.objective.lost_above(self.job.scheme.levels)
        return as_verdicts(self._verdict(x, k, depth) > level)

    def _verdict(self, x: ArrayLike, k: int, depth: int) -> float | np.ndarray:
        if not as_count(depth, "depth", 0):
            return self.value(x, k)
        return self.plant.search(self.plant.states(x), k, depth)[0]

    def control(
        self, x: ArrayLike, k: int = 0, soonest: bool = False, depth: int = 0
    ) -> np.ndarray:
        width = len(self.job.program.controls.names)
        usual = self.plant.look_ahead(Question.CONTROL, k, x, width, soonest=soonest)
        if (type(depth) is int and not depth) or not as_count(depth, "depth", 0):
            return usual
        _, proved = self.plant.search(self.plant.states(x), k, depth)
        return np.where(np.isnan(proved), usual, proved)

    def policy(self, k: int = 0) -> np.ndarray:
        nodes = list(map(self.job.mesh.coordinates, range(len(self.grid))))
        width = len(self.job.program.controls.names)
        return self.plant.at_nodes(Question.CONTROL_IN_FRAME, k, nodes, width)

    def worst(self, x: ArrayLike, u: ArrayLike, k: int, soonest: bool = False) -> np.ndarray:
        width, (x, u) = len(self.job.program.disturbances.names), self.plant.paired(x, u)
        if width:
            self._check_listed(x, u, k)
        return self.plant.look_ahead(Question.DISTURBANCE, k, x, width, u, soonest=soonest)

    def _check_listed(self, x: np.ndarray, u: np.ndarray, k: int) -> None:
        if self.job.program.needs_listed:
            self.plant.limit_controls()
            if not self.plant.ask(Question.IS_COVERED, k, x, 1, u).all():
                warn(
                    "the symmetry holds only for the listed controls, so the reply to another one "
                    "may not be the worst. List that control, or solve with no symmetry"
                )

    def action_value(self, x: ArrayLike, u: ArrayLike, k: int = 0) -> float | np.ndarray:
        plant, (x, u) = self.plant, self.plant.paired(x, u)
        self._check_listed(x, u, k)
        program, proves = self.job.program, self.job.scheme.proves
        if proves:
            framed = plant.ask(Question.FRAME_CONTROL, k, x, u.shape[-1], u)
            after = 1 - plant.step_ahead(Question.WINS, k, x, framed)
        else:
            after = program.value_of(plant.step_ahead(Question.ACTION_VALUE, k, x, u))
        if program.objective.costs:
            return after
        # Where a set has already ended the play, no control changes that.
        is_lost, has_arrived = Referee(self.job.probe).sets(np.moveaxis(x, -1, 0), k)
        if not (has_ended := is_lost | has_arrived).any():
            return after
        return np.where(has_ended, 1.0 * is_lost if proves else self.value(x, k), after)[()]

    @cached_property
    def auto_margin(self) -> float:
        self._need_sets("filter")
        margin = least_margin(self.plant)
        if margin.doubt:
            warn(margin.doubt)
        return margin.size

    def _margin(self, given: float | str) -> float:
        if isinstance(given, str):
            return self.auto_margin
        margin = as_float(given, "margin")
        if margin and (changes := "; ".join(self.job.fit.margin_changes)):
            warn(
                f"margin={margin:g} is in the units of the value, and those are not the set's own: "
                f"{changes}. Write the margin into the set, and filter with margin='auto'"
            )
        if not margin and not self._has_tried_no_margin:
            self._has_tried_no_margin = True
            if leaks_with_no_margin(self.plant):
                warn(
                    "with margin=0 this filter lets a simulated agent lose, because of the grid's "
                    "error or a short horizon. Pass margin='auto'"
                )
        return margin

    def filter(
        self,
        x: ArrayLike,
        u: ArrayLike,
        k: int = 0,
        margin: float | str = 0.0,
        nearest: bool = False,
    ) -> np.ndarray:
        self._need_sets("filter")
        x, u = self.plant.paired(x, u)
        width, margin = u.shape[-1], self._margin(margin)
        self.plant.limit_controls()
        out = self.plant.look_ahead(Question.FILTER, k, x, width, u, margin)
        if nearest and (changed := (out != u).any(axis=-1)).any():
            wanted = self.plant.ask(Question.FRAME_CONTROL, k, x[changed], width, u[changed])
            out[changed] = self._nearest(x[changed], wanted, out[changed], k, margin)
        return out

    def _nearest(
        self, x: np.ndarray, wanted: np.ndarray, best: np.ndarray, k: int, margin: float
    ) -> np.ndarray:
        def is_safe(u: np.ndarray) -> np.ndarray:
            safe = np.isfinite(u).all(axis=-1)
            rows = x[np.nonzero(safe)[0]]
            safe[safe] = self.plant.look_ahead(Question.WINS, k, rows, 1, u[safe], margin)[:, 0] > 0
            return safe

        u = nearest_safe(wanted, self._controls, is_safe)
        is_found = np.isfinite(u).all(axis=-1)
        best[is_found] = self.plant.ask(
            Question.TURN_CONTROL, k, x[is_found], u.shape[-1], u[is_found]
        )
        return best

    @cached_property
    def _controls(self) -> ControlRange:
        return ControlRange(self.job.program, self.job.parameters)

    def audit(self, samples: int = 1000, seed: int = 0) -> Audit:
        count = as_count(samples, "samples", 1)
        return audit(self.job, self.result, count, as_count(seed, "seed", 0), default_threads())

    def _need_sets(self, name: str) -> None:
        if not self.job.program.objective.decides:
            raise ModelError(
                f"{name} is for Stay, Avoid and Reach; for Minimize and Peak, ask for the value"
            )

    def __repr__(self) -> str:
        shape = " x ".join(map(str, self.grid.shape))
        job, result = self.job, self.result
        notes = [*job.mirror_faults * (not result.is_chosen), *job.fit.margin_changes]
        if depth := result.settled_depth:
            notes.append(f"the set is final, but values beyond ±{depth:.2g} have not settled")
        if result.is_cut_short:
            notes.append("more states may yet become feasible or cheaper; pass a tolerance to wait")
        notes += error_notes(self.error, result.remark, self.converged, job.scheme.proves)
        text = "".join(f"; {note}" for note in notes)
        return f"<Solution: {self.scheme} scheme on {shape} nodes, {horizon_note(job)}{text}>"


def horizon_note(job: Job) -> str:
    if job.timing is None:
        return f"horizon {job.horizon}"
    duration = "None" if job.horizon is None else f"{job.stated_horizon:g}"
    return f"horizon {duration} in steps of {job.clock.dt:.3g}"


def error_notes(
    error: float | None, remark: str, converged: bool | None, proves: bool
) -> list[str]:
    """Return what a `repr` says of the error."""
    if converged is False:
        return ["not converged"]
    if error is None:
        return [f"error unknown, as {remark}"] if remark else []
    return [] if proves else [f"error about {percent(error)}"]


def as_verdicts(answer: ArrayLike) -> bool | np.ndarray:
    return np.asarray(answer) if np.ndim(answer) else bool(answer)
