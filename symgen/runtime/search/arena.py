"""Plays on the true dynamics, many at a time. Arrays have the plays along their last axis."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ...common.alarms import check_time
from ...common.concurrency import cached_property
from ...ir.graph import ONE, ZERO, Node, walk
from ...ir.input_tables import distinct_rows, laws_of, product_of
from ...ir.integration import stage_paid
from ...ir.interface import Outside
from ...ir.interpret import interpret
from ...ir.rules import is_beyond, standing
from ..core.outside import Rules, faces_of
from ..core.probe import Point, Probe
from .courses import Courses, Looks, Payments, judged
from .plans import Menu, menu_of, random_plans

# From the step and the states, and for a reply the controls too: the inputs, in the moving frame.
Control: TypeAlias = Callable[[int, np.ndarray], np.ndarray]
Reply: TypeAlias = Callable[[int, np.ndarray, np.ndarray], np.ndarray]

CHUNK = 2**14  # states at which the sets are evaluated at once, so that they stay in the cache
HUGE = 1e30


@dataclass(frozen=True)
class Arena:
    """Of the probe's grid it knows only the turn of each angle, and the faces that have `rules`."""

    probe: Probe
    rules: Rules = ()

    @cached_property
    def controls(self) -> Menu:
        program = self.probe.program
        return menu_of(program.controls, self.probe.parameters, program.needs_listed)

    @cached_property
    def disturbances(self) -> Menu:
        program = self.probe.program
        is_listed = program.probabilities is not None
        return menu_of(program.disturbances, self.probe.parameters, is_listed)

    @cached_property
    def _constants(self) -> Point:
        """The constants, with margins that are not shaped and do not level off at a box's size."""
        probe = self.probe
        spans = {"span": np.full(len(probe.grid), 1e12)}
        return probe.constants | probe.geometry | probe.plain_shapes | spans

    def at(self, roots: Sequence[Node], z: np.ndarray, **variables: object) -> np.ndarray:
        """Return a row of values for each root. The step k is 0 unless it is given."""
        out = np.empty((len(roots), *z.shape[1:]))
        point = self._constants | {"z": z, "k": [0.0]} | variables
        for row, value in zip(out, interpret(roots, point), strict=True):
            row[...] = value
        return out

    def work(self, steps: int, count: int) -> float:
        """Return about the nanoseconds that so many plays take."""
        each, looks = walk(self._step_roots), walk(self._set_roots)
        passes = self.probe.program.substeps
        costs = sum(node.cost for node in each) + passes * sum(node.cost for node in looks)
        limits = self.probe.program.limits_inputs
        return steps * (
            1200 * (len(each) + 15 + 60 * limits) + count * (costs + 150 + 600 * limits)
        )

    @cached_property
    def _step_roots(self) -> list[Node]:
        graphs = self.probe.graphs
        costs = [stage_paid(graphs), graphs.step_discount] if self.probe.program.paid else []
        return [*(node for z in (*graphs.between, graphs.successor) for node in z), *costs]

    @cached_property
    def _set_roots(self) -> list[Node]:
        graphs = self.probe.graphs
        rules = standing(self.probe.program.objective, graphs, ZERO)
        margins = graphs.allowed.margin, graphs.goal.margin
        return [rules.is_broken, rules.has_arrived, *margins, graphs.cost.terminal]

    @np.errstate(all="ignore")
    def play(self, starts: np.ndarray, steps: int, control: Control, reply: Reply) -> Courses:
        """Play from the starts, and return the judged courses.

        A control that is NaN loses the play, as none is admissible.
        """
        probe, (axes, count) = self.probe, starts.shape
        substeps = probe.program.substeps
        z, paid = np.empty((steps * substeps + 1, axes, count)), np.empty((2, steps, count))
        is_stuck = np.zeros((len(z), count), bool)
        z[0] = probe.into_turn(starts.copy())
        for k in range(steps):
            check_time()
            here, after = z[k * substeps], slice(k * substeps + 1, (k + 1) * substeps + 1)
            u = control(k, here)
            values = self.at(self._step_roots, here, u=u, w=reply(k, here, u), k=[float(k)])
            z[after] = values[: substeps * axes].reshape(substeps, axes, count)
            probe.into_turn(z[after].swapaxes(0, 1))
            if probe.program.paid:
                paid[:, k] = values[-2:]
            if probe.program.limits_inputs:
                is_stuck[after] = np.isnan(u).any(axis=0)
        looks, terminal = self._looks(z, is_stuck, substeps, steps == probe.horizon)
        program, has_horizon = probe.program, steps == probe.horizon
        payments = Payments(
            paid[0], paid[1], terminal[::substeps], has_horizon, program.objective.join
        )
        return judged(z[::substeps], looks, payments if program.paid else None, program.has_goal)

    def _looks(
        self, z: np.ndarray, is_stuck: np.ndarray, substeps: int, has_horizon: bool
    ) -> tuple[Looks, np.ndarray]:
        """Return the sets at each of the states, and the terminal cost."""
        graphs, z = self.probe.graphs, z.swapaxes(0, 1)
        steps, done = np.divmod(np.arange(z.shape[1]), substeps)
        k = (steps + np.array([0, *graphs.phases], float)[done])[:, None]
        rows = max(CHUNK // z.shape[2], 1)
        chunks = (np.s_[i : i + rows] for i in range(0, len(k), rows))
        values = np.hstack(
            [self.at(self._set_roots, z[:, chunk], k=[k[chunk]]) for chunk in chunks]
        )
        objective = self.probe.program.objective
        is_broken, has_arrived, allowed_margin, goal_margin, terminal = values
        if has_horizon and not objective.must_arrive:
            roots = [standing(objective, graphs, ONE).is_broken, graphs.final.margin]
            is_broken[-1], final_margin = self.at(roots, z[:, -1], k=[k[-1]])
            allowed_margin[-1] = np.where(has_arrived[-1] > 0, allowed_margin[-1], final_margin)
        is_safe, is_unsafe = (self._is_beyond(z, rule) for rule in (Outside.SAFE, Outside.UNSAFE))
        is_step = (done == 0)[:, None]
        is_safe, is_unsafe = is_safe & is_step, is_unsafe & is_step
        margins = np.nan_to_num([allowed_margin, goal_margin], nan=HUGE).clip(-HUGE, HUGE)
        looks = Looks(
            ((is_broken == 0) | is_safe) & ~is_unsafe & ~is_stuck,
            (has_arrived > 0) | is_safe,
            np.isfinite(z).all(axis=0) | is_stuck,
            np.where(is_stuck | is_unsafe, np.maximum(margins[0], 1), margins[0]),
            margins[1],
        )
        return looks, terminal

    def _is_beyond(self, z: np.ndarray, rule: Outside) -> np.ndarray:
        truth = is_beyond(faces_of(self.probe.grid, self.rules), rule)
        return self.at([truth], z, **self.probe.geometry)[0] > 0

    def planned_control(self, plans: np.ndarray) -> Control:
        """Return a policy that follows the plans.

        Where a planned control is not admissible, it takes the nearest spare one that is.
        """
        planned, menu = self.controls.values(plans), self.controls
        if not self.probe.program.limits_inputs:
            return lambda k, z: planned[k]
        spares = menu.values(menu.spares)

        def control(k: int, z: np.ndarray) -> np.ndarray:
            u = planned[k]
            if len(wrong := np.flatnonzero(~self._is_admissible(k, z, u))):
                gaps = abs(plans[k][:, wrong, None] - menu.spares[:, None]).sum(axis=0)
                z = np.broadcast_to(z[:, wrong, None], (len(z), *gaps.shape))
                gaps[~self._is_admissible(k, z, spares[:, None])] = np.inf
                is_found = np.isfinite(gaps.min(axis=1))
                u[:, wrong] = np.where(is_found, spares[:, gaps.argmin(axis=1)], np.nan)
            return u

        return control

    def _is_admissible(self, k: int, z: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Return whether each control is admissible against every disturbance."""
        truth = self.probe.graphs.admissible.truth
        point = {"z": z[..., None], "u": u[..., None], "w": self._listed_replies, "k": [float(k)]}
        (truths,) = interpret([truth], self._constants | point)
        return np.broadcast_to((np.atleast_1d(truths) > 0).all(axis=-1), z.shape[1:])

    @cached_property
    def _listed_replies(self) -> np.ndarray:
        return distinct_rows(self.probe.program.disturbances, self.probe.parameters).T

    def planned_reply(self, plans: np.ndarray) -> Reply:
        planned = self.disturbances.values(plans)
        return lambda k, z, u: planned[k]

    def random_reply(self, random: np.random.Generator, steps: int, groups: int) -> Reply:
        """Return a reply in which an opponent follows a random plan, and what is random is drawn.

        The plays are in so many equal groups, one after another. Those of a group have one luck.
        """
        program, menu = self.probe.program, self.disturbances
        drawn = menu.values(random_plans(random, steps, len(menu.tables), groups))
        if program.averages_noise:
            for column, law in laws_of(program.disturbances, self.probe.parameters).items():
                drawn[:, column] = law.at(random.normal(size=(steps, groups)))
        if program.probabilities is None:
            return lambda k, z, u: drawn[k].repeat(z.shape[1] // groups, axis=1)
        rows, luck = product_of(menu.tables).T, random.random((steps, groups))
        weights = np.array(program.probabilities)[:, None]

        def reply(k: int, z: np.ndarray, u: np.ndarray) -> np.ndarray:
            formulas = self.probe.graphs.chances
            sums = (self.at(formulas, z, u=u, k=[float(k)]) if formulas else weights).cumsum(axis=0)
            draws = luck[k].repeat(z.shape[1] // groups) * sums[-1]
            return rows[:, (sums[:-1] <= draws).sum(axis=0)]

        return reply
