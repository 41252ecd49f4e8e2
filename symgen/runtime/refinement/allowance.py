"""The time and the memory that a search for accuracy may take.

Without a time limit, measured times decide nothing, so the same call always gives the same grid.
"""

import math
import time
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from enum import Enum
from functools import partial

from ...common.alarms import alarm_at
from ...common.constants import LONG_SEARCH, MATERIAL_ERROR, SPARE_WORK
from ...common.machine import available_memory
from ...errors import warn
from ..audit.work import solve_work
from ..setup.job import Job
from ..setup.settings import most_nodes
from .judging import Round

ROUND_TIME = 2.5  # of a round, with the grids that check it, over that of its solve
LATEST_WARNING = 0.75  # of a long search
BUILD_TIME = 5  # seconds for a kernel, unless one has taken longer


class OutOfTime(Exception):
    """It ends a round, and never reaches the user."""


class Stop(Enum):
    """Why a search ends short of its accuracy."""

    STALLED = "refining no longer helps"
    JUMPS = "a step jumps over a part of the set, which no grid can mend"
    REFUSED = "a larger grid could not be solved"
    MEMORY = "a larger grid would not fit in memory"
    TIME = "the time limit allows no larger grid"
    COSTLY = "a larger grid would take long"


@dataclass
class Allowance:
    time_limit: float | None
    is_default: bool = False  # the user has asked for no accuracy
    reserve: float = 0  # the time that must be left after the search, over that of its last solve
    start: float = field(default_factory=lambda: time.monotonic())
    last_solve: float = 0
    pace: float = 0  # the seconds of that solve for each unit of its counted work
    building: float = BUILD_TIME
    has_warned: bool = False

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.start

    @property
    def deadline(self) -> float:
        if self.time_limit is None:
            return math.inf
        return self.start + self.time_limit - self.reserve * self.last_solve

    def share(self, searches: int) -> float | None:
        """Return the limit for the next of so many searches, which share what is left."""
        return self.time_limit and max(self.time_limit - self.elapsed, 1e-3) / searches

    def note(self, now: Round, building: float, solving: float) -> None:
        self.building, self.last_solve = max(self.building, building), solving
        self.pace = solving / max(now.work, 1)

    def obstacle(self, now: Round, job: Job) -> Stop | None:
        """Return what keeps the job from being the next round."""
        if not has_room(job, now.result.steps, now.judge.start.job.keep):
            return Stop.MEMORY
        if time.monotonic() + self._seconds(now, job) > self.deadline:
            return Stop.TIME
        return Stop.COSTLY if solve_work(job, now.result.steps) > self._worth(now) else None

    def _seconds(self, now: Round, job: Job) -> float:
        solving = self.pace * solve_work(job, now.result.steps)
        return (ROUND_TIME + self.reserve) * solving + self.building * (
            job.engine is not now.job.engine
        )

    def _worth(self, now: Round) -> float:
        """Return the most work that the next solve is worth.

        A user who has given states, and neither an accuracy nor a time, does not wait long once the
        answers there are good.
        """
        if now.given is None or not self.is_default or self.time_limit is not None:
            return math.inf
        if not (now.is_settled or now.is_within(now.given.panel.tolerable)):
            return math.inf
        return SPARE_WORK[not now.is_settled or now.box.error > MATERIAL_ERROR]

    def watching(self, now: Round) -> AbstractContextManager[None]:
        """Return a context that ends the work at the deadline.

        With no deadline, it warns if the work takes longer than was foreseen.
        """
        if self.time_limit is None:
            return alarm_at(self.start + LATEST_WARNING * LONG_SEARCH, partial(self._warn, now))
        return alarm_at(self.deadline, _give_up)

    def warn_if_long(self, now: Round, job: Job) -> None:
        # An error that is far too large takes at least one more round, with more nodes again.
        is_far = now.leading.error > 4 * now.judge.accuracy and self._worth(now) == math.inf
        growth = 5 if is_far and job.engine is now.job.engine else 1
        if (
            self.time_limit is None
            and self.elapsed + growth * self._seconds(now, job) > LONG_SEARCH
        ):
            self._warn(now)

    def _warn(self, now: Round) -> None:
        if not self.has_warned:
            self.has_warned = True
            warn(
                f"the search for a grid is likely to take more than a minute, and goes on. After "
                f"{self.elapsed:.0f} s it has the {now}. Pass time_limit={LONG_SEARCH} to get the "
                "best solution by then"
            )


def _give_up() -> None:
    raise OutOfTime


def has_room(job: Job, steps: int, keep: str) -> bool:
    """Return whether the solve fits in memory with as much to spare, and no axis is too long."""
    keeps_all = keep == "all" and (job.horizon is not None or job.program.objective.must_arrive)
    size = job.mesh.nbytes * ((job.horizon or steps) + 1 if keeps_all else 3)
    return 2 * size <= available_memory() and max(job.grid.shape) <= most_nodes(job.engine.dtype)
