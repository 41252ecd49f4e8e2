"""How the values of a split problem's parts make the value of the whole."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .libraries import Traced


class Operators(NamedTuple):
    """What NumPy, SymPy, JAX and CasADi each spell in their own way."""

    largest: Callable[..., Traced]
    is_won: Callable[[Traced], Traced]  # 1 for a value of at most 0, and else 0


ON_ARRAYS = Operators(lambda *values: np.max(values, axis=0), lambda value: 1.0 * (value <= 0))

# The `at_least` of the whole and of each part. It is None where that is no Chance.
Levels = tuple[float | None, Sequence[float | None]]


class Join(ABC):
    name: str  # in the report
    operation: np.ufunc  # of what the parts' layers hold, to first order
    shares_noise = True  # two parts may be driven by the same noise
    shares_opponent = False

    @abstractmethod
    def value(self, values: Sequence[Traced], levels: Levels, operators: Operators) -> Traced: ...

    @abstractmethod
    def weights(self, values: np.ndarray, levels: Levels) -> list[np.ndarray]:
        """Return the derivative of the value by that of each part."""

    def distance(self, distances: Sequence[float], smoothing: float) -> float:
        """Return a bound on the error of the value, from those of the parts."""
        return sum(distances)


class _Conjunction(Join):
    name, operation, shares_opponent = "conjunction", np.maximum, True

    def value(self, values: Sequence[Traced], levels: Levels, operators: Operators) -> Traced:
        return operators.largest(*values)

    def weights(self, values: np.ndarray, levels: Levels) -> list[np.ndarray]:
        return [values.argmax(axis=0) == i for i in range(len(values))]

    def distance(self, distances: Sequence[float], smoothing: float) -> float:
        return smoothing * (1 + math.log(len(distances)))


class _Sum(Join):
    name, operation = "sum", np.add

    def value(self, values: Sequence[Traced], levels: Levels, operators: Operators) -> Traced:
        return sum(values)

    def weights(self, values: np.ndarray, levels: Levels) -> list[np.ndarray]:
        return list(np.ones(values.shape))


class _Product(Join):
    """The parts' chances multiply. A part with no noise is won or lost for certain."""

    name, operation, shares_noise = "product", np.add, False

    def value(self, values: Sequence[Traced], levels: Levels, operators: Operators) -> Traced:
        return (levels[0] or 0) - math.prod(self._chances(values, levels, operators))

    def weights(self, values: np.ndarray, levels: Levels) -> list[np.ndarray]:
        chances = np.array(self._chances(list(values), levels, ON_ARRAYS))
        others = (np.delete(chances, i, 0).prod(axis=0) for i in range(len(values)))
        return [rest * (level is not None) for rest, level in zip(others, levels[1], strict=True)]

    def _chances(
        self, values: Sequence[Traced], levels: Levels, operators: Operators
    ) -> list[Traced]:
        pairs = zip(levels[1], values, strict=True)
        return [operators.is_won(v) if level is None else level - v for level, v in pairs]


CONJUNCTION, SUM, PRODUCT = _Conjunction(), _Sum(), _Product()
