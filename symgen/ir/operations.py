"""The operations of the graph: one row for each, from which every other part learns of it.

An operation `f` is `f` or `s_f` on doubles, `v_f` on vectors and `i_f` on intervals. A row says
which of these come from libm. The others are in scalar_math.h, vector_math.h and interval.h.
"""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.grid import MAX_AXES
from ..common.table_data import TableData

DOUBLE, VECTOR, INTERVAL = "double", "vec", "Interval"
ENDLESS = math.inf


@dataclass(frozen=True)
class Operation:
    name: str
    arity: int
    evaluate: Callable[..., Any] | None = None  # on NumPy arrays
    # The slope along each argument, from the graph's `apply`, the result and the arguments.
    # Without them it counts as constant, as it is between its jumps or as data are to a margin.
    slopes: Callable[..., tuple[Any, ...]] | None = None
    sympy: tuple[str, ...] = ()  # the SymPy functions that it stands for
    exact: Callable[..., Any] | None = None  # on Fractions, to fold constants
    spelt: Callable[..., Any] | None = None  # with `apply`, for a library that lacks it
    at_zero: int | None = None
    infix: str = ""
    noun: str = ""  # what generated code calls its result, if not by its name
    in_libm: bool = False
    by_lanes: bool = False  # the vector form calls libm for each lane
    monotone: tuple[float, float] | None = None  # its range; libm at the ends then bounds it
    is_smooth: bool = True  # if not, it may jump, and its slope does not bound its change
    reads_table: bool = False  # its first argument is the variable ("table", i)
    cost: int = 12  # about how many simple instructions it takes
    # The kinds of number that it exists for. Only a pass may make one that lacks some.
    kinds: tuple[str, ...] = (DOUBLE, VECTOR, INTERVAL)

    @property
    def is_internal(self) -> bool:
        return len(self.kinds) < 3


def _libm(
    name: str, evaluate: Callable[..., Any], slope: Callable[..., Any], **more: Any
) -> Operation:
    """Return the operation for a unary function that SymPy and libm both know by this name."""
    return Operation(
        name, 1, evaluate, lambda f, y, x: (slope(f, y, x),), (name,), in_libm=True, **more
    )


def _simple(name: str, arity: int, evaluate: Any, slopes: Any = None, **more: Any) -> Operation:
    return Operation(name, arity, evaluate, slopes, cost=1, **more)


def _compare(relation: Callable[..., Any]) -> Callable[..., Any]:
    # Zero times the gap is NaN where that is not finite.
    return lambda a, b: relation(a, b) + 0 * (a - b)


def _select(condition: Any, a: Any, b: Any) -> Any:
    if np.ndim(condition) == 0 and condition == condition:
        return a if condition > 0 else b
    return np.where(condition > 0, a, b) + 0 * condition


def _angle(y: Any, x: Any) -> Any:
    return np.arctan2(y + 0.0, x + 0.0)


def _turning(y: Any, x: Any, factor: Any = 1) -> tuple[Any, Any]:
    return factor * x / (y * y + x * x), -(factor * y / (y * y + x * x))


def _off_origin(f: Any, y: Any, x: Any) -> Any:
    return f("select", f("lt", 0, x * x + y * y), x, 1.0)


def _bell(f: Any, x: Any) -> Any:
    return 2 / f("sqrt", f("pi")) * f("exp", -(x * x))


ALL = (-ENDLESS, ENDLESS)

# fmt: off
_ROWS = [
    Operation("pi", 0, lambda: np.pi),
    _simple("neg", 1, np.negative, lambda f, y, x: (-1,), exact=operator.neg, noun="minus"),
    _simple("add", 2, np.add, lambda f, y, a, b: (1, 1), exact=operator.add, infix="+", noun="sum"),
    _simple("sub", 2, np.subtract, lambda f, y, a, b: (1, -1), exact=operator.sub, infix="-",
            noun="difference"),
    _simple("mul", 2, np.multiply, lambda f, y, a, b: (b, a), exact=operator.mul, infix="*",
            noun="product"),
    Operation("div", 2, np.divide, lambda f, y, a, b: (1 / b, -y / b), infix="/", noun="ratio"),
    _simple("square", 1, np.square, lambda f, y, x: (2 * x,), exact=lambda x: x * x),
    Operation("sqrt", 1, np.sqrt, lambda f, y, x: (1 / (2 * y),), at_zero=0, in_libm=True),
    Operation("pow", 2, np.power, lambda f, y, a, b: (b * f("pow", a, b - 1), f("log", a) * y)),

    _libm("exp", np.exp, lambda f, y, x: y, at_zero=1, monotone=(0, ENDLESS)),
    _libm("log", np.log, lambda f, y, x: 1 / x, monotone=ALL),
    _libm("erf", np.vectorize(math.erf, [float]), lambda f, y, x: _bell(f, x), by_lanes=True,
          monotone=(-1, 1)),
    _libm("erfc", np.vectorize(math.erfc, [float]), lambda f, y, x: -_bell(f, x), by_lanes=True,
          monotone=(0, 2), spelt=lambda f, x: 1 - f("erf", x)),
    _libm("sin", np.sin, lambda f, y, x: f("cos", x), at_zero=0),
    _libm("cos", np.cos, lambda f, y, x: -f("sin", x), at_zero=1),
    _libm("tan", np.tan, lambda f, y, x: y * y + 1, at_zero=0),
    _libm("asin", np.arcsin, lambda f, y, x: 1 / f("sqrt", 1 - x * x), monotone=(-2, 2)),
    _libm("acos", np.arccos, lambda f, y, x: -1 / f("sqrt", 1 - x * x), monotone=(0, 4)),
    _libm("sinh", np.sinh, lambda f, y, x: f("cosh", x), at_zero=0, by_lanes=True, monotone=ALL),
    _libm("cosh", np.cosh, lambda f, y, x: f("sinh", x), at_zero=1),
    _libm("tanh", np.tanh, lambda f, y, x: 1 - y * y, monotone=(-1, 1)),
    _libm("asinh", np.arcsinh, lambda f, y, x: 1 / f("sqrt", x * x + 1), by_lanes=True,
          monotone=ALL),
    _libm("acosh", np.arccosh, lambda f, y, x: 1 / f("sqrt", x * x - 1), by_lanes=True,
          monotone=(0, ENDLESS)),
    _libm("atanh", np.arctanh, lambda f, y, x: 1 / (1 - x * x), by_lanes=True, monotone=ALL),

    # `angle` is an atan2 that is 0 at the origin; `unit_cos` and `unit_sin` are its cos and sin.
    Operation("atan2", 2, _angle, lambda f, t, y, x: _turning(y, x), ("atan2",), is_smooth=False),
    Operation("angle", 2, _angle, lambda f, t, y, x: _turning(y, x), is_smooth=False,
              spelt=lambda f, y, x: f("atan2", y, _off_origin(f, y, x))),
    Operation("unit_cos", 2, lambda y, x: np.cos(_angle(y, x)),
              lambda f, c, y, x: _turning(y, x, -f("unit_sin", y, x)), is_smooth=False,
              spelt=lambda f, y, x: f("cos", f("angle", y, x))),
    Operation("unit_sin", 2, lambda y, x: np.sin(_angle(y, x)),
              lambda f, s, y, x: _turning(y, x, f("unit_cos", y, x)), is_smooth=False,
              spelt=lambda f, y, x: f("sin", f("angle", y, x))),

    _simple("abs", 1, np.abs, lambda f, y, x: (f("select", f("lt", x, 0), -1, 1),), sympy=("Abs",),
            exact=abs, is_smooth=False),
    Operation("floor", 1, np.floor, sympy=("floor",), exact=math.floor, in_libm=True,
              is_smooth=False),
    _simple("min", 2, np.minimum, exact=min, is_smooth=False),
    _simple("max", 2, np.maximum, exact=max, is_smooth=False),
    _simple("lt", 2, _compare(np.less), exact=operator.lt, is_smooth=False, noun="below"),
    _simple("le", 2, _compare(np.less_equal), exact=operator.le, is_smooth=False, noun="at_most"),
    # True for a finite number above 0, and false (never undefined) for all else.
    Operation("positive", 1, lambda x: 1.0 * (np.isfinite(x) & (x > 0)),
              spelt=lambda f, x: f("lt", 0, x) * f("lt", x, ENDLESS)),
    _simple("select", 3, _select, is_smooth=False, noun="choice"),
    *(Operation(f"table{d}", d + 1, TableData.at, noun="entry", is_smooth=False, reads_table=True,
                cost=6 * d + 6 * 2**d) for d in range(1, MAX_AXES + 1)),

    Operation("madd", 3, noun="sum", kinds=(DOUBLE, VECTOR)),  # a b + c: see affine.py
    Operation("mid", 1, kinds=(INTERVAL,)),  # these two: see enclosure.py
    Operation("meet", 2, kinds=(INTERVAL,)),
    Operation("penalty", 2, kinds=()),  # see recursion.py
]
# fmt: on

OPERATIONS = {row.name: row for row in _ROWS}
