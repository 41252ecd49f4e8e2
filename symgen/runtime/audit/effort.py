"""What an estimate of the error may do, and how much work it may take."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from ...common.constants import MATERIAL_ERROR, MOST_PLAYS
from ..setup.job import Job
from .variants import Side, widened, with_nodes


@dataclass(frozen=True)
class Effort:
    """Work is in counted nanoseconds."""

    plays: float
    suspect: float  # for plays again, if those show an error
    luck: float  # for more plays, if luck leaves it open whether the error matters
    search: float
    generations: int
    trial: float  # for the solves of one comparison
    threads: int
    most_plays: int = MOST_PLAYS
    least: float = MATERIAL_ERROR  # the error that matters
    enough: float = math.inf  # plays that show this much need no search beside them
    confirming: float = 0  # for plays again, if the first show no error that matters
    rescaled: Callable[[Job, dict[int, float]], Job] = with_nodes
    widened: Callable[[Job, dict[Side, float]], Job] = widened
    moves_faces: bool = False  # the box is symgen's, so even a side with a rule may move

    def for_plays(self, factor: float) -> "Effort":
        """Return the effort for further plays, with so many times the work of the policy's."""
        plays, suspect, luck = (factor * work for work in (self.plays, self.suspect, self.luck))
        return replace(self, plays=plays, suspect=suspect, luck=luck, confirming=0)
