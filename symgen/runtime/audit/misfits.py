"""Evidence on some values, from plays, witnesses or another solve, and how wrong they are."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

import numpy as np


class Way(Enum):
    """In which an answer is wrong. Each is said of its size."""

    FALSE_WINS = "about {} of the states that lose are called won"
    FALSE_LOSSES = "about {} of the states that win are called lost"
    BROKEN = "about {} of the states that are called feasible break a constraint or never arrive"
    MISSED = "about {} of the feasible states are called infeasible"
    HIGH = "the value is off by about {}, and is mostly too high"
    LOW = "the value is off by about {}, and is mostly too low"
    OVERRUN = "the value is off by about {}, and is mostly too low for what its policy pays"


COST_WAYS = Way.HIGH, Way.LOW, Way.OVERRUN


@dataclass(frozen=True, order=True)
class Misfit:
    size: float = 0.0
    way: Way | None = field(default=None, compare=False)
    state: np.ndarray | None = field(default=None, compare=False)  # the clearest case


@dataclass(frozen=True)
class Outcomes:
    """Evidence on some states of a panel, of which one may be `chosen` more than once."""

    chosen: np.ndarray
    is_wrong: np.ndarray  # the verdict is
    gaps: np.ndarray  # the true cost less the value; NaN where there is no such evidence
    is_drawn: bool = False  # the gaps are those of random plays, which come in pairs
    has_starts: bool = False  # the verdicts that the sets refute before any step count too


class Measure(NamedTuple):
    misfit: Misfit
    parts: np.ndarray  # that each outcome has in it
    doubt: Misfit = Misfit()  # how large it may be, if luck leaves that open


class Pointwise(NamedTuple):
    """Each state is to be right, and not only their mean."""

    spared: int  # so many may be wrong, as some of many states lie on the boundary
    # For each state: the error of a smaller cost is a share of this. It takes plays to work out.
    least_costs: Callable[[], np.ndarray]
