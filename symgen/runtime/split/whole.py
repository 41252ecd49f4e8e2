"""The full system around its solved parts. They know their states and inputs by the same names."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...common.concurrency import cached_property
from ...common.table_data import TableData
from ...errors import ModelError
from ...ir.input_tables import factor_tables
from ...ir.interface import Question
from ...ir.interpret import interpret
from ...ir.program import Inputs, Program
from ..core.layers import Result
from ..core.probe import Point
from ..queries.evaluator import Evaluator
from ..queries.limits import hull_rows
from ..queries.plant import Plant, Scorer, Scores
from ..queries.solved_part import as_verdicts
from ..timing.motion import flow_of


class Whole(NamedTuple):
    """Its program has no symmetry, and never gets a kernel."""

    program: Program
    parameters: tuple[float, ...]
    tables: tuple[TableData, ...]

    @property
    def constants(self) -> Point:
        return {"p": np.array(self.parameters), "table": self.tables}

    def with_step(self, step: float | None) -> "Whole":
        """Return it with the step that its parts have chosen, if its time is continuous."""
        is_chosen = step is not None and self.program.is_continuous
        return self._replace(parameters=(*self.parameters[:-1], step or 0)) if is_chosen else self

    def resting(self, inputs: Inputs) -> np.ndarray:
        """Return the value nearest to 0 of each input, for those that no part has."""
        values = np.empty(len(inputs.names))
        for i, table in enumerate(factor_tables(inputs, self.parameters)):
            least = table[np.argmin((table**2).sum(axis=1))]
            has_zero = inputs.continuous[i] and table.min() <= 0 <= table.max()
            values[inputs.columns[i]] = 0 if has_zero else least
        return values


class Place(NamedTuple):
    """The columns that a part has, of the full state, control and disturbance."""

    x: list[int]
    u: list[int]
    w: list[int]


def place_of(part: Program, whole: Program) -> Place:
    ours, all_names = ((p.state, p.controls.names, p.disturbances.names) for p in (part, whole))
    return Place(
        *(list(map(names.index, symbols)) for symbols, names in zip(ours, all_names, strict=True))
    )


def sources_of(results: Iterable[Result]) -> list[int]:
    """Return for each part the first part that has the very same layers."""
    firsts: dict[int, int] = {}
    return [firsts.setdefault(id(result), i) for i, result in enumerate(results)]


@dataclass(eq=False)
class JoinedPlant(Plant):
    whole: Whole
    parts: Sequence[Evaluator]

    def __post_init__(self) -> None:
        self.program, self.parameters = self.whole.program, self.whole.parameters
        self.places = [place_of(part.program, self.program) for part in self.parts]
        self.levels = self.program.at_least, [part.program.at_least for part in self.parts]

    def states(self, x: object) -> np.ndarray:
        """Return the states as rows. Raise ModelError if one that is left out is not finite.

        The parts refuse what is not finite in their own states.
        """
        rows = super().states(x)
        for i in self.left_out.x:
            if not np.isfinite(rows[..., i]).all():
                raise ModelError(f"the query holds NaN or infinity in {self.program.state[i]}")
        return rows

    @cached_property
    def left_out(self) -> Place:
        full = place_of(self.program, self.program)
        return Place(
            *(sorted(set(a).difference(*b)) for a, *b in zip(full, *self.places, strict=True))
        )

    @cached_property
    def resting(self) -> tuple[np.ndarray, np.ndarray]:
        return self.whole.resting(self.program.controls), self.whole.resting(
            self.program.disturbances
        )

    @cached_property
    def hull(self) -> np.ndarray:
        """The limits of the controls that were left out."""
        taken = {i for at in self.places for i in at.u}
        return hull_rows(self.program.controls, self.parameters, taken)

    def ask(
        self, question: Question, k: int, x: np.ndarray, width: int, given: Any = None
    ) -> np.ndarray:
        if question == Question.TURN_DISTURBANCE:
            return np.asarray(given)
        graphs, count = self.program.settled("float64").graphs, len(self.program.controls.names)
        u, w, out = given[..., :count], given[..., count:], np.empty((*x.shape[:-1], width))
        variables = {
            kind: np.moveaxis(rows, -1, 0) for kind, rows in zip("xzuw", (x, x, u, w), strict=True)
        }
        point = self.whole.constants | variables | {"k": [float(k)]}
        if question == Question.CHANCES:
            chances = np.broadcast_arrays(x[..., 0], *interpret(graphs.chances, point))[1:]
            return np.stack(chances, axis=-1) * self.program.probabilities
        if self.left_out.x:
            ends = flow_of(self.program, point) if graphs.rates else interpret(graphs.step, point)
            for i in self.left_out.x:
                out[..., i] = ends[i]
        for part, at in zip(self.parts, self.places, strict=True):
            inputs = np.concatenate([u[..., at.u], w[..., at.w]], axis=-1)
            out[..., at.x] = part.ask(
                question, k, x[..., at.x], len(at.x), np.ascontiguousarray(inputs)
            )
        return out

    @property
    def scorer(self) -> Scorer:
        return partial(_scores, [part.scorer for part in self.parts], self.places)

    def sets(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        flags = [part.sets(x[at.x]) for part, at in zip(self.parts, self.places, strict=True)]
        lost, arrived = np.any(flags, axis=0)
        return lost, arrived


def _scores(scorers: Sequence[Scorer], places: Sequence[Place], *play: np.ndarray) -> Scores:
    results = (
        score(*(rows[..., columns] for rows, columns in zip(play, at, strict=True)))
        for score, at in zip(scorers, places, strict=True)
    )
    costs, wins = zip(*results, strict=True)
    won = np.all(wins, axis=0)
    return None if costs[0] is None else sum(costs), as_verdicts(won)
