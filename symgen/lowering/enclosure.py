"""Pass: tighten interval bounds with the mean value form.

Plain interval arithmetic overestimates where a variable occurs twice. There f(Z) is intersected
("meet") with f(m) + J(Z) (Z - m), where m is the middle ("mid") of the box Z.
"""

from collections import Counter
from collections.abc import Sequence

from .derivative import NOT_SMOOTH, derivative
from .graph import ONE, Node, apply, make, substitute, walk


def tighten(node: Node) -> Node:
    moving = [part for part in walk([node]) if part.depends_on("z")]
    if any(part.op in NOT_SMOOTH for part in moving):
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
