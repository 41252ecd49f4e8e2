"""The times of a solve's steps."""

import math
from dataclasses import dataclass

import numpy as np

from ...common.concurrency import cached_property
from ...common.numbers import as_float
from ...errors import ModelError
from ...ir.interpret import interpret
from ..core.probe import Probe

ON_STEP = 1e-7  # of a step: a time this near to one has only been rounded off it


@dataclass(frozen=True)
class Clock:
    probe: Probe

    @cached_property
    def dt(self) -> float | None:
        """The length of a step, if the system is an ODE whose steps all have one length."""
        duration = self.probe.graphs.duration
        return float(self._lengths(1)[0]) if duration and not duration[0].depends_on("k") else None

    def times(self, steps: int) -> np.ndarray | None:
        """Return the times of the steps from 0 on. Those of a map are their numbers."""
        if not self.probe.graphs.duration:
            return None if self.probe.program.is_ode else np.arange(steps + 1.0)
        if self.dt is not None:
            return self.dt * np.arange(steps + 1.0)
        return np.r_[0, self._lengths(steps).cumsum()]

    def _lengths(self, steps: int) -> np.ndarray:
        point = self.probe.constants | {"k": [np.arange(float(steps))]}
        return np.broadcast_to(interpret(self.probe.graphs.duration, point)[0], steps)

    def step_at(self, t: object) -> tuple[int, float]:
        """Return the step in which the time t lies, and the share of that step which has passed."""
        probe, time = self.probe, as_float(t, "the time t")
        if not probe.program.is_ode:
            raise ModelError(
                "t= is for a System.from_ode. The steps of a map have no times; use k="
            )
        if not probe.graphs.duration:
            raise ModelError("t= needs the dt, which an earlier symgen did not save; use k=")
        if time < 0:
            raise ModelError(f"the time t must not be negative, but is {time:g}")
        if probe.horizon is None:
            return 0, 0
        times = self._all_times
        if time > times[-1] * (1 + 1e-9):
            raise ModelError(f"the time t = {time:g} is beyond the horizon, at {times[-1]:g}")
        place = float(np.interp(time, times, np.arange(len(times))))
        k = math.floor(place + ON_STEP)
        return k, place - k if place - k > ON_STEP else 0

    @cached_property
    def _all_times(self) -> np.ndarray:
        return np.asarray(self.times(self.probe.horizon or 0))
