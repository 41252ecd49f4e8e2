"""What a simulation needs of a problem, whether it was solved whole or in parts."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ...common.labels import aligned_with, is_labelled, rows_by_name
from ...common.numbers import Numbers
from ...ir.interface import Question
from ...ir.program import Program
from .batches import as_rows, together

Scores: TypeAlias = tuple[Numbers | None, bool | np.ndarray]
# From the states, controls and disturbances of plays: their costs, and whether they were won.
Scorer: TypeAlias = Callable[[np.ndarray, np.ndarray, np.ndarray], Scores]


class Plant(ABC):
    program: Program
    parameters: tuple[float, ...]

    @abstractmethod
    def ask(
        self, question: Question, k: int, x: np.ndarray, width: int, given: np.ndarray | None = None
    ) -> np.ndarray:
        """Answer a question. At least STEP, CHANCES and TURN_DISTURBANCE are supported."""

    @property
    @abstractmethod
    def scorer(self) -> Scorer:
        """The function that scores rollouts. It keeps no layer alive."""

    @abstractmethod
    def sets(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return where a play is lost at step 0, and where it has arrived.

        x has a row for each state.
        """

    def states(self, x: object) -> np.ndarray:
        program = self.program
        return as_rows(x, program.state, "a state", program.names)

    def controls(self, u: object) -> np.ndarray:
        program = self.program
        return as_rows(u, program.controls.names, "a control", program.names)

    def disturbances(self, w: object, bare: bool = False) -> np.ndarray:
        program = self.program
        return as_rows(w, program.disturbances.names, "a disturbance", program.names, bare)

    def paired(self, x: object, u: object) -> tuple[np.ndarray, np.ndarray]:
        """Return equally many states and controls. Rows that have the same labels go together."""
        if is_labelled(x) and is_labelled(u):
            program = self.program
            states = rows_by_name(x, program.state, "a state", program.names)
            controls = rows_by_name(u, program.controls.names, "a control", program.names)
            x, u = states.values, aligned_with(controls, states, "a control", spared=1).values
        return together(self.states(x), self.controls(u))
