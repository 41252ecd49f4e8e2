"""Samples of how the state moves along an ODE's own flow. Lengths are in cells of the grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...common.concurrency import cached_property, kept_on_first
from ...common.constants import STEP_SAMPLES
from ...ir.derivative import derivative
from ...ir.graph import ONE, ZERO, Node, axes_of, substitute, var
from ...ir.integration import substep
from ...ir.interpret import interpret
from ...ir.program import Program
from ..core.probe import Point, Probe


@dataclass(frozen=True)
class Motion:
    """Reduced states `z` with a time and a pair of inputs each, along the last axis."""

    probe: Probe
    z: np.ndarray
    time: np.ndarray
    inputs: Point

    def at(self, roots: Sequence[Node], **variables: object) -> np.ndarray:
        """Return a row for each root."""
        point: Point = self._constants | self.inputs | {"z": self.z, "k": [self.time]} | variables
        shape = np.broadcast_shapes(
            np.shape(point["k"][0]), np.shape(point["x" if "x" in point else "z"])[1:]
        )
        out = np.empty((len(roots), *shape))
        for row, value in zip(out, interpret(roots, point), strict=True):
            row[...] = value
        return out

    @cached_property
    def _constants(self) -> Point:
        probe = self.probe
        constants = probe.constants | probe.geometry | probe.plain_shapes
        unit_step = {"p": [*probe.parameters[:-1], 1.0]}  # so that k is the time
        return constants | unit_step if probe.program.is_continuous else constants

    def later(self, length: float | np.ndarray) -> np.ndarray:
        """Return the times after so long. With a dt, lengths are in steps, and k stays as it is."""
        return self.time + length * self.probe.program.is_continuous

    def taken(self, samples: np.ndarray | slice) -> "Motion":
        inputs = {kind: rows[:, samples] for kind, rows in self.inputs.items()}
        return Motion(self.probe, self.z[:, samples], self.time[samples], inputs)

    @cached_property
    def velocity(self) -> np.ndarray:
        return self.at(reduced_flow(self.probe.program)[:-2])

    @cached_property
    def stiffness(self) -> np.ndarray:
        """The largest size of an eigenvalue of the rates' Jacobian, at each sample."""
        graphs = self.probe.program.graphs
        slopes = self.at(_jacobian(self.probe.program), x=self.at(graphs.lift))
        matrices = np.nan_to_num(slopes, posinf=0, neginf=0).T.reshape(-1, *[len(graphs.lift)] * 2)
        return abs(np.linalg.eigvals(matrices)).max(axis=1)

    def path(
        self, length: float | np.ndarray, count: int, switches: Sequence[np.ndarray] = ()
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the reduced states of so many substeps, from the start on, and what was paid.

        `switches` are the disturbances of the substeps, if they are not held.
        """
        graphs, each = self.probe.program.graphs, length / count
        x, roots = self.at(graphs.lift), _substep(self.probe.program)
        points = [np.r_[x, np.zeros((2, *x.shape[1:]))]]
        for done in range(count):
            time = self.later(done * each)
            w = switches[done] if switches else self.inputs["w"]
            points.append(self.at(roots, x=points[-1], w=w, k=[time], share=[each]))
        return self.at(graphs.reduce, x=np.stack(points, axis=1)), points[-1][-2]


def on_grid(probe: Probe, duration: float | None) -> Motion:
    """Return samples of the probe's box, at which a play goes on."""
    random = np.random.default_rng(0)
    places = probe.nodes(random)
    for row, axis in zip(places, probe.grid, strict=True):
        if not axis.is_discrete:  # many are at its ends, where rates are largest
            row[:] = (random.uniform(-0.05, 1.05, STEP_SAMPLES) * axis.cells).clip(0, axis.cells)
    return going_on(probe, np.array(probe.states(places)), duration)


def going_on(probe: Probe, z: np.ndarray, duration: float | None) -> Motion:
    """Return the states with random times and inputs, but none at which a play has ended."""
    random, graphs = np.random.default_rng(1), probe.program.graphs
    point, time = probe.point(random, z.shape[1]), random.random(z.shape[1:]) * (duration or 0)
    time = time if probe.program.is_continuous else probe.before_last(point)["k"][0]
    motion = Motion(probe, z, time, {"u": point["u"], "w": point["w"]})
    regions = graphs.admissible, graphs.allowed, graphs.goal
    admissible, allowed, goal = motion.at([region.truth for region in regions])
    is_defined = np.isfinite(motion.velocity).all(axis=0) & (admissible > 0)
    goes_on = is_defined & (allowed > 0) & ~(goal > 0)
    # A set may be too small for the samples, and its plays then move as those around it do.
    return motion.taken(goes_on if goes_on.sum() > len(time) / 8 else is_defined)


@kept_on_first
def reduced_flow(program: Program) -> tuple[Node, ...]:
    """Return the rates of the reduced state, of the cost and of the discount's log, at z."""
    graphs = program.graphs
    rates = derivative(graphs.reduce, {var("x", i): rate for i, rate in enumerate(graphs.rates)})
    lifted = {var("x", i): node for i, node in enumerate(graphs.lift)}
    return substitute([*rates, *(graphs.running or (ZERO, ZERO))], lifted)


def watched_axes(program: Program) -> list[int]:
    """Return the axes that the objective, or a limit on the inputs, reads."""
    graphs = program.graphs
    regions = graphs.allowed, graphs.goal, graphs.final, graphs.admissible
    costs = *reduced_flow(program)[-2:], graphs.cost.terminal
    return axes_of(*costs, *(region.truth for region in regions))


@kept_on_first
def _substep(program: Program) -> tuple[Node, ...]:
    start = [var("x", i) for i in range(len(program.state) + 2)]
    return substep(program.graphs, start, 1, 0, var("share"))


@kept_on_first
def _jacobian(program: Program) -> tuple[Node, ...]:
    rates = program.graphs.rates
    return tuple(node for i in range(len(rates)) for node in derivative(rates, {var("x", i): ONE}))


def typical(sizes: np.ndarray) -> float:
    """Return the mean, with the largest few cut down, lest a singular point decide it."""
    if not len(some := np.sort(sizes[np.isfinite(sizes) & (sizes > 0)])):
        return 0
    return float(np.minimum(some, some[len(some) * 19 // 20]).sum() / len(sizes))


def usual_cells(probe: Probe) -> float:
    """Return the geometric mean of the numbers of cells along the axes that hold no modes."""
    cells = [axis.cells for axis in probe.grid if not axis.is_discrete]
    return float(np.exp(np.mean(np.log(cells or [1]))))
