"""The rules of the game, as graphs: who has won at a state, and what lies beyond the grid.

They are printed for the kernel's queries and for the exports, and interpreted for the audit.
"""

from collections.abc import Iterable, Sequence
from functools import partial, reduce
from typing import NamedTuple

from ..common.constants import FACE_ROOM
from .graph import ONE, ZERO, Node, apply, var
from .graphs import Graphs
from .interface import Outside
from .objective_kinds import ObjectiveKind


class Standing(NamedTuple):
    """Truths about a play that has come to the state z at the step k. At most one is 1."""

    has_arrived: Node
    is_broken: Node  # it is outside the set that it must be in
    is_late: Node  # it had to arrive, and has no step left


def standing(objective: ObjectiveKind, graphs: Graphs, is_last: Node) -> Standing:
    """Return how a play stands. A set that is undefined at z counts against the controller."""
    allowed, goal, final = (_holds(s.truth) for s in (graphs.allowed, graphs.goal, graphs.final))
    has_arrived = all_of([allowed, goal])
    if objective.must_arrive:
        return Standing(has_arrived, negated(allowed), all_of([is_last, allowed, negated(goal)]))
    needed = allowed if final is allowed else apply("select", is_last, final, allowed)
    return Standing(has_arrived, negated(any_of([needed, has_arrived])), ZERO)


def is_beyond(faces: Sequence[Sequence[int]], rule: Outside) -> Node:
    """Return whether z is past a face with that rule. Each axis has two faces, or none."""
    truths = []
    for i, rules in enumerate(faces):
        z, lo, span = var("z", i), var("lo", i), var("span", i)
        gaps = lo - span / FACE_ROOM - z, z - (lo + span + span / FACE_ROOM)
        truths += [apply("lt", 0, gap) for at, gap in zip(rules, gaps, strict=False) if at == rule]
    return any_of(truths)


def all_of(truths: Iterable[Node]) -> Node:
    needed = [truth for truth in truths if truth is not ONE]
    return ZERO if ZERO in needed else reduce(partial(apply, "min"), needed or [ONE])


def any_of(truths: Iterable[Node]) -> Node:
    possible = [truth for truth in truths if truth is not ZERO]
    return ONE if ONE in possible else reduce(partial(apply, "max"), possible or [ZERO])


def negated(truth: Node) -> Node:
    return ONE - truth


def _holds(truth: Node) -> Node:
    return apply("positive", truth) if truth.uses else truth
