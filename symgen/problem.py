"""The compiler's driver: model, symmetry, lowering, code generation, runtime."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import sympy as sp

from .derivation import derive
from .frame import MovingFrame
from .lowering.compose import lower
from .model.action import GroupAction
from .model.grid import Grid
from .model.objectives import Objective
from .model.statement import state_problem
from .model.system import System
from .report.latex import notebook_latex, problem_latex
from .report.sections import Section, problem_sections
from .solver import Solution, Solver
from .symmetry.reduction import reduced_dynamics


class Problem:
    """A system, an objective and, if there is one, their symmetry.

    Making it proves the invariance and derives the moving frame, so it raises NotInvariantError or
    FrameError if either fails. With no symmetry the problem is solved on the full grid.
    """

    def __init__(
        self,
        system: System,
        objective: Objective,
        symmetry: GroupAction | None = None,
        cross_section: Mapping[Any, Any] | None = None,
        gamma: Any = None,
    ) -> None:
        self.system, self.objective, self.symmetry = system, objective, symmetry
        statement, real = state_problem(system, objective, symmetry, cross_section, gamma)
        frame, self.invariance = derive(statement)
        self.frame = MovingFrame(frame, statement.symmetry, real)
        self._program = lower(statement, frame, self.invariance, self.frame._reduced)
        self._statement, self._real = statement, real

    @cached_property
    def reduced_dynamics(self) -> sp.Matrix:
        """rho(f(rho_bar_inv(reduced_state), u, w)), with the inputs in the moving frame."""
        following = reduced_dynamics(self._statement.system, self.frame._frame, self.frame._reduced)
        return self._real.back(sp.Matrix(following))

    def compile(self, scheme: str = "linear", dtype: Any = "float32") -> Solver:
        """Build the kernel. `scheme` is "nearest", "linear" or "certified"."""
        solver = Solver(self._program, scheme, dtype)
        solver._build()
        return solver

    def solve(
        self,
        grid: Grid,
        horizon: int | None,
        *,
        scheme: str = "linear",
        dtype: Any = "float32",
        **options: Any,
    ) -> Solution:
        """Compile and solve. `options` are those of `Solver.solve`."""
        return Solver(self._program, scheme, dtype).solve(grid, horizon, **options)

    def latex(self, document: bool = False) -> str:
        """The whole derivation: a fragment that needs amsmath, or a document of its own."""
        return problem_latex(self._sections, document)

    def _repr_latex_(self) -> str:
        return notebook_latex(self._sections)

    @cached_property
    def _sections(self) -> list[Section]:
        frame = self.frame
        return problem_sections(self._statement, frame._frame, frame._reduced, self.invariance)

    def __repr__(self) -> str:
        program = self._program
        name = type(self.objective).__name__
        return f"<Problem: {name}, {len(program.state)} states on {len(program.reduced)} axes>"
