"""Pass: what a pair of inputs meets on its way to the next layer.

It has a `passage`, that it is admissible and keeps to the allowed set between the steps, and an
`arrival`, that it meets the goal there and has kept to that set so far. Its value is then

    min(arrival, max(passage, V_{k+1}(successor))).

A constrained cost also tests its sets at the successor itself, by the step k + 1 and the "horizon".
The passage of a Peak is the largest h on the way.
"""

from collections.abc import Callable

from ..ir.graph import FAR, ONE, TINY, ZERO, Node, apply, substitute, var
from ..ir.program import Program
from ..ir.schemes import Scheme
from ..ir.turns import in_grid_turn
from .recursion import growth, step_cost


def has_passage(program: Program) -> bool:
    has_substeps = bool(program.sets and program.graphs.between)
    is_limited = program.is_constrained or program.limits_inputs
    return has_substeps or is_limited or program.objective.passage(program.graphs) is not None


def truths_between(program: Program) -> tuple[Node, Node]:
    """Return the truths (passage, arrival) of a step, which are 1 where they hold."""
    passage, arrival = ONE, ZERO
    for allowed, goal in _sets_between(program, lambda truth, margin: truth):
        passage = apply("min", passage, allowed)
        arrival = arrival if goal is None else apply("max", arrival, apply("min", passage, goal))
    admissible = program.graphs.admissible.truth
    return apply("select", admissible, passage, 0), apply("select", admissible, arrival, 0)


def penalties_between(
    program: Program, scheme: Scheme, averages: bool = False
) -> tuple[Node, Node]:
    """Return (passage, arrival) as the scheme's values, which are at most 0 where they hold."""

    def penalty(truth: Node, margin: Node) -> Node:
        value = margin if scheme.interpolates else (1 - truth) * round(scheme.levels[-1] + 0.5)
        is_defined = apply("positive", apply("abs", value) + 1)
        return apply("select", is_defined, value, var("unit")) if value.uses else value

    if (least := program.objective.passage(program.graphs)) is not None:
        return least, FAR
    passage, arrival = -FAR, FAR
    if program.limits_inputs:
        passage = penalty(*program.graphs.admissible)
    if program.is_constrained and program.graphs.chances and not averages:
        # What cannot happen breaks no constraint.
        arrival = apply("select", apply("positive", step_cost(program, scheme)[2]), FAR, passage)
    looks = _sets_between(program, penalty)
    if program.is_constrained:
        looks.append(_at_successor(program, penalty))
    else:
        scaled = zip(growth(program, scheme), looks, strict=False)
        looks = [(_times(f, allowed), goal and _times(f, goal)) for f, (allowed, goal) in scaled]
    for allowed, goal in looks:
        passage = apply("max", passage, allowed)
        arrival = arrival if goal is None else apply("min", arrival, apply("max", passage, goal))
    return passage, arrival


def _times(factor: Node, margin: Node) -> Node:
    """Return the margin times the factor. A positive margin stays so, however small the factor."""
    least = apply("select", apply("le", margin, 0), -FAR, TINY)
    return margin if factor is ONE else apply("max", factor * margin, least)


def only_on_the_grid(program: Program, goal: Node, otherwise: Node) -> Node:
    """Return the goal, with `otherwise` in its place beyond an unsafe face.

    An unsafe face is a constraint on a cost, so no play arrives beyond one.
    """
    if not (program.is_constrained and program.has_goal):
        return goal
    for i in range(len(program.reduced)):
        for pair in (var("safe_from", i), var("z", i)), (var("z", i), var("safe_to", i)):
            goal = apply("select", apply("le", *pair), goal, otherwise)
    return goal


def _at_successor(program: Program, form: Callable[[Node, Node], Node]) -> tuple[Node, Node | None]:
    """Return the constraint's and the goal's margins at the successor.

    The next layer has the margins. Here they count only where it could miss their sign.
    """
    later = {var("k"): var("k") + 1}
    allowed, goal, final = substitute([form(*pair) for pair in program.sets.values()], later)
    goal = only_on_the_grid(program, goal, FAR)
    allowed, goal, final = in_grid_turn([allowed, goal, final], program.graphs.successor)
    if final is not allowed:
        last = apply("max", allowed, apply("min", goal, final)) if program.has_goal else final
        allowed = apply("select", apply("le", var("horizon"), var("k") + 1), last, allowed)
    broken = apply("select", apply("le", allowed, 0), -FAR, allowed)
    return broken, goal if program.has_goal else None


def _sets_between(
    program: Program, form: Callable[[Node, Node], Node]
) -> list[tuple[Node, Node | None]]:
    names = ["allowed", *["goal"] * program.has_goal] if program.sets else []
    sets = [form(*program.sets[name]) for name in names]
    looks = [
        in_grid_turn(substitute(sets, {var("k"): var("k") + phase}), z)
        for z, phase in zip(program.graphs.between, program.graphs.phases, strict=True)
        if sets
    ]
    if sets and program.tests_step_end:
        looks.append(in_grid_turn(sets[:1], program.graphs.successor))
    return [(allowed, goal[0] if goal else None) for allowed, *goal in looks]
