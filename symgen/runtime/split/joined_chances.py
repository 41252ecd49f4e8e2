"""The queries of a split Chance, whose parts share one budget of risk."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...common.numbers import Numbers, as_float
from ...errors import ModelError
from ...ir.interface import Question
from ...ir.joins import PRODUCT
from ..audit.evidence import Audit
from ..queries.filter_margins import OF_A_CHANCE
from ..queries.solved_part import SolvedPart, as_verdicts
from .joined_parts import JoinedParts
from .whole import Place, Whole


def joined_parts(whole: Whole, parts: Sequence[SolvedPart]) -> JoinedParts:
    is_product = whole.program.objective.split is PRODUCT
    return (JoinedChances if is_product else JoinedParts)(whole, parts)


def _is_certain(part: SolvedPart) -> bool:
    """Return whether the part has no noise, and so is a set."""
    return part.job.program.at_least is None


class JoinedChances(JoinedParts):
    def probability(self, x: ArrayLike, k: int = 0) -> float | np.ndarray:
        def chance(part: SolvedPart, state: np.ndarray) -> Numbers:
            return part.contains(state, k) if _is_certain(part) else part.probability(state, k)

        return (1.0 * self._each(chance, x)).prod(axis=0)

    def contains(self, x: ArrayLike, k: int = 0, depth: int = 0) -> bool | np.ndarray:
        return as_verdicts(super().contains(x, k, depth) & np.less_equal(self.value(x, k), 0))

    def excludes(self, x: ArrayLike, k: int = 0, depth: int = 0) -> bool | np.ndarray:
        return as_verdicts(super().excludes(x, k, depth) | np.greater(self.value(x, k), 0))

    def _filtered(
        self, x: np.ndarray, u: np.ndarray, k: int, margin: float | str, nearest: bool
    ) -> np.ndarray:
        """Pass the controls of all the parts, or overrule them all."""
        if len(self.parts) == 1:
            return super()._filtered(x, u, k, margin, nearest)
        if nearest:
            raise ModelError(
                "nearest=True cannot share out the risk of a Chance among several parts"
            )
        if isinstance(margin, str):
            raise ModelError(f"margin='auto' does not apply: {OF_A_CHANCE}")
        margin = as_float(margin, "margin")

        def declared(part: SolvedPart, at: Place) -> np.ndarray:
            part.plant.limit_controls()
            query = x[..., at.x], len(at.u), u.take(at.u, -1)
            return part.plant.look_ahead(Question.FILTER, k, *query, -math.inf)

        kept = self._joined(x, declared)
        outcomes = self._outcomes(x, np.nan_to_num(kept), k)
        chance = math.prod(
            outcome <= 0 if _is_certain(part) else 1 - outcome
            for part, outcome in zip(self.parts, outcomes, strict=True)
        )
        passes = np.asarray(chance >= (self.whole.program.at_least or 0) + margin)
        return np.where(passes[..., None], kept, self.control(x, k))

    def audit(self, samples: int = 1000, seed: int = 0) -> Audit:
        return replace(super().audit(samples, seed), false_wins=None, false_losses=None)
