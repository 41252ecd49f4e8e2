"""Bounds on the graph over boxes, by interval arithmetic in NumPy.

They are for choices that a little rounding cannot upset, so they are not rounded outward. An
operation with no rule here may have any value.
"""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from .graph import Node, Variable, walk
from .interpret import interpret
from .operations import OPERATIONS

Range: TypeAlias = tuple[Any, Any]

_FIXED = {
    **dict.fromkeys(("unit_cos", "unit_sin"), (-1.0, 1.0)),
    **dict.fromkeys(("angle", "atan2"), (-np.pi, np.pi)),
    "positive": (0.0, 1.0),
}


@np.errstate(all="ignore")
def ranges_of(
    roots: Iterable[Node], boxes: Mapping[Variable, Range], constants: Mapping[str, object]
) -> list[Range]:
    """Return each root's least and greatest value, as the variables range over their `boxes`."""
    roots = list(roots)
    known: dict[Node, Range] = {}
    for node in walk(roots):
        if node.uses.isdisjoint(boxes):
            (value,) = interpret([node], constants, {a: known[a][0] for a in node.args})
            known[node] = value, value
        elif node.op == "var":
            known[node] = boxes[node.value]
        else:
            lo, hi = _range(node, *(known[argument] for argument in node.args))
            known[node] = np.where(np.isnan(lo), -np.inf, lo), np.where(np.isnan(hi), np.inf, hi)
    return [known[root] for root in roots]


def _hull(*values: Any) -> Range:
    stacked = np.array(np.broadcast_arrays(*values))
    return stacked.min(axis=0), stacked.max(axis=0)


def _range(node: Node, a: Range, b: Range = (0, 0), c: Range = (0, 0), *more: Range) -> Range:
    row = OPERATIONS[node.op]
    evaluate: Any = row.evaluate
    if row.reads_table:
        return a[0].values.min(), a[0].values.max()
    match node.op:
        case "add" | "min" | "max":
            return evaluate(a[0], b[0]), evaluate(a[1], b[1])
        case "sub":
            return a[0] - b[1], a[1] - b[0]
        case "mul":
            return _hull(*(np.where((x == 0) | (y == 0), 0, x * y) for x in a for y in b))
        case "div":
            has_pole = (b[0] <= 0) & (b[1] >= 0)
            return _hull(*(np.where(has_pole, np.nan, x / y) for x in a for y in b))
        case "abs" | "square" | "cosh":
            return _hull(*map(evaluate, (*a, np.clip(0, *a))))
        case "sqrt":
            return np.sqrt(np.maximum(a[0], 0)), np.sqrt(np.maximum(a[1], 0))
        case "pow":
            return _hull(*(np.where(a[0] < 0, np.nan, np.power(x, y)) for x in a for y in b))
        case "sin" | "cos":
            middle, reach = evaluate((a[0] + a[1]) / 2), (a[1] - a[0]) / 2
            return np.fmax(middle - reach, -1), np.fmin(middle + reach, 1)
        case "tan":
            has_pole = np.floor(a[0] / np.pi + 0.5) != np.floor(a[1] / np.pi + 0.5)
            return _hull(*(np.where(has_pole, np.nan, np.tan(x)) for x in a))
        case "lt":
            return 1.0 * (a[1] < b[0]), 1.0 * (a[0] < b[1])
        case "le":
            return 1.0 * (a[1] <= b[0]), 1.0 * (a[0] <= b[1])
        case "select":
            ends = np.minimum(b[0], c[0]), np.maximum(b[1], c[1])
            lo, hi = (np.where(a[0] > 0, b[i], np.where(a[1] <= 0, c[i], ends[i])) for i in (0, 1))
            return lo, hi
    if row.monotone or node.op in ("neg", "floor"):
        return _hull(*map(evaluate, a))
    return _FIXED.get(node.op, (-np.inf, np.inf))
