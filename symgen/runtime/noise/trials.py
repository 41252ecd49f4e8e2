"""A trial of a quadrature against a much finer one, before there is a layer to integrate."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from ...common.constants import DRAW_ERROR, DRAW_SAMPLES, LEAST_RISK, RISK_ERROR, TRIAL_STEPS
from ...common.laws import Law
from ...ir.derivative import derivative
from ...ir.distance import norm
from ...ir.graph import ONE, ZERO, Node, apply, const, substitute, var, walk
from ...ir.input_tables import laws_of
from ...ir.interpret import interpret
from ...ir.program import Draws, Program
from ...ir.risks import fates, step_risk
from ...ir.turns import in_grid_turn
from ..core.probe import Probe


class Trial:
    """What one step comes to, where the noise matters most and where it rarely does."""

    def __init__(self, probe: Probe, first: Draws, reference: Draws) -> None:
        self.probe, program = probe, probe.program
        program = replace(program, disturbances=replace(program.disturbances, draws=first))
        costs, chances = _outcomes(program)
        later_costs, later_chances = _later_outcomes(probe, first)
        costs, chances = costs + later_costs, chances + later_chances
        self.roots, self.is_share = (
            costs + chances,
            np.arange(len(costs + chances))[:, None] >= len(costs),
        )
        random = np.random.default_rng(0)
        count = int(np.clip(2e5 / len(first.rows), 4 * DRAW_SAMPLES, 2000))
        self.places = probe.anywhere(random, count)
        self.point = probe.before_last(probe.point(random, count)) | probe.geometry
        self.chosen = np.flatnonzero(probe.goes_on(self.places, self.point))
        means, spreads = self._moments(first)
        usual = abs(means).sum(axis=1, keepdims=True) / max(len(self.chosen), 1) + 1e-300
        spreads = (spreads / np.where(self.is_share, 1, usual)).max(axis=0)
        order = np.argsort(-spreads, kind="stable")[
            : max(np.sum(spreads > LEAST_RISK), DRAW_SAMPLES)
        ]
        ranks = (np.linspace(0, 1, DRAW_SAMPLES) ** 2 * (len(order) - 1)).astype(int)
        self.chosen = self.chosen[order[np.unique(ranks)]] if len(order) else self.chosen
        self.truth = self._moments(reference)[0]
        rarer = np.minimum(self.truth, 1 - self.truth) + LEAST_RISK
        self.sizes = np.where(self.is_share, rarer, np.maximum(usual, abs(self.truth)))
        self.room = np.where(
            self.is_share, np.minimum(RISK_ERROR * rarer, DRAW_ERROR), DRAW_ERROR * self.sizes
        )

    def _moments(self, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
        chosen, point = self.chosen, dict(self.point)
        point |= {kind: [row[chosen, None] for row in point[kind]] for kind in ("u", "w", "k")}
        noisy = self.probe.program.disturbances.noisy
        for column, values in zip(noisy, np.transpose(draws.rows), strict=True):
            point["w"][column] = values
        point["cell"], point["z"] = (
            np.transpose(draws.cells),
            self.probe.states(self.places[:, chosen, None]),
        )
        shape, weights = (len(chosen), len(draws.rows)), np.array(draws.weights)
        outcomes = np.array([np.broadcast_to(v, shape) for v in interpret(self.roots, point)])
        outcomes = np.where(abs(outcomes) < 1e29, outcomes, 0)
        means = (outcomes * weights).sum(axis=-1)
        return means, (abs(outcomes - means[..., None]) * weights).sum(axis=-1)

    def misses(self, draws: Draws) -> tuple[float, float]:
        """Return the worst ratio of an error to what is allowed, and that error as a share."""
        gaps = abs(self._moments(draws)[0] - self.truth)
        if not gaps.size:
            return 0, 0
        worst = np.argmax(gaps / self.room)
        return float((gaps / self.room).flat[worst]), float((gaps / self.sizes).flat[worst])


def _outcomes(program: Program) -> tuple[list[Node], list[Node]]:
    """Return the costs and the chances of a step. The next step's costs stand in for its value."""
    if program.paid is None:
        return [], list(step_risk(program))
    graphs = program.graphs
    after = {var("z", i): z for i, z in enumerate(graphs.successor)}
    stage, terminal, goal = substitute([*graphs.cost[:2], graphs.goal.truth], after)
    # A cost for all time is about its stage over what the discount takes away.
    costs = [graphs.cost.stage + stage, terminal]
    costs += [1 - graphs.cost.discount] * graphs.cost.discount.depends_on("w")
    return costs, [step_risk(program)[1] if program.stops else goal]


def _later_outcomes(probe: Probe, draws: Draws) -> tuple[list[Node], list[Node]]:
    """Return the costs and chances of the next few steps, which show where the next layer jumps.

    Noise on a speed meets a set of places only a step later. The inputs are held, and the later
    noise stays at its centre, and only blurs each comparison that it can move.
    """
    program, graphs = probe.program, probe.program.graphs
    steps = TRIAL_STEPS if probe.horizon is None else min(TRIAL_STEPS, probe.horizon - 1)
    paid = list(graphs.cost[:2]) if program.paid else []
    noisy = (node for node in walk(graphs.successor) if node.depends_on("w"))
    leaps = (node.op in ("lt", "le", "floor") for node in (*walk(paid), *noisy))
    has_cases = bool(paid) and any(leaps)
    if not (steps > 0 and (program.stops or has_cases)):
        return [], []
    laws = laws_of(program.disturbances, probe.parameters)
    centres = {var("w", column): const(Fraction(law.centre)) for column, law in laws.items()}
    blur = partial(_blurred, _spreads(probe, draws, laws))
    state, later = graphs.successor, substitute(graphs.successor, centres)
    cost, going, lost = ZERO, ONE, ZERO
    for step in range(steps):
        if step:
            state = substitute(later, {var("z", i): z for i, z in enumerate(state)})
        if program.stops:
            allowed, goal = (_softened(truth, state, blur) for truth in fates(program))
            lost, going = lost + going * (1 - allowed), going * allowed * (1 - goal)
        if has_cases:
            cost += sum(
                (_softened(formula, state, blur) for formula in substitute(paid, centres)), ZERO
            )
    # One step is taken with the draws, and they decide where these start.
    first = centres | {var("z", i): z for i, z in enumerate(graphs.successor)}
    cost, risk = substitute([cost, lost + going * int(program.has_goal)], first)
    return [cost] * has_cases, [risk] * program.stops


def _spreads(probe: Probe, draws: Draws, laws: Mapping[int, Law]) -> dict[Node, float]:
    """Return how far each axis and each noise is blurred, as a standard deviation."""

    def spread(law: Law) -> float:
        return float(np.ptp(law.at([-1, 1]))) / 2

    spreads = {var("w", c): spread(law) for c, law in laws.items() if not law.is_discrete}
    for i, axis in enumerate(probe.grid):
        added = (spread(noise.law) for noise in draws.added if noise.axis == i)
        # To interpolate blurs a leap as a noise that is uniform over a cell would.
        spreads[var("z", i)] = math.hypot(axis.spacing / math.sqrt(12), *added)
    return spreads


def _blurred(spreads: Mapping[Node, float], gap: Node) -> Node:
    """Return the probability that the gap is negative.

    The logistic distribution stands in for the normal one.
    """
    moves = [derivative([gap], {x: const(Fraction(size))})[0] for x, size in spreads.items()]
    width = norm([ZERO, *(move for move in moves if move is not ZERO)])
    share = (1 - apply("tanh", Fraction(17, 20) * gap / width)) / 2
    return apply("select", apply("positive", width), share, apply("le", gap, 0))


def _softened(formula: Node, state: tuple[Node, ...], blur: Callable[[Node], Node]) -> Node:
    """Return the formula at a state, with a chance in place of each truth, and its cases mixed."""
    moved: dict[Node, Node] = {}
    nodes = walk([formula])
    for node, there in zip(nodes, in_grid_turn(nodes, state), strict=True):
        if there.op in ("lt", "le") and node.op == there.op:
            moved[node] = blur(there.args[0] - there.args[1])
        elif node.op == "select":
            share, a, b = (moved[argument] for argument in node.args)
            is_mixed = apply("le", apply("abs", a - b), 10**29)
            moved[node] = apply("select", is_mixed, b + share * (a - b), there)
        elif any(part.op in ("lt", "le") for part in walk([node])):
            moved[node] = apply(node.op, *(moved[argument] for argument in node.args))
        else:
            moved[node] = there
    return moved[formula]
