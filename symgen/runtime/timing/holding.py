"""How long the inputs may be held, by the rates and their slopes at samples of the grid.

Each step adds the error of one interpolation, so steps should be long. But a held input cannot
follow the best one. Both errors vanish as the cells get smaller, if steps shrink more slowly.

A mode that dies away within a step does not shorten it. So each rate is also carried through the
step by the linearized flow, and counts as no more than what is then left of it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...common.concurrency import cached_property
from ...common.constants import DRIFT_CELLS, FEWEST_STEPS, INPUT_CELLS, INPUT_TURN
from .motion import FlowSamples, reduced_flow, typical, usual_cells, watched_axes

SLOPE_SAMPLES = 256


@np.errstate(all="ignore")
def longest_hold(motion: FlowSamples, duration: float | None, depth: float) -> float:
    """Return the longest step within the limits on what holding the inputs can cost.

    `depth` is how far the inputs may take a state without crossing the allowed set.
    """
    limits = _Limits(motion.taken(slice(SLOPE_SAMPLES)), duration, depth)
    longest, jacobian = limits.longest, limits.slopes[0][:, :-1, :-1]
    halvings = math.ceil(math.log2(1 + 30 * longest * abs(jacobian).max(initial=0)))
    step, held = longest / 2**halvings, 0.0
    identity = np.eye(jacobian.shape[1])
    flow, swing = identity + step * jacobian, abs(step * limits.spread)
    for _ in range(halvings + 1):
        excess = limits.excess(step, flow, swing)
        if excess <= 1 or not held:
            held = step / max(excess, 0.5)
        effects = abs(_times(flow, limits.spread)), abs(_times(flow := flow @ flow, limits.spread))
        step, swing = 2 * step, swing + step * np.mean(effects, axis=0)
    return min(held, longest)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


def _size(vectors: np.ndarray) -> np.ndarray:
    return abs(vectors).max(axis=1, initial=0)


@dataclass(frozen=True)
class _Limits:
    """Each sample has two pairs of inputs. Arrays have the samples along their first axis."""

    motion: FlowSamples
    duration: float | None
    depth: float

    @cached_property
    def _pairs(self) -> tuple[FlowSamples, FlowSamples]:
        others = {kind: np.roll(rows, 1, axis=1) for kind, rows in self.motion.inputs.items()}
        return self.motion, replace(self.motion, inputs=others)

    def _rates(self, motion: FlowSamples, **moved: object) -> np.ndarray:
        """Return the rates of the axes in cells, and then that of the cost, along a last axis."""
        probe = motion.probe
        rates = np.moveaxis(motion.at(reduced_flow(probe.program)[:-1], **moved), 0, -1)
        return rates / np.r_[probe.spacing, 1]

    @cached_property
    def rates(self) -> list[np.ndarray]:
        return [self._rates(motion) for motion in self._pairs]

    @cached_property
    def slopes(self) -> list[np.ndarray]:
        """The change of each rate across a cell of each axis, and in a unit of time."""
        motion, instant = self.motion, 1e-6 * (self.duration or 1)
        cells = [axis.spacing * (not axis.is_discrete) for axis in motion.probe.grid]
        halves = np.diag([*cells, instant])[..., None] / 2
        points = np.r_[motion.z, [motion.time]][:, None, None] + np.stack([halves, -halves], axis=1)
        slopes = []
        for pair in self._pairs:
            ahead, behind = self._rates(pair, z=points[:-1], k=[points[-1]])
            changes = np.nan_to_num(ahead - behind, posinf=0, neginf=0).transpose(1, 2, 0)
            slopes.append(changes / np.r_[np.ones(len(cells)), instant])
        return slopes

    @cached_property
    def spread(self) -> np.ndarray:
        """How fast the two pairs of inputs take a state apart."""
        return (self.rates[0] - self.rates[1])[:, :-1]

    @cached_property
    def bracket(self) -> np.ndarray:
        """The Lie bracket of the two pairs' rates, which says how much their order matters."""
        first, second = (np.c_[rates[:, :-1], np.ones(len(rates))] for rates in self.rates)
        return _times(self.slopes[0], second) - _times(self.slopes[1], first)

    @cached_property
    def cost_turn(self) -> float:
        """The rate at which what an input costs changes, as a share of the cost's range."""
        costs = self.rates[0][:, -1]
        size = typical(abs(costs - np.roll(costs, 2)))
        fading = typical(-self.motion.at(reduced_flow(self.motion.probe.program)[-1:])[0])
        return fading + (size and typical(abs(self.bracket[:, -1])) / size)

    @property
    def chatter(self) -> float:
        """From 1 for a control with many values, to 2 for one that must switch between two."""
        controls = self.motion.probe.program.controls
        values = controls.count ** (1 / max(len(controls.names), 1))
        return 1 + 1 / max(values - 1, 1) if values > 1 else 1

    @cached_property
    def longest(self) -> float:
        """A share of the horizon, or of the time in which the slowest axis is crossed."""
        speeds = map(typical, abs(self.rates[0][:, :-1].T))
        crossings = [n / v for n, v in zip(self.motion.probe.cells, speeds, strict=True) if v]
        span = max(crossings, default=self.duration or 1 / (self.cost_turn or 1))
        return min(span, self.duration or math.inf) / FEWEST_STEPS

    def excess(self, step: float, flow: np.ndarray, swing: np.ndarray) -> float:
        """Return the factor by which a step is too long.

        Its linearized `flow` carries a small change along. `swing` is how far the inputs can take
        a state along each axis within it, if they switch at the right moments.
        """

        def lasting(vectors: np.ndarray) -> float:
            return typical(np.fmin(_size(vectors), _size(_times(flow, vectors))))

        cells, spread = usual_cells(self.motion.probe), lasting(self.spread)
        watched = typical(_size(swing[:, watched_axes(self.motion.probe.program)]))
        # If the effect of an input turns by an angle a within a step, a held one loses about
        # a^2 / 24 of all that it can do. That is at most the grid, and less if the effect dies.
        effect = min(cells, 1000 * step * spread)
        turn = spread and lasting(self.bracket[:, :-1]) / spread * math.sqrt(effect)
        return max(
            self.chatter * max(step * spread, watched) / (INPUT_CELLS * cells ** (1 / 3)),
            self.chatter * watched / self.depth,
            step * max(turn, self.cost_turn * math.sqrt(cells)) / INPUT_TURN,
            step * lasting(self.rates[0][:, :-1]) / (DRIFT_CELLS * math.sqrt(cells)),
        )
