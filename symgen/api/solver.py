"""A problem's compiled kernel."""

from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

import sympy as sp

from ..ir.program import Original
from ..runtime.base_solver import BaseSolver
from ..runtime.core.engine import Engine
from .kernels import kernel_source
from .solution import Solution
from .summary import SymmetrySummary


class Solver(BaseSolver[Solution]):
    """One kernel, from `Problem.compile`. New grids, horizons and parameters need no new one.

    >>> from sympy.abc import u, x
    >>> problem = sg.Problem(sg.System({x: 2 * x + u}, {u: [-1, 0, 1]}), sg.Stay(abs(x) <= 2))
    >>> problem.compile().solve(sg.Grid(sg.Axis(-3, 3, 61)), horizon=10)
    <Solution: linear scheme on 61 nodes, horizon 10; error about 0%>
    """

    def __init__(
        self,
        engine: Engine,
        state: Sequence[sp.Expr] | None = None,
        summary: SymmetrySummary | None = None,
        original: Original | None = None,
    ) -> None:
        with_advice: Any = nullcontext if summary is None else summary.with_advice
        super().__init__(engine, partial(Solution, state=state), with_advice, original)

    @property
    def source(self) -> str:
        """The kernel's Cython text."""
        return kernel_source(self._engine).text
