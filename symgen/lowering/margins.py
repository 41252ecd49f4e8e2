"""Signed margins of sets: at most 0 inside, above 0 outside, and close to a distance.

The variable ("span", i) is the length of grid axis i. Comparison i enters a margin times
("gain", i), less ("sink", i) where it holds and plus ("lift", i) where it does not. A solve leaves
these at 1, 0 and 0 unless the margin would be too flat on its grid.
"""

from functools import partial, reduce

import sympy as sp
from sympy.core.relational import Relational

from ..ir.derivative import derivative
from ..ir.distance import distance, norm
from ..ir.graph import FAR, TINY, ZERO, Node, apply, var
from ..ir.graphs import Region
from ..model.expressions import as_condition
from ..model.translate import Translator


class Regions:
    """Makes regions, and numbers the closed comparisons that they are made of."""

    def __init__(self, translate: Translator) -> None:
        self.translate = translate
        self.comparisons: list[Region] = []

    def truth(self, formula: sp.Basic, complement: bool) -> Node:
        node = self.translate(formula)
        inside = apply("le", node, 0) if isinstance(formula, sp.Expr) else node
        return 1 - inside if complement else inside

    def __call__(self, formula: sp.Basic, complement: bool = False) -> Region:
        truth = self.truth(formula, complement)
        if isinstance(formula, sp.Expr):
            margin = self._scalar(formula)
        else:
            margin = self._boolean(formula.to_nnf(simplify=False))
        margin = -margin if complement else margin
        # On the boundary itself the set decides, by being open or closed.
        signed = apply("select", truth, apply("min", margin, 0), apply("max", margin, TINY))
        return Region(truth, signed)

    def _scalar(self, h: sp.Expr) -> Node:
        if isinstance(h, sp.Min | sp.Max):
            combine = partial(apply, "max" if isinstance(h, sp.Max) else "min")
            return reduce(combine, map(self._scalar, h.args))
        margin = self.translate(h)
        return self._shaped(apply("le", margin, 0), margin)

    def _boolean(self, condition: sp.Basic) -> Node:
        truth = self.translate(condition)
        if truth.depends_on("z"):
            if isinstance(condition, sp.And | sp.Or):
                combine = partial(apply, "max" if isinstance(condition, sp.And) else "min")
                return reduce(combine, map(self._boolean, condition.args))
            if isinstance(condition, Relational):
                if condition.rel_op in ("<", ">", "!="):
                    return -self._boolean(condition.negated)
                gap = distance(self.translate(condition.lhs) - self.translate(condition.rhs))
                gap = {"==": apply("abs", gap), ">=": -gap, "<=": gap}[condition.rel_op]
                return self._shaped(truth, gap)
        return apply("select", truth, -FAR, FAR)

    def _shaped(self, truth: Node, gap: Node) -> Node:
        if not gap.depends_on("z"):
            return gap
        if (comparison := Region(truth, gap)) not in self.comparisons:
            self.comparisons.append(comparison)
        i = self.comparisons.index(comparison)
        return var("gain", i) * gap + apply("select", truth, -var("sink", i), var("lift", i))


class Truths(Regions):
    """With no margins."""

    def __call__(self, formula: sp.Basic, complement: bool = False) -> Region:
        return Region(self.truth(formula, complement), ZERO)


def barrier(formula: sp.Basic, translate: Translator) -> Region:
    """Return the region of a condition on a state and its inputs, with a margin never near zero.

    Along the axes that are interpolated it is about the distance to where the condition switches,
    with ("extent", i) counting as the "diameter". So a value that it bounds crosses zero there, and
    not at a node.
    """
    condition = as_condition(formula)
    truth = apply("positive", translate(condition))
    unit, diameter = var("unit"), var("diameter")

    def gap(part: sp.Basic) -> Node:
        if isinstance(part, sp.And | sp.Or):
            combine = partial(apply, "max" if isinstance(part, sp.And) else "min")
            return reduce(combine, map(gap, part.args))
        flat = apply("select", translate(part), -FAR, FAR)
        if not isinstance(part, Relational) or part.rel_op in ("==", "!="):
            return flat
        h = translate(part.lts) - translate(part.gts)
        axes = sorted(index for kind, index in h.uses if kind == "z")
        slope = norm([derivative([h], {var("z", i): var("extent", i)})[0] for i in axes])
        return (
            apply("select", apply("positive", slope), diameter * h / slope, flat) if axes else flat
        )

    size = apply("abs", gap(condition.to_nnf(simplify=False)))
    size = apply("select", apply("positive", size + 1), size, FAR) + unit
    return Region(truth, apply("select", truth, -size, apply("min", size, diameter)))
