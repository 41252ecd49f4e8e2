"""The trial of a step: its substeps, against twice as many, at samples of the grid."""

from dataclasses import dataclass

import numpy as np

from ...common.concurrency import cached_property
from ...common.constants import COST_ERROR, MISSED_CELLS, PATH_CELLS, STEP_ERROR
from ...ir.graph import Node, apply
from .motion import FlowSamples, typical, usual_cells


def excess_of(samples: FlowSamples, step: float, substeps: int) -> float:
    """Return the largest of a step's errors, each over what is allowed."""
    motion = samples.led_in(step)
    return _StepTrial(motion, step, substeps).excess() if len(motion.time) else 0


@dataclass(frozen=True)
class _StepTrial:
    motion: FlowSamples
    step: float
    substeps: int

    @cached_property
    def _paths(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return [self.motion.path(self.step, count) for count in (self.substeps, 2 * self.substeps)]

    @cached_property
    def _finer(self) -> tuple[np.ndarray, np.ndarray]:
        """The states of the finer path, in the grid's turn, and their times."""
        shares = np.linspace(0, 1, 2 * self.substeps + 1)[:, None]
        z = self.motion.probe.into_turn(self._paths[1][0].copy())
        return z, self.motion.later(self.step * shares)

    @cached_property
    def _last(self) -> np.ndarray:
        """The substep after which each sample is judged: the first that ends its play."""
        graphs, (z, times) = self.motion.probe.program.graphs, self._finer
        truths = [graphs.allowed.truth, graphs.goal.truth]
        allowed, goal = self.motion.at(truths, z=z[:, 2::2], k=[times[2::2]])
        has_ended = ~(allowed > 0) | (goal > 0)
        return 1 + np.where(has_ended.any(axis=0), has_ended.argmax(axis=0), self.substeps - 1)

    @np.errstate(all="ignore")
    def excess(self) -> float:
        graphs, objective = self.motion.probe.program.graphs, self.motion.probe.program.objective
        allowed, goal = graphs.allowed.margin, graphs.goal.margin
        misses = [
            self._missed(allowed),
            self._missed(-apply("max", goal, allowed) if goal.uses else goal),
        ]
        if objective.joins == "max":
            misses.append(self._missed(graphs.cost.terminal, is_margin=False))
        return max(self._of_states(), self._of_cost(), *misses)

    def _cells_apart(self, z: np.ndarray, other: np.ndarray) -> np.ndarray:
        probe = self.motion.probe
        gaps, periods = z - other, np.array(probe.geometry["period"])[:, None]
        gaps -= periods * np.rint(gaps * np.array(probe.geometry["frequency"])[:, None])
        return abs(gaps / probe.spacing[:, None]).max(axis=0)

    def _of_states(self) -> float:
        probe, samples = self.motion.probe, np.arange(len(self._last))
        (coarse, _), (fine, _) = self._paths
        ends = coarse[:, self._last, samples], fine[:, 2 * self._last, samples]
        errors, moves = self._cells_apart(*ends), self._cells_apart(ends[1], fine[:, 0])
        # A fast mode may be inaccurate on its way, if it has settled by the end of the step.
        errors = np.fmin(errors, self._cells_apart(coarse[:, -1], fine[:, -1]))
        # Far beyond the grid, it only matters that a state is there.
        beyond = abs(probe.places(probe.into_turn(ends[1])).T - probe.cells / 2) - probe.cells / 2
        errors /= 1 + np.nan_to_num(beyond).max(axis=1).clip(0, probe.cells.max())
        errors, moves = errors[self.motion.goes_on], moves[self.motion.goes_on]
        # A set's kernel takes a step from every node, even where the play has ended.
        if not (probe.program.is_constrained or np.isfinite(coarse[:, -1]).all()):
            return np.inf
        worst = np.nan_to_num(errors, nan=np.inf).max(initial=0) / PATH_CELLS
        usual = typical(errors) * usual_cells(probe) / (STEP_ERROR * (typical(moves) or 1))
        return max(float(worst), usual)

    def _of_cost(self) -> float:
        is_whole = (self._last == self.substeps) & self.motion.goes_on
        (coarse, coarse_scale), (fine, scale) = (paid[:, is_whole] for _, paid in self._paths)
        size, growth = typical(abs(fine)), typical(abs(np.log(scale)))
        of_scale = typical(abs(np.log(coarse_scale / scale))) * max(
            usual_cells(self.motion.probe), 1
        )
        return max(
            size and float(np.nan_to_num(abs(coarse - fine)).mean()) / (COST_ERROR * size),
            growth and of_scale / (STEP_ERROR * growth),
        )

    def _missed(self, margin: Node, is_margin: bool = True) -> float:
        """Measure how much of the margin's peak lies between two tests of it.

        The tests must see half of how deep a path goes into a set, so that none jumps over one.
        """
        if not margin.uses:
            return 0
        motion, (z, times) = self.motion, self._finer
        values = np.nan_to_num(motion.at([margin], z=z, k=[times])[0], nan=-np.inf)
        where = values.argmax(axis=0), np.arange(values.shape[1])
        peak, seen = values[where], values[::2].max(axis=0)
        sides = np.c_[np.diag(motion.probe.spacing), -np.diag(motion.probe.spacing)][..., None]
        around = z[:, None, *where] + sides
        (beside,) = motion.at([margin], z=around, k=[times[where]])
        cell = np.fmax.reduce(abs(beside - peak))
        allowed = np.maximum(MISSED_CELLS * cell, is_margin * abs(peak) / 2)
        return float(np.nan_to_num((peak - seen) / allowed)[motion.goes_on].max(initial=0))
