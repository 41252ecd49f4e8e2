"""Samples of how the state moves along an ODE's own flow. Lengths are in cells of the grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common.concurrency import cached_property, kept_on_first
from ...ir.derivative import derivative
from ...ir.graph import ONE, ZERO, Node, axes_of, substitute, var, walk
from ...ir.integration import substep
from ...ir.interpret import interpret
from ...ir.program import Program
from ..core.probe import Point, Probe


@dataclass(frozen=True)
class FlowSamples:
    """Reduced states `z` with a time and a pair of inputs each, along the last axis."""

    probe: Probe
    z: np.ndarray
    time: np.ndarray
    inputs: Point
    lead: np.ndarray  # the share of a step by which each is to start earlier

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

    def taken(self, samples: np.ndarray | slice) -> "FlowSamples":
        inputs = {kind: rows[:, samples] for kind, rows in self.inputs.items()}
        return FlowSamples(
            self.probe, self.z[:, samples], self.time[samples], inputs, self.lead[samples]
        )

    def joined(self, *others: "FlowSamples") -> "FlowSamples":
        every = self, *others
        inputs = {kind: np.hstack([m.inputs[kind] for m in every]) for kind in self.inputs}
        z, time, lead = (
            np.hstack([vars(m)[name] for m in every]) for name in ("z", "time", "lead")
        )
        return FlowSamples(self.probe, z, time, inputs, lead)

    def where_defined(self) -> "FlowSamples":
        """Return the samples whose inputs are admissible, and whose rates are finite."""
        (admissible,) = self.at([self.probe.program.graphs.admissible.truth])
        return self.taken(np.isfinite(self.velocity).all(axis=0) & (admissible > 0))

    def led_in(self, step: float) -> "FlowSamples":
        """Return the samples set back by their leads, as far as the box goes."""
        probe, earlier = self.probe, step * self.lead
        (duration,) = self.at(probe.program.graphs.duration)
        lo, hi = np.transpose([(axis.lo, axis.hi) for axis in probe.grid])[..., None]
        z = probe.into_turn(self.z - earlier * duration * self.velocity).clip(lo, hi)
        return replace(self, z=z, time=self.later(-earlier).clip(0)).where_defined()

    @cached_property
    def goes_on(self) -> np.ndarray:
        """Where no set has ended the play. If that is rare, the others stand in for those."""
        graphs = self.probe.program.graphs
        allowed, goal = self.at([graphs.allowed.truth, graphs.goal.truth])
        goes_on = (allowed > 0) & ~(goal > 0)
        return goes_on | (goes_on.sum() <= len(goes_on) / 8)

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
        self, length: float | np.ndarray, count: int, switches: Sequence[Point] = ()
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the reduced states of so many substeps, from the start on; and what was paid,
        with the value's scale at the end.

        `switches` are the inputs of the substeps, if they are not held.
        """
        graphs, each = self.probe.program.graphs, length / count
        x, roots = self.at(graphs.lift), _substep(self.probe.program)
        points = [np.r_[x, np.zeros((2, *x.shape[1:]))]]
        for done in range(count):
            time = self.later(done * each)
            inputs = switches[done] if switches else {}
            points.append(self.at(roots, x=points[-1], k=[time], share=[each], **inputs))
        return self.at(graphs.reduce, x=np.stack(points, axis=1)), np.r_[
            points[-1][-2:-1], self.at([graphs.scale], x=points[-1])
        ]


def with_inputs(probe: Probe, z: np.ndarray, duration: float | None) -> FlowSamples:
    """Return the states with random times and inputs."""
    random = np.random.default_rng(1)
    point, time = probe.point(random, z.shape[1]), random.random(z.shape[1:]) * (duration or 0)
    time = time if probe.program.is_continuous else probe.before_last(point)["k"][0]
    return FlowSamples(probe, z, time, {"u": point["u"], "w": point["w"]}, 0 * time)


@np.errstate(all="ignore")
def flow_of(program: Program, point: Point) -> np.ndarray:
    """Return the full state after a step, with as many substeps as it needs. No grid is asked."""
    start = np.r_[point["x"], np.zeros((2, *point["x"].shape[1:]))]
    end = np.full_like(start, np.nan)
    for count in 4 ** np.arange(1, 7):
        coarser, end = end, start
        for done in range(count):
            k = point["k"][0] + program.is_continuous * done / count
            moved = point | {"x": end, "k": [k], "share": [1 / count]}
            end = np.array(np.broadcast_arrays(*interpret(_substep(program), moved)))
        if (abs(end - coarser) <= 1e-4 * (abs(end) + abs(start)))[:-2].all():
            break
    return end[:-2]


@kept_on_first
def reduced_flow(program: Program) -> tuple[Node, ...]:
    """Return the rates of the reduced state, of the cost and of the discount's log, at z."""
    graphs = program.graphs
    rates = derivative(graphs.reduce, {var("x", i): rate for i, rate in enumerate(graphs.rates)})
    lifted = {var("x", i): node for i, node in enumerate(graphs.lift)}
    return substitute([*rates, *(graphs.running or (ZERO, ZERO))], lifted)


@kept_on_first
def watched_axes(program: Program) -> list[int]:
    """Return the axes whose path matters, and not only its mean over a step.

    Those are read by the objective, by a limit on the inputs, or by a rate that is not affine in
    them.
    """
    graphs, (*rates, cost, log_discount) = program.graphs, reduced_flow(program)
    regions = graphs.allowed, graphs.goal, graphs.final, graphs.admissible
    switches = (node for node in walk(rates) if not node.is_smooth)
    read = axes_of(cost, log_discount, graphs.cost.terminal, *switches, *(r.truth for r in regions))
    for i in range(len(rates)):
        slopes = derivative(rates, {var("z", i): ONE})
        if i in axes_of(*slopes) or any(slope.depends_on("u", "w") for slope in slopes):
            read.append(i)
    return sorted(set(read))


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
