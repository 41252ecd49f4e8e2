"""The values of short games, by their whole trees. No grid is read.

Every objective is taken as a cost. It is infinite where the controller loses or breaks a
constraint, and for a set it is otherwise 0. States are arrays with a row for each coordinate.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...common.numbers import Numbers
from ...ir.graph import ONE, ZERO, Node
from ...ir.graphs import Graphs, flattened
from ...ir.interpret import interpret
from ...ir.objective_kinds import ObjectiveKind
from ...ir.rules import standing
from ..core.probe import Point

CHUNK = 2**14  # pairs of inputs that are evaluated at once


class Rows(NamedTuple):
    """The values of the inputs, and the weight of each disturbance if they are random."""

    controls: np.ndarray
    disturbances: np.ndarray
    weights: np.ndarray | None


@dataclass(frozen=True)
class Tree:
    graphs: Graphs
    constants: Point
    rows: Rows
    objective: ObjectiveKind
    last_cost: Callable[[np.ndarray], Numbers]  # of the second game
    turned: Callable[[Point], Point] = dict  # the point, with its inputs as they are at its state

    def values(self, z: np.ndarray, k: np.ndarray, depth: int) -> np.ndarray:
        """Return two rows: the value of the game, and that of one which pays only `last_cost`.

        It is NaN where a step is undefined.
        """
        if depth:
            size = max(1, CHUNK // (len(k) * len(self.rows.disturbances)))
            parts = np.split(self.rows.controls, range(size, len(self.rows.controls), size))
            trees = (replace(self, rows=self.rows._replace(controls=part)) for part in parts)
            best = np.min([tree._best(z, k, depth) for tree in trees], axis=0)
            worth = self._judged(z, k, best)
        else:
            (terminal,) = self._at([self.graphs.cost.terminal], z, k)
            last = self._judged(z, k, terminal, is_last=True)
            worth = np.array(np.broadcast_arrays(last, self.last_cost(z), k)[:2])
        return np.where(np.isfinite(z).all(axis=0), worth, np.nan)

    def goes_on(self, z: np.ndarray, k: np.ndarray) -> np.ndarray:
        return np.broadcast_to(self._judged(z, k, 1.0) == 1, k.shape)

    def _judged(
        self, z: ArrayLike, k: np.ndarray, onward: ArrayLike, is_last: bool = False
    ) -> np.ndarray:
        """Return the value at z, which is `onward` unless the rules end the play."""
        rules = standing(self.objective, self.graphs, ONE if is_last else ZERO)
        has_arrived, is_broken, is_late = self._at(rules, z, k)
        return np.where(is_broken + is_late > 0, np.inf, np.where(has_arrived > 0, 0, onward))

    def _at(self, roots: Sequence[Node], z: ArrayLike, k: np.ndarray) -> list[np.ndarray]:
        return interpret(roots, self.constants | {"z": z, "k": [k]})

    def _best(self, z: np.ndarray, k: np.ndarray, depth: int) -> np.ndarray:
        graphs, (controls, disturbances, weights), k = self.graphs, self.rows, k[:, None, None]
        shape = (len(k), len(controls), len(disturbances))
        point = {"z": z[..., None, None], "u": controls.T[..., None], "w": disturbances.T, "k": [k]}
        path, chances = [*flattened(graphs.between), *graphs.successor], graphs.chances
        roots = [graphs.cost.stage, graphs.step_discount, graphs.admissible.truth]
        paid, factor, admissible, *rest = interpret(
            [*roots, *chances, *path], self.turned(self.constants | point)
        )
        states = np.array([np.broadcast_to(x, shape) for x in rest[len(chances) :]])
        *passed, landed = states.reshape(-1, len(z), *shape)
        later = np.broadcast_to(k + 1, shape).ravel()
        value = self.values(landed.reshape(len(z), -1), later, depth - 1).reshape(2, *shape)
        value = np.where(np.isinf(value), value, factor * value)
        for x, phase in zip(reversed(passed), reversed(graphs.phases), strict=True):
            judged = self._judged(x, k + float(phase), value)
            value = np.where(np.isfinite(x).all(axis=0), judged, np.nan)
        value[0] = self.objective.join(value[0], paid)
        if weights is not None:
            if chances:
                columns = (np.broadcast_to(c, (*shape[:2], 1)) for c in rest[: len(chances)])
                weights = np.concatenate(list(columns), axis=-1)
            outcome = np.where(weights > 0, weights * value, 0).sum(axis=-1)
        else:
            outcome = value.max(axis=-1)
        is_admissible = np.broadcast_to(admissible > 0, shape).all(axis=-1)
        return np.where(is_admissible, outcome, np.inf).min(axis=-1)
