"""Pass: the sets, tested after each substep but the last.

A pair of inputs has a `passage`, that it keeps to the allowed set between the steps, and an
`arrival`, that it meets the goal there and has kept to that set so far. Its value is then

    min(arrival, max(passage, V_{k+1}(successor))).

On axis i the grid's own turn starts at ("turn", i), and has the ("period", i) and ("frequency", i).
Both are 0 on an axis that does not wrap.
"""

from collections.abc import Callable, Sequence

from ..ir.graph import ONE, ZERO, Node, apply, substitute, var, walk
from ..ir.program import Program
from ..ir.schemes import Scheme
from .margins import FAR


def looks_between(program: Program) -> bool:
    return bool(program.sets and program.between)


def truths_between(program: Program) -> tuple[Node, Node]:
    """(passage, arrival), which are 1 where they hold."""
    passage, arrival = ONE, ZERO
    for allowed, goal in _sets_between(program, lambda truth, margin: truth):
        passage = apply("min", passage, allowed)
        arrival = arrival if goal is None else apply("max", arrival, apply("min", passage, goal))
    return passage, arrival


def penalties_between(program: Program, scheme: Scheme) -> tuple[Node, Node]:
    """(passage, arrival) as the scheme's values, which are at most 0 where they hold."""

    def penalty(truth: Node, margin: Node) -> Node:
        value = margin if scheme.interpolates else (1 - truth) * round(scheme.levels[-1] + 0.5)
        is_defined = apply("positive", apply("abs", value) + 1)
        return apply("select", is_defined, value, var("unit")) if value.uses else value

    passage, arrival = -FAR, FAR
    for allowed, goal in _sets_between(program, penalty):
        passage = apply("max", passage, allowed)
        arrival = arrival if goal is None else apply("min", arrival, apply("max", passage, goal))
    return passage, arrival


def _sets_between(
    program: Program, form: Callable[[Node, Node], Node]
) -> list[tuple[Node, Node | None]]:
    sets = [form(*program.sets[name]) for name in ("allowed", "goal") if name in program.sets]
    found = [_at(sets, z) for z in program.between if sets]
    return [(allowed, goal[0] if goal else None) for allowed, *goal in found]


def _at(roots: Sequence[Node], z: Sequence[Node]) -> tuple[Node, ...]:
    """The roots at the reduced state z, which is put in the grid's turn unless a wave takes it."""
    plain = {var("z", i): zi for i, zi in enumerate(z)}
    waves = [node for node in walk(roots) if node.op in ("sin", "cos", "tan")]
    turned = {
        var("z", i): zi
        - var("period", i) * apply("floor", (zi - var("turn", i)) * var("frequency", i))
        for i, zi in enumerate(z)
    }
    return substitute(roots, turned | dict(zip(waves, substitute(waves, plain), strict=True)))
