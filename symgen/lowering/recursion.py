"""One step of each scheme, in the one form that the kernel computes:

    V_k = finish(max(floor, min(ceiling, min_u max_w (cost + discount V_{k+1}(successor)))))

The variable "own" is V_{k+1} at the node itself, "best" is the argument of finish, and "cap" keeps
a sum of 0/1 costs finite at a fixed point. Axis i starts at ("lo", i) and has ("scale", i) cells
in a unit of length. The operation "penalty" makes an undefined set count against the controller,
and reads the margin from a table where the solve has made one. The variable "reply" is the
number of a pair's disturbance.

A constrained cost has that form twice over. Its margin has the floor and the ceiling, and its cost
is the least among the controls that keep the margin at most 0: see constrained.h.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial, reduce

import numpy as np

from ..common.constants import HASTE_ROUNDINGS, SHARE_ROOM
from ..ir.graph import ONE, UNDEFINED, ZERO, Node, apply, const, make, substitute, var
from ..ir.integration import stage_paid
from ..ir.layout import Layout
from ..ir.program import Program
from ..ir.risks import step_risk
from ..ir.schemes import Scheme


@dataclass(frozen=True)
class Recursion:
    terminal: Node
    positions: list[Node]  # the successor, in cells from the grid's corner, in memory order
    floor: Node | None = None
    ceiling: Node | None = None
    cost: Node = ZERO
    discount: Node = ONE
    finish: Node = var("best")  # noqa: RUF009
    chance: Node = ONE  # of the pair's disturbance, if the layout averages over those
    last_sets: tuple[Node, ...] = ()  # of a constrained cost: the margins that its last layer needs
    has_stage: bool = False  # a step adds its cost to the next value, and does not only scale that


def recursion(program: Program, scheme: Scheme, layout: Layout, dtype: str) -> Recursion:
    graphs = program.graphs
    positions = [(graphs.successor[i] - var("lo", i)) * var("scale", i) for i in layout.order]

    def penalty(number: int, truth: Node, margin: Node) -> Node:
        value = margin if scheme.interpolates else 1 - truth
        return value if truth.op == "const" == value.op else _penalty(value, number)

    margins = {name: penalty(i, *region) for i, (name, region) in enumerate(program.sets.items())}
    # If the winning set only shrinks or only grows, the last value bounds the new one. That saves
    # evaluating the set, and lets the search over inputs stop sooner. A read that can overshoot
    # would have its errors kept for good, so it does without.
    last = var("own") if program.is_monotone and scheme.is_monotone else None
    terminal, floor, ceiling = program.objective.bounds(graphs, margins, last)
    stage, discount, chance = step_cost(program, scheme)
    step = Recursion(terminal, positions, floor, ceiling, chance * stage, chance * discount)
    if layout.averages:
        step = replace(step, cost=stage, discount=discount, chance=chance)
    if program.is_cost:
        step = replace(step, finish=_with_haste(program, dtype), has_stage=True)
    if program.is_constrained:
        return replace(step, last_sets=tuple(margins.values()))
    if program.is_chance:
        step = replace(step, finish=apply("min", step.finish, 1))
    if program.is_cost:
        return replace(step, terminal=_penalty(terminal))
    if scheme.interpolates or program.objective.must_arrive:
        return step
    # The paper's own recursion counts the steps outside the set.
    total = apply("min", margins["allowed"] + var("best"), var("cap"))
    return replace(step, floor=ZERO, finish=total)


def _with_haste(program: Program, dtype: str) -> Node:
    """Return the best cost, made a little worse for each step at a fixed point.

    To put off a goal or a reward would tie with the best control, and rounding would decide.
    """
    best, discount = var("best"), program.graphs.step_discount
    is_fixed = not program.is_chance and all(kind == "p" for kind, _ in discount.uses)
    if program.is_peak or not (program.has_goal or is_fixed):
        return best
    haste = const(Fraction(HASTE_ROUNDINGS * float(np.finfo(dtype).eps)))
    if is_fixed:  # a discount is haste enough
        haste = apply("select", apply("lt", discount, 1), 0, haste)
    if haste is ZERO:
        return best
    haste = apply("select", apply("lt", var("horizon"), 10**29), 0, haste)
    # Of other costs, only a reward promises an arrival.
    return best * (ONE + haste) if program.is_chance else apply("max", best, best * (ONE - haste))


def growth(program: Program, scheme: Scheme) -> Sequence[Node]:
    """Return the factors that bring the value after each substep into the units of z.

    Counts and verdicts have no units. At a fixed point, a set's worst margin would be infinite or
    zero along a path that grows or shrinks, so there each margin stays in its own state's units.
    """
    if not program.graphs.growth or not (program.is_cost or scheme.interpolates):
        return [ONE] * program.substeps
    has_end = ONE if program.is_cost else apply("lt", var("horizon"), 10**29)
    return [apply("select", has_end, factor, 1) for factor in program.graphs.growth]


def step_cost(program: Program, scheme: Scheme) -> tuple[Node, Node, Node]:
    """Return (stage, discount, chance) for a pair of inputs.

    The stage is undefined if the discount or a chance is out of range.
    """
    if program.is_chance:
        return *step_risk(program), ONE
    if program.is_peak:
        return (discount := program.graphs.step_discount) * _rise_beyond(program), discount, ONE
    stage, discount = stage_paid(program.graphs), program.graphs.cost.discount
    chances = program.graphs.chances
    chance = chances[-1] if chances else ONE
    for number in reversed(range(len(chances) - 1)):
        chance = apply("select", apply("le", var("reply"), number), chances[number], chance)
    shares = [*chances] + [discount] * discount.depends_on("z", "u", "w", "k", "table")
    misses = [apply("abs", share - Fraction(1, 2)) - Fraction(1, 2) for share in shares]
    misses += [apply("abs", sum(chances, ZERO) - 1)] * bool(chances)
    if misses:
        worst = reduce(partial(apply, "max"), misses)
        stage = apply("select", apply("le", worst, SHARE_ROOM), stage, UNDEFINED)
    goes_on = step_risk(program)[1] if program.stops else ONE
    return stage, discount * growth(program, scheme)[-1] * goes_on, chance


def _rise_beyond(program: Program) -> Node:
    """Return how much higher h is at the successor than at the nearest point of the grid.

    Beyond the grid, the value of a Peak is taken to rise as h does.
    """
    graphs, nearest = program.graphs, []
    for i, z in enumerate(graphs.successor):
        clamped = apply("min", apply("max", z, var("lo", i)), var("lo", i) + var("span", i))
        nearest.append(apply("select", apply("positive", var("period", i)), z, clamped))

    def h_at(state: Sequence[Node]) -> Node:
        moved = {var("z", i): z for i, z in enumerate(state)} | {var("k"): var("k") + 1}
        return substitute([graphs.cost.terminal], moved)[0]

    return h_at(graphs.successor) - h_at(nearest)


def _penalty(value: Node, table: int = 0) -> Node:
    # It counts nodes, so it must not be hoisted out of the loop over them.
    return make("penalty", (var("node"), value), table)
