"""The queries of a split problem, answered by its parts."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...common.concurrency import cached_property
from ...common.grid import Grid
from ...common.numbers import Numbers
from ...errors import ModelError
from ...ir.interface import Question
from ...ir.joins import ON_ARRAYS
from ..audit.evidence import Audit
from ..core.layers import LazyValues
from ..queries.solved_part import SolvedPart, as_verdicts, error_notes, horizon_note
from .joined_audit import joined_audit, joined_error
from .whole import JoinedPlant, Place, Whole, sources_of


class JoinedParts:
    """BaseSolution says what each query means."""

    def __init__(self, whole: Whole, parts: Sequence[SolvedPart]) -> None:
        self.whole, self.parts = whole, list(parts)
        self.plant = JoinedPlant(whole, [part.plant for part in parts])
        self._join = whole.program.objective.split

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.whole, self.parts)

    def _placed(self) -> Iterator[tuple[SolvedPart, Place]]:
        return zip(self.parts, self.plant.places, strict=True)

    def _each(self, ask: Callable[[SolvedPart, np.ndarray], Numbers], x: ArrayLike) -> np.ndarray:
        """Return the parts' answers, along a first axis."""
        x = self.plant.states(x)
        return np.array([ask(part, x[..., at.x]) for part, at in self._placed()])

    def _only(self, name: str) -> SolvedPart:
        if len(self.parts) > 1:
            raise ModelError(
                f"each part of a split problem has its own: use solution.parts[i].{name}"
            )
        return self.parts[0]

    @property
    def grid(self) -> Grid:
        if len(self.parts) == 1:
            return self.parts[0].grid
        pairs = {
            pair: None for p in self.parts for pair in zip(p.job.program.free, p.grid, strict=True)
        }
        axes = dict(sorted(pairs, key=lambda pair: self.whole.program.state.index(pair[0])))
        return Grid(axes) if len(axes) == len(pairs) else self._only("grid").grid

    @property
    def horizon(self) -> float | None:
        return self.parts[0].horizon

    @property
    def scheme(self) -> str:
        return " and ".join(dict.fromkeys(part.scheme for part in self.parts))

    @property
    def outside(self) -> str | dict[str, tuple[str, ...]]:
        rules = [part.outside for part in self.parts]
        if all(rule == rules[0] and (isinstance(rule, str) or not rules[1:]) for rule in rules):
            return rules[0]
        by_state: dict[str, tuple[str, ...]] = {}
        for program, rule in zip((p.job.program for p in self.parts), rules, strict=True):
            rule = rule if isinstance(rule, dict) else dict.fromkeys(program.free, (rule, rule))
            by_state |= {program.free[program.axis_of(key)]: sides for key, sides in rule.items()}
        return {name: sides for name, sides in by_state.items() if set(sides) != {"clamp"}}

    @property
    def parameters(self) -> dict[str, float]:
        return self.whole.program.by_name(self.whole.parameters)

    @property
    def steps(self) -> int:
        return max(part.steps for part in self.parts)

    @property
    def converged(self) -> bool | None:
        return None if self.horizon is not None else all(part.converged for part in self.parts)

    @cached_property
    def error(self) -> float | None:
        return joined_error(self.plant.parts, [part.error for part in self.parts])

    @property
    def values(self) -> np.ndarray | LazyValues:
        return self._only("values").values

    def policy(self, k: int = 0) -> np.ndarray:
        controls = self._only("policy").policy(k)
        nodes = np.empty((*controls.shape[:-1], 0))
        return self._joined(nodes, lambda *_: controls)

    def reduce(self, x: ArrayLike) -> np.ndarray:
        x = self.plant.states(x)
        return np.concatenate([part.reduce(x[..., at.x]) for part, at in self._placed()], axis=-1)

    def value(self, x: ArrayLike, k: int = 0) -> float | np.ndarray:
        return self._join.value(list(self._values(x, k)), self.plant.levels, ON_ARRAYS)

    def _values(self, x: ArrayLike, k: int) -> np.ndarray:
        return self._each(lambda part, state: part.value(state, k), x)

    def probability(self, x: ArrayLike, k: int = 0) -> float | np.ndarray:
        return self.parts[0].probability(x, k)  # which says why there is none

    def gradient(self, x: ArrayLike, k: int = 0) -> np.ndarray:
        x = self.plant.states(x)
        weights = self._join.weights(self._values(x, k), self.plant.levels)
        out = np.zeros(x.shape)
        for (part, at), weight in zip(self._placed(), weights, strict=True):
            # A part that does not count may have no slope, as at the centre of a rotation.
            factor, slopes = np.expand_dims(weight, -1), part.gradient(x[..., at.x], k)
            out[..., at.x] += np.where(factor != 0, factor * slopes, 0)
        out[np.isinf(self.value(x, k))] = np.nan
        return out

    def time_to_reach(self, x: ArrayLike) -> float | np.ndarray:
        return self._each(SolvedPart.time_to_reach, x)[0]

    def contains(self, x: ArrayLike, k: int = 0, depth: int = 0) -> bool | np.ndarray:
        verdicts = self._each(lambda part, state: part.contains(state, k, depth), x).all(axis=0)
        return as_verdicts(verdicts)

    def excludes(self, x: ArrayLike, k: int = 0, depth: int = 0) -> bool | np.ndarray:
        verdicts = self._each(lambda part, state: part.excludes(state, k, depth), x).any(axis=0)
        return as_verdicts(verdicts)

    def control(
        self, x: ArrayLike, k: int = 0, soonest: bool = False, depth: int = 0
    ) -> np.ndarray:
        x = self.plant.states(x)
        return self._joined(x, lambda part, at: part.control(x[..., at.x], k, soonest, depth))

    def _joined(
        self, x: np.ndarray, choose: Callable[[SolvedPart, Place], np.ndarray]
    ) -> np.ndarray:
        out = np.tile(self.plant.resting[0], (*x.shape[:-1], 1))
        for part, at in self._placed():
            out[..., at.u] = choose(part, at)
        out[np.isnan(out).any(axis=-1)] = np.nan
        return out

    def _outcomes(self, x: np.ndarray, u: np.ndarray, k: int) -> list[np.ndarray]:
        """Return what each part's layer holds after its worst reply to u."""
        return [
            part.plant.look_ahead(Question.OUTCOME, k, x[..., at.x], 1, u.take(at.u, -1))[..., 0]
            for part, at in self._placed()
        ]

    def worst(self, x: ArrayLike, u: ArrayLike, k: int, soonest: bool = False) -> np.ndarray:
        """Return the worst disturbances against u.

        An opponent that parts share plays against the one that it hurts most.
        """
        (x, u), places = self.plant.paired(x, u), self.plant.places
        out = np.tile(self.plant.resting[1], (*x.shape[:-1], 1))
        harm = np.full(out.shape, -np.inf)
        is_shared = len({i for at in places for i in at.w}) < sum(len(at.w) for at in places)
        outcomes = self._outcomes(x, u, k) if is_shared else [np.zeros(())] * len(places)
        for (part, at), outcome in zip(self._placed(), outcomes, strict=True):
            is_worse = outcome[..., None] >= harm[..., at.w]
            reply = part.worst(x[..., at.x], u[..., at.u], k, soonest)
            out[..., at.w] = np.where(is_worse, reply, out[..., at.w])
            harm[..., at.w] = np.maximum(outcome[..., None], harm[..., at.w])
        return out

    def action_value(self, x: ArrayLike, u: ArrayLike, k: int = 0) -> float | np.ndarray:
        x, u = self.plant.paired(x, u)
        values = [p.action_value(x[..., at.x], u[..., at.u], k) for p, at in self._placed()]
        return self._join.value(values, self.plant.levels, ON_ARRAYS)

    def filter(
        self,
        x: ArrayLike,
        u: ArrayLike,
        k: int = 0,
        margin: float | str = 0.0,
        nearest: bool = False,
    ) -> np.ndarray:
        plant, (x, u) = self.plant, self.plant.paired(x, u)
        if not np.isfinite(u).all():
            raise ModelError("the query holds NaN or infinity in the proposed control")
        out = self._filtered(x, u, k, margin, nearest)
        sums = np.concatenate([u, u**2], axis=-1) @ plant.hull[:, :-1].T
        passes = (sums <= plant.hull[:, -1]).all(axis=-1) & ~np.isnan(out).any(axis=-1)
        free = plant.left_out.u
        out[..., free] = np.where(passes[..., None], u[..., free], out[..., free])
        return out

    def _filtered(
        self, x: np.ndarray, u: np.ndarray, k: int, margin: float | str, nearest: bool
    ) -> np.ndarray:
        return self._joined(
            x, lambda part, at: part.filter(x[..., at.x], u[..., at.u], k, margin, nearest)
        )

    def audit(self, samples: int = 1000, seed: int = 0) -> Audit:
        sources = sources_of(part.result for part in self.parts)
        audits = {i: self.parts[i].audit(samples, seed) for i in sorted(set(sources))}
        return joined_audit(self.plant, [audits[i] for i in sources])

    def __repr__(self) -> str:
        shapes = "; ".join(" x ".join(map(str, part.grid.shape)) for part in self.parts)
        remark = next(filter(None, (part.result.remark for part in self.parts)), "")
        told = error_notes(self.error, remark, self.converged, self.parts[0].job.scheme.proves)
        notes = "; ".join([horizon_note(self.parts[0].job), *told])
        return f"<Solution: {self.scheme} scheme on parts of {shapes} nodes, {notes}>"
