"""Pass: tighten interval bounds with the mean value form.

Plain interval arithmetic overestimates where a variable occurs twice. There f(Z) is intersected
("meet") with f(m) + J(Z) (Z - m), where m is the middle ("mid") of the box Z.
"""

from collections import Counter
from collections.abc import Sequence

from ..common.facts import SIGNS
from ..ir.derivative import derivative
from ..ir.graph import ONE, UNDEFINED, Node, apply, holds, make, substitute, walk
from ..ir.program import Program


def tighten(node: Node) -> Node:
    moving = [part for part in walk([node]) if part.depends_on("z")]
    if not all(part.is_smooth for part in moving):
        return node
    paths = Counter({node: 1})
    for part in reversed(moving):
        for argument in part.args:
            paths[argument] += paths[part]
    middles = {z: make("mid", (z,)) for z in moving if z.op == "var" and paths[z] > 1}
    if not middles:
        return node
    (estimate,) = substitute([node], middles)
    for z, middle in middles.items():
        estimate += derivative([node], {z: ONE})[0] * (z - middle)
    return make("meet", (node, estimate))


def tighten_comparisons(truths: Sequence[Node]) -> tuple[Node, ...]:
    tighter = {}
    for part in walk(truths):
        if part.op in ("lt", "le"):
            gap = part.args[0] - part.args[1]
            if (bound := tighten(gap)) is not gap:
                tighter[part] = apply(part.op, bound, 0)
    return substitute(truths, tighter)


def within_signs(program: Program, successor: list[Node]) -> list[Node]:
    """Return the successor, made undefined where a state may lose its declared sign.

    The formulas say nothing there.
    """
    for fact in program.facts:
        if fact.kind == "x" and fact.fact in SIGNS and not fact.is_kept:
            is_kept = holds(fact.fact, program.following[fact.index])
            successor = [apply("select", is_kept, successor[0], UNDEFINED), *successor[1:]]
    return successor
