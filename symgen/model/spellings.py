"""The types of what users write. Where one says Iterable, an array or a Matrix will do too."""

from collections.abc import Iterable, Mapping
from typing import Protocol, TypeAlias

import sympy as sp

# A symbol, a dynamic symbol such as x(t), or the derivative of one.
Variable: TypeAlias = sp.Expr
Variables: TypeAlias = Variable | Iterable[Variable]
Formula: TypeAlias = sp.Expr | float
# A tuple of variables takes as many formulas.
Assignments: TypeAlias = Mapping[Variable | tuple[Variable, ...], Formula | Iterable[Formula]]
# One formula for each of a group's parameters.
GroupElement: TypeAlias = Formula | Iterable[Formula] | Mapping[Variable, Formula]
Points: TypeAlias = Iterable[Variables]
Attitudes: TypeAlias = sp.Quaternion | Variables | Iterable[sp.Quaternion | Variables]


class Frozen(Protocol):
    """A distribution of scipy.stats."""

    def support(self) -> tuple[float, float]: ...


Distribution: TypeAlias = sp.Expr | Frozen
