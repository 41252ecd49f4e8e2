"""One step of each scheme, in the one form that the kernel computes:

    V_k = finish(max(floor, min(ceiling, min_u max_w (cost + discount V_{k+1}(successor)))))

The variable "own" is V_{k+1} at the node itself, "best" is the argument of finish, and "cap" keeps
a sum of 0/1 costs finite at a fixed point. Axis i starts at ("lo", i) and has ("scale", i) cells
in a unit of length. The operation "penalty" makes an undefined set count against the controller,
and reads the margin from a table where the solve has made one.
"""

from dataclasses import dataclass

from ..ir.graph import ONE, ZERO, Node, apply, make, var
from ..ir.layout import Layout
from ..ir.program import Program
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


def recursion(program: Program, scheme: Scheme, layout: Layout) -> Recursion:
    graphs = program.graphs
    positions = [(graphs["successor"][i] - var("lo", i)) * var("scale", i) for i in layout.order]
    if program.objective == "minimize":
        stage, terminal, discount = graphs["cost"]
        return Recursion(_penalty(terminal), positions, cost=stage, discount=discount)

    def penalty(name: str) -> Node:
        truth, margin = graphs[name]
        value = margin if scheme.interpolates else 1 - truth
        return value if truth.op == "const" and value.op == "const" else _penalty(value, name)

    # If the winning set only shrinks or only grows, the last value bounds the new one. That saves
    # evaluating the set, and lets the search over inputs stop sooner. A read that can overshoot
    # would have its errors kept for good, so it does without.
    own = var("own") if program.is_monotone and scheme.is_monotone else None
    allowed = penalty("allowed")
    if program.objective == "reach":
        goal = penalty("goal")
        return Recursion(apply("max", allowed, goal), positions, allowed, own or goal)
    if not scheme.interpolates:
        total = apply("min", allowed + var("best"), var("cap"))
        return Recursion(penalty("final"), positions, ZERO, finish=total)
    return Recursion(penalty("final"), positions, own or allowed)


def _penalty(value: Node, name: str = "") -> Node:
    # It counts nodes, so it must not be hoisted out of the loop over them.
    return make("penalty", (var("node"), value), int(name != "allowed"))
