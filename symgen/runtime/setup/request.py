"""The arguments of a solve, as the user gave them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from ...common.constants import MAX_STEPS
from ...common.grid import Around, Grid
from ...common.machine import default_threads
from ...common.numbers import as_count, as_float
from ...common.options import DaskClient, Keep, OutsideRule, ParameterValues, PathLike
from ...errors import ModelError, shown
from .settings import as_grid


@dataclass(frozen=True)
class Request:
    """BaseSolver.solve says what they mean."""

    grid: Grid | Around
    horizon: float | None
    parameters: ParameterValues | None = None
    outside: OutsideRule = "clamp"
    keep: Keep = "all"
    threads: int | None = None
    progress: bool | None = None
    store: PathLike | None = None
    client: DaskClient | None = None
    blocks: Sequence[int] | None = None
    tolerance: float | None = None
    max_steps: int = MAX_STEPS
    audit: bool = True
    accuracy: float | None = None
    time_limit: float | None = None
    picks_scheme: bool = False  # whether the search for a grid may change the scheme
    share: float = 1.0  # of the accuracy, for one part of a split problem
    step: float | None = None  # that its parts have in common, in continuous time

    def __post_init__(self) -> None:
        if not isinstance(self.store, str | os.PathLike | None):
            raise ModelError(f"store must be the path of a folder, not {shown(self.store)}")

    @property
    def thread_count(self) -> int:
        return default_threads() if self.threads is None else as_count(self.threads, "threads", 1)

    @property
    def chooses_grid(self) -> bool:
        if self.accuracy is not None or isinstance(self.grid, Around):
            return True
        return None in as_grid(self.grid).shape


def checked_time_limit(time_limit: object, chooses: bool) -> float | None:
    if time_limit is None:
        return None
    if not chooses:
        raise ModelError(
            "time_limit= is for a solve that chooses its grid, and this grid is fixed. Give "
            "Around(states), leave out the numbers of nodes, or pass accuracy="
        )
    if not (seconds := as_float(time_limit, "time_limit")) > 0:
        raise ModelError(f"time_limit is a number of seconds above 0, not {shown(time_limit)}")
    return seconds
