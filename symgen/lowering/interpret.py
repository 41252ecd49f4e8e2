"""The graph evaluated with NumPy, for the few values that are needed before a kernel runs."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from .graph import Node, walk


def _compare(relation: Callable[..., Any]) -> Callable[..., Any]:
    # Zero times the gap is NaN where that is not finite.
    return lambda a, b: relation(a, b) + 0 * (a - b)


def _select(condition: Any, a: Any, b: Any) -> Any:
    if np.ndim(condition) == 0 and condition == condition:
        return a if condition > 0 else b
    return np.where(condition > 0, a, b) + 0 * condition


def _angle(y: Any, x: Any) -> Any:
    return np.arctan2(y + 0.0, x + 0.0)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, f"arc{name[1:]}") for name in ("asin", "acos", "asinh", "acosh", "atanh")},
    "pi": lambda: np.pi,
    "neg": np.negative,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "lt": _compare(np.less),
    "le": _compare(np.less_equal),
    "select": _select,
    "positive": lambda a: 1.0 * (np.isfinite(a) & (a > 0)),
    "erf": np.vectorize(math.erf),
    "erfc": np.vectorize(math.erfc),
    "atan2": _angle,
    "angle": _angle,
    "unit_cos": lambda y, x: np.cos(_angle(y, x)),
    "unit_sin": lambda y, x: np.sin(_angle(y, x)),
}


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
                operation = _OPERATIONS.get(node.op) or getattr(np, node.op)
                values[node] = operation(*(values[a] for a in node.args))
    return [values[root] for root in roots]
