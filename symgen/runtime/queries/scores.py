"""What a play paid, and whether it met its objective. No layer is read."""

from collections.abc import Sequence

import numpy as np

from ...ir.graph import ONE, ZERO, Node, var
from ...ir.integration import stage_paid
from ...ir.interface import Fields
from ...ir.interpret import interpret
from ...ir.rules import standing
from ...ir.turns import in_grid_turn
from ..core.probe import Point, Probe
from .plant import Scores


class Referee:
    """The problem's formulas at full states, which have a row for each coordinate."""

    def __init__(self, probe: Probe) -> None:
        self.probe, self.graphs = probe, probe.graphs
        self.constants = probe.constants | probe.geometry | probe.plain_shapes

    def at(
        self, roots: list[Node], x: np.ndarray, k: float, inputs: Point | None = None
    ) -> list[np.ndarray]:
        point = self.constants | {"x": x, "k": [float(k)]} | (inputs or {})
        values = interpret([*in_grid_turn(roots, self.graphs.reduce), self.graphs.scale], point)
        return [np.broadcast_to(value, x.shape[1:]) for value in values]

    def sets(self, x: np.ndarray, k: float, is_last: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Return where a play is lost, and where it has arrived."""
        rules = standing(self.probe.program.objective, self.graphs, ONE if is_last else ZERO)
        has_arrived, is_broken, _ = self.at([rules.has_arrived, rules.is_broken], x, k)
        return (is_broken > 0) | np.isnan(x).any(axis=0), has_arrived > 0

    def in_frame(self, x: np.ndarray, u: np.ndarray, w: np.ndarray) -> Point:
        """Return the inputs in the moving frame.

        The frame's disturbance is the one that turns back to w, by Newton's method.
        """
        graphs, seen = self.graphs, w.copy()

        def turned(reply: np.ndarray) -> np.ndarray:
            return np.array(
                np.broadcast_arrays(*interpret(graphs.world_disturbance, {"x": x, "w": reply}))
            )

        is_turned = len(w) > 0 and any(node.op != "var" for node in graphs.world_disturbance)
        for _ in range(4 * is_turned):
            here = turned(seen)
            slopes = np.array([turned(seen + 1e-6 * e[:, None]) - here for e in np.eye(len(w))]).T
            step = np.linalg.pinv(np.nan_to_num(slopes) / 1e-6) @ (w - here).T[..., None]
            seen += step[..., 0].T
        return {"u": interpret(graphs.frame_control, {"x": x, "u": u}), "w": seen}


@np.errstate(all="ignore")
def scores(
    probe: Probe,
    axes: Sequence[Fields],
    states: np.ndarray,
    controls: np.ndarray,
    disturbances: np.ndarray,
) -> Scores:
    """Return each play's cost, or None if there is none, and whether it was won.

    `axes` are those of the Setup.
    """
    referee, program, graphs, batch = Referee(probe), probe.program, probe.graphs, states.shape[:-2]
    count, steps = int(np.prod(batch)), controls.shape[-2]
    x, u, w = (
        a.reshape(count, *a.shape[-2:]).transpose(1, 2, 0) for a in (states, controls, disturbances)
    )
    is_lost, has_arrived = np.zeros((2, count), bool)
    join = program.objective.join
    paid, weight = np.full(count, -np.inf if join.identity is None else 0.0), np.ones(count)

    def visit(here: np.ndarray, k: float, is_last: bool = False) -> np.ndarray:
        lost, arrived = referee.sets(here, k, is_last)
        is_open = ~(is_lost | has_arrived)
        is_lost[is_open & lost], has_arrived[is_open & arrived] = True, True
        return ~(is_lost | has_arrived)

    def keep_to_the_grid(here: np.ndarray) -> None:
        if not program.is_constrained:
            return
        *reduced, _ = referee.at([var("z", axis["coordinate"]) for axis in axes], here, 0)
        for axis, z in zip(axes, reduced, strict=True):
            is_lost[~has_arrived & ((z < axis["safe_from"]) | (z > axis["safe_to"]))] = True

    last = steps if probe.horizon is None else min(steps, probe.horizon)
    roots = [stage_paid(graphs), graphs.cost.discount, graphs.admissible.truth]
    for k in range(last):
        keep_to_the_grid(x[k])
        is_open = visit(x[k], k)
        uses_w = any(root.depends_on("w") for root in roots)
        inputs = referee.in_frame(x[k], u[k], w[k] if uses_w else w[k][:0])
        stage, discount, admissible, scale = referee.at(roots, x[k], k, inputs)
        is_lost |= is_open & ~(admissible > 0)
        paid = np.where(is_open, join(paid, weight * scale * stage), paid)
        weight = weight * discount
        point = referee.constants | {
            "x": x[k],
            "u": u[k],
            "w": w[k],
            "k": [float(k)],
            "share": [1.0],
        }
        for phase in graphs.phases:
            point["x"] = here = np.array(
                np.broadcast_arrays(paid, *interpret(graphs.substep, point))
            )[1:]
            point["k"] = [k + float(phase)]
            visit(here, k + float(phase))
        if program.tests_step_end:
            visit(x[k + 1], k)
    keep_to_the_grid(x[last])
    is_open = visit(x[last], last, last == probe.horizon)
    if last == probe.horizon or join.identity is None:  # the last state is part of any peak
        terminal, scale = referee.at([graphs.cost.terminal], x[last], last)
        paid = np.where(is_open, join(paid, weight * scale * terminal), paid)
    # A cost that has a horizon may end with its terminal cost in place of its goal.
    must_arrive = program.has_goal and not (program.paid and probe.horizon is not None)
    won = (has_arrived if must_arrive or program.objective.must_arrive else ~is_lost).reshape(batch)
    cost = np.where(is_lost, np.inf, paid).reshape(batch)[()] if program.paid else None
    return cost, won if batch else bool(won)
