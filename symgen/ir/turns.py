"""Formulas at a state whose angles are put in the grid's turn.

On axis i the grid's own turn starts at ("turn", i), and has the ("period", i) and ("frequency", i).
Both are 0 on an axis that does not wrap.
"""

from collections.abc import Sequence

from .graph import Node, apply, substitute, var, walk


def in_grid_turn(roots: Sequence[Node], z: Sequence[Node]) -> tuple[Node, ...]:
    """Return the roots at the reduced state z, with each angle put in the grid's turn.

    The argument of a sine, cosine or tangent is left as it is.
    """
    plain = {var("z", i): zi for i, zi in enumerate(z)}
    waves = [node for node in walk(roots) if node.op in ("sin", "cos", "tan")]
    turned = {
        var("z", i): zi
        - var("period", i) * apply("floor", (zi - var("turn", i)) * var("frequency", i))
        for i, zi in enumerate(z)
    }
    return substitute(roots, turned | dict(zip(waves, substitute(waves, plain), strict=True)))
