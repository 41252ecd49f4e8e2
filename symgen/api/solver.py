"""A problem's compiled kernel."""

from collections.abc import Sequence
from functools import partial

import sympy as sp

from ..runtime.base_solver import BaseSolver
from ..runtime.part_solver import PartSolver
from ..runtime.split.split_solver import SplitSolver
from .kernels import kernel_source
from .solution import Solution


class Solver(BaseSolver[Solution]):
    """One kernel, from `Problem.compile`. New grids, horizons and parameters need no new one.

    >>> from sympy.abc import u, x
    >>> problem = sg.Problem(sg.System({x: 2 * x + u}, {u: [-1, 0, 1]}), sg.Stay(abs(x) <= 2))
    >>> problem.compile().solve(sg.Grid(sg.Axis(-3, 3, 61)), horizon=10)
    <Solution: linear scheme on 61 nodes, horizon 10; error about 0%>
    """

    def __init__(
        self, solver: PartSolver | SplitSolver, state: Sequence[sp.Expr], picks_scheme: bool = False
    ) -> None:
        super().__init__(solver, partial(Solution, state=state), picks_scheme)

    @property
    def source(self) -> str:
        """The kernel's Cython text."""
        return "\n".join(kernel_source(engine).text for engine in self._solver.engines)
