"""A problem's compiled kernel."""

from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

import sympy as sp

from .account import Account
from .ir.original import Original
from .kernels import kernel_source
from .runtime.base_solver import BaseSolver
from .runtime.engine import Engine
from .solution import Solution


class Solver(BaseSolver[Solution]):
    """One kernel, from `Problem.compile`. New grids, horizons and parameters need no new one."""

    def __init__(
        self,
        engine: Engine,
        state: Sequence[sp.Expr] | None = None,
        account: Account | None = None,
        original: Original | None = None,
    ) -> None:
        advising: Any = nullcontext if account is None else account.advising
        super().__init__(engine, partial(Solution, state=state), advising, original)

    @property
    def source(self) -> str:
        """The kernel's Cython text."""
        return kernel_source(self._engine)
