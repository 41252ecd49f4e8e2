"""The compiler's driver: model, symmetry, lowering, code generation, runtime."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Literal

import sympy as sp
from numpy.typing import DTypeLike

from .account import Account
from .common.concurrency import cached_property
from .common.grid import Grid
from .common.options import DaskClient, Keep, OutsideRule, ParameterValues, PathLike, SchemeName
from .common.stages import stage
from .derivation import derive
from .frame import MovingFrame, reduced_symbols
from .ir.original import Original
from .kernels import build_kernel
from .lowering.compose import original
from .lowering.passes import lower
from .model.action import GroupAction
from .model.objectives import Objective
from .model.shortening import written_out
from .model.spellings import Assignments, GroupElement
from .model.statement import state_problem
from .model.system import System
from .report.latex import notebook_latex, problem_latex
from .report.sections import Section, problem_sections
from .runtime.base_solver import MAX_STEPS, TOLERANCE
from .runtime.engine import Engine, make_engine
from .solution import Solution
from .solver import Solver
from .symmetry.reduction import reduced_dynamics


class Problem:
    """A system, an objective and, if there is one, their symmetry.

    Making it proves the invariance and derives the moving frame, so it raises NotInvariantError or
    FrameError if either fails.

    Args:
        system: The dynamics and the inputs.
        objective: Stay, Avoid, Reach or Minimize.
        symmetry: The group, or "auto" to search for it. Without one, the problem is solved on the
            full grid. Afterwards `problem.symmetry` is the GroupAction, or None.
        cross_section: `{state: constant}`, with one state for each dimension of the group's
            orbits. It is chosen if it is not given.
        gamma: A moving frame by hand, as formulas in the state. It is verified.
        mirrors: Reflections and swaps, each as `{state or input: image}`; or "auto" to search for
            them, which `symmetry="auto"` does too unless they are given. They save work and change
            no result. Afterwards `problem.mirrors` lists them.
    """

    def __init__(
        self,
        system: System,
        objective: Objective,
        symmetry: GroupAction | Literal["auto"] | None = None,
        cross_section: Assignments | None = None,
        gamma: GroupElement | None = None,
        mirrors: Iterable[Assignments] | Literal["auto"] | None = None,
    ) -> None:
        self.system, self.objective = system, objective
        with stage("check the model"):
            statement, real = state_problem(
                system, objective, symmetry, cross_section, gamma, mirrors
            )
        found = derive(statement)
        statement, frame = replace(statement, symmetry=found.symmetry), found.frame
        own = found.symmetry.action.rewritten(real.back) if found.symmetry and found.verbs else None
        self.symmetry = symmetry if isinstance(symmetry, GroupAction) else own
        self.mirrors = [
            {real.back(x): real.back(f) for x, f in maps.items()} for maps, _ in found.mirrors
        ]
        self.invariance, reduced = found.invariance, reduced_symbols(frame, real)
        self.frame = MovingFrame(frame, statement.symmetry, real)
        with stage("lower to a graph"):
            program = lower(statement, frame, self.invariance, reduced)
        reflections = tuple(reflection for _, reflection in found.mirrors if reflection)
        self._program = replace(program, mirrors=reflections, wants_mirrors=mirrors is not None)
        self._statement, self._real, self._frame, self._reduced = statement, real, frame, reduced
        self._account = Account(statement, found)
        self._account.announce()

    @cached_property
    def reduced_dynamics(self) -> sp.Matrix:
        """rho(f(rho_bar_inv(reduced_state), u, w)), with the inputs in the moving frame."""
        following = reduced_dynamics(self._statement.system, self._frame, self._reduced)
        return self._real.back(sp.Matrix([written_out(f, "reduced_dynamics") for f in following]))

    @cached_property
    def _original(self) -> Original | None:
        """None if nothing is reduced, or if a warning says that the reduction is inexact."""
        program = self._program
        if program.doubts or not (program.mirrors or self._frame.free != self._frame.state):
            return None
        return original(self._statement, self._account.found.family)

    def compile(self, scheme: SchemeName = "linear", dtype: DTypeLike = "float32") -> Solver:
        """Build the kernel, or take it from the cache.

        Args:
            scheme: "nearest", "linear" or "cubic" reads between nodes, or "certified" proofs.
            dtype: "float32" or "float64". The certified scheme always computes in doubles.
        """
        engine = engine_of(self, scheme, dtype)
        _ = engine.module
        return Solver(engine, self.system.state, self._account, self._original)

    def solve(
        self,
        grid: Grid,
        horizon: int | None,
        *,
        scheme: SchemeName = "linear",
        dtype: DTypeLike = "float32",
        parameters: ParameterValues | None = None,
        outside: OutsideRule = "clamp",
        keep: Keep = "all",
        threads: int | None = None,
        progress: bool | None = None,
        store: PathLike | None = None,
        client: DaskClient | None = None,
        blocks: Sequence[int] | None = None,
        tolerance: float = TOLERANCE,
        max_steps: int = MAX_STEPS,
        audit: bool = True,
    ) -> Solution:
        """Compile and solve.

        Args:
            grid: One axis for each reduced coordinate, in the order of `frame.rho` or by name.
            horizon: The number of steps, or None for the fixed point.
            scheme: "nearest", "linear" or "cubic" reads between nodes, or "certified" proofs.
            dtype: "float32" or "float64".
            parameters: Values that replace the system's defaults, by symbol or by name; and
                new data, by Table.
            outside: What lies beyond the grid: "clamp" (as at its edge), "safe" or "unsafe".
                Or `{state: rule}`, or `{state: (lower, upper)}`; the others then clamp.
            keep: "all" layers, or only those that answer k = 0 ("first").
            threads: How many to use; by default, all processors that the process may use.
            progress: Whether to show a bar; by default, for long work on a terminal.
            store: A folder that takes each finished layer, and from which a solve resumes.
            client: A Dask client to solve on.
            blocks: With a client, a block's nodes along each axis.
            tolerance: At a fixed point no node changes sides, and none changes by more than this
                share of its own size.
            max_steps: Where the search for a fixed point gives up.
            audit: Whether to play the policy from a few states afterwards, and warn if it shows
                an error of more than a cell or two.
        """
        return Solver(
            engine_of(self, scheme, dtype), self.system.state, self._account, self._original
        ).solve(
            *(grid, horizon, parameters, outside, keep, threads, progress, store, client),
            blocks=blocks,
            tolerance=tolerance,
            max_steps=max_steps,
            audit=audit,
        )

    def latex(self, document: bool = False) -> str:
        """The whole derivation: a fragment that needs amsmath, or a `document` of its own."""
        return problem_latex(self._sections, document)

    def _repr_latex_(self) -> str:
        return notebook_latex(self._sections)

    @cached_property
    def _sections(self) -> list[Section]:
        return problem_sections(
            self._statement, self._frame, self._reduced, self.invariance, self._account.mirrors
        )

    def __str__(self) -> str:
        return str(self._account) if self._statement.seeks_group else repr(self)

    def __repr__(self) -> str:
        return f"<Problem: {type(self.objective).__name__}, {self._account.headline}>"


def engine_of(problem: Problem, scheme: str = "linear", dtype: DTypeLike = "float32") -> Engine:
    """The problem's engine, whose kernel is built when it is first needed."""
    tables = tuple(table.data for table in problem._statement.tables)
    with problem._account.advising():
        return make_engine(problem._program, scheme, dtype, build_kernel, tables)
