"""The graph evaluated with NumPy, for the few values that are needed before a kernel runs."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .graph import Node, walk
from .operations import OPERATIONS


def interpret(
    roots: Iterable[Node], variables: Mapping[str, Any], given: Mapping[Node, Any] | None = None
) -> list[Any]:
    """The roots' values, where variable (kind, i) is `variables[kind][i]`, unless `given`."""
    roots = list(roots)
    values: dict[Node, Any] = dict(given or {})
    with np.errstate(all="ignore"):
        for node in walk(roots):
            if node in values:
                continue
            if node.op == "const":
                values[node] = np.float64(node.value)
            elif node.op == "var":
                values[node] = variables[node.value[0]][node.value[1]]
            else:
                operation: Any = OPERATIONS[node.op].evaluate
                values[node] = operation(*(values[a] for a in node.args))
    return [values[root] for root in roots]
