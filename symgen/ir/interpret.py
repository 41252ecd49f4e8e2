"""The graph evaluated with NumPy, for the few values that are needed before a kernel runs."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from .graph import Node, walk
from .operations import OPERATIONS


def interpret(
    roots: Iterable[Node], variables: Mapping[str, Any], given: Mapping[Node, Any] | None = None
) -> list[Any]:
    """Evaluate the roots, where variable (kind, i) is `variables[kind][i]`, unless `given`."""
    constants, leaves, steps = _plan(roots := tuple(roots))
    values: dict[Node, Any] = constants | dict(given or {})
    for node in leaves:
        values[node] = variables[node.value[0]][node.value[1]]
    with np.errstate(all="ignore"):
        for node, operation in steps:
            if node not in values:
                values[node] = operation(*[values[a] for a in node.args])
    return [values[root] for root in roots]


@lru_cache(maxsize=256)
def _plan(roots: tuple[Node, ...]) -> tuple[dict[Node, Any], list[Node], list[tuple[Node, Any]]]:
    """Return the constants, the variables and the operations under the roots.

    To walk a graph takes longer than to evaluate it.
    """
    nodes = walk(roots)
    return (
        {node: np.float64(node.value) for node in nodes if node.op == "const"},
        [node for node in nodes if node.op == "var"],
        [(node, OPERATIONS[node.op].evaluate) for node in nodes if node.op in OPERATIONS],
    )
