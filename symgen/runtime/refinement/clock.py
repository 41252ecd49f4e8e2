"""The time of a search for accuracy. It is measured, and so decides nothing without a limit."""

import math
import time
from dataclasses import dataclass, field

SAFETY = 2.5  # a round takes about so many times its solve, with the grids that check it


@dataclass
class Clock:
    limit: float | None
    reserve: float = 0  # the solves that must follow the search
    start: float = field(default_factory=time.monotonic)
    pace: float = 0  # the seconds for each unit of counted work, in the last solve
    last_solve: float = 0
    building: float = 0  # the seconds that a kernel has taken at most

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.start

    @property
    def deadline(self) -> float:
        if self.limit is None:
            return math.inf
        return self.start + self.limit - self.reserve * self.last_solve

    def share(self, searches: int) -> float | None:
        """Return the limit for the next of so many searches, which share what is left."""
        return self.limit and max(self.limit - self.elapsed, 1e-3) / searches

    def predicted(self, work: float, builds: bool = False) -> float:
        """Return the seconds of a round whose solve has so much work."""
        return (SAFETY + self.reserve) * self.pace * work + builds * self.building

    def allows(self, work: float, builds: bool = False) -> bool:
        return time.monotonic() + self.predicted(work, builds) <= self.deadline
