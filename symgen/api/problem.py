"""The compiler's driver: model, symmetry, lowering, code generation, runtime."""

import inspect
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
import sympy as sp
from numpy.typing import DTypeLike

from ..common.concurrency import cached_property
from ..common.constants import MAX_STEPS
from ..common.documented import Documented
from ..common.grid import Around, Grid
from ..common.options import DaskClient, Keep, OutsideRule, ParameterValues, PathLike, SchemeName
from ..common.stages import stage
from ..errors import ModelError, shown, warn
from ..ir.program import Original
from ..lowering.compose import original
from ..lowering.passes import lower
from ..model.action import GroupAction
from ..model.objectives import Chance, Objective, Reach
from ..model.parts.subproblems import split_of
from ..model.shortening import written_out
from ..model.spellings import Assignments, GroupElement
from ..model.statement import check_noise_bounds, state_problem
from ..model.system import System
from ..report.latex import notebook_latex, problem_latex
from ..report.sections import Section, problem_sections
from ..runtime.core.engine import Engine, make_engine
from ..symmetry.frames.reduced_dynamics import reduced_dynamics
from .analysis import analyze
from .frame import MovingFrame, reduced_symbols
from .kernels import build_kernel, usual_engine
from .solution import Solution
from .solver import Solver
from .split.parts import Parts
from .summary import SymmetrySummary, with_split_advice


class Problem(metaclass=Documented):
    """A system and an objective. Making it proves their symmetry and derives the moving frame.

    Args:
        system: The dynamics and the inputs.
        objective: Stay, Avoid, Reach, Minimize, Peak or Chance.
        symmetry: A GroupAction, or "auto" to search for one. With None the full grid is solved.
        cross_section: `{state: constant}`, with one state for each dimension of the group's
            orbits. It is chosen if it is not given.
        gamma: A moving frame by hand, as formulas in the state. It is verified.
        mirrors: Reflections and swaps, each as `{state or input: image}`; or "auto" to search for
            them, which `symmetry="auto"` does too. They save work and change no result.
        split: Whether to leave out the states that cannot affect the answer, and to solve the rest
            in independent parts where that is exact. `print(problem)` says what was found.

    Attributes:
        symmetry, mirrors: What was given or found.
        invariance: The claims that the reduction rests on. `.proved` says whether all are proved.

    Raises:
        NotInvariantError: If the problem does not have the symmetry.
        FrameError: If no moving frame is found.
        ModelError: If the parts do not fit together.

    >>> from sympy.abc import u, x, y
    >>> system = sg.System({x: x + u, y: y + 1}, {u: [0, 1, 2]})
    >>> sg.Problem(system, sg.Stay(y - x >= 3), symmetry="auto").frame.rho
    Matrix([[-x + y]])
    """

    def __init__(
        self,
        system: System,
        objective: Objective | Chance,
        symmetry: GroupAction | Literal["auto"] | None = None,
        cross_section: Assignments | None = None,
        gamma: GroupElement | None = None,
        mirrors: Iterable[Assignments] | Literal["auto"] | None = None,
        split: bool = False,
    ) -> None:
        self.system, self.objective = system, objective
        with stage("check the model"):
            mirrors = list(mirrors) if isinstance(mirrors, Iterator) else mirrors
            statement, real = state_problem(
                system, objective, symmetry, cross_section, gamma, mirrors
            )
        if system._is_reversed and isinstance(objective, Reach) and system.disturbances.symbols:
            warn(
                "Reach on a reversed system treats the disturbance as an opponent, so this is not "
                "the forward reachable tube: it lacks the states to which a disturbance pushes. "
                "For that tube, list the disturbances among the controls"
            )
        if not isinstance(split, bool | np.bool_):
            raise ModelError(f"split must be True or False, not {shown(split)}")
        find_split = partial(split_of, system, objective, symmetry, cross_section, mirrors)
        self._split, self._parts = find_split() if split else None, None
        if self._split and self._split.parts:
            if gamma is not None:
                raise ModelError(
                    "gamma= is the whole problem's frame, so it cannot go with a split"
                )
            self._parts = parts = Parts(self._split, statement, real, Problem)
            self.symmetry = symmetry if isinstance(symmetry, GroupAction) else None
            self.mirrors, self.invariance = parts.mirrors, parts.invariance
            return
        check_noise_bounds(statement)
        advice = None if split else find_split
        with with_split_advice(advice):
            system.check_size()
        found = analyze(statement)
        statement, frame = replace(statement, symmetry=found.symmetry), found.frame
        own = found.symmetry.action.rewritten(real.back) if found.symmetry and found.verbs else None
        self.symmetry = symmetry if isinstance(symmetry, GroupAction) else own
        self.mirrors = [
            {real.back(x): real.back(f) for x, f in maps.items()} for maps, _ in found.mirrors
        ]
        self.invariance, reduced = found.invariance, reduced_symbols(frame, real)
        self._moving_frame = MovingFrame(frame, statement.symmetry, real)
        with stage("lower to a graph"):
            program = lower(statement, frame, self.invariance, reduced)
        reflections = tuple(reflection for _, reflection in found.mirrors if reflection)
        self._program = replace(program, mirrors=reflections, wants_mirrors=mirrors is not None)
        self._statement, self._real, self._frame, self._reduced = statement, real, frame, reduced
        self._summary = SymmetrySummary(statement, found, advice)
        self._summary.announce()

    @property
    def parts(self) -> list["Problem"]:
        """A Problem for each part. There is one, if nothing splits."""
        return list(self._parts.problems) if self._parts else [self]

    def _only(self, name: str) -> "Problem":
        if self._parts and self._parts.states[1:]:
            raise ModelError(
                f"each part of a split problem has its own: use problem.parts[i].{name}"
            )
        return self.parts[0]

    @property
    def frame(self) -> MovingFrame:
        """Its `rho` are the coordinates of the grid."""
        return self._only("frame")._moving_frame

    @cached_property
    def reduced_dynamics(self) -> sp.Matrix:
        """rho(f(rho_bar_inv(reduced_state), u, w)), with the inputs in the moving frame."""
        if self._parts:
            return self._only("reduced_dynamics").reduced_dynamics
        following = reduced_dynamics(self._statement.system, self._frame, self._reduced)
        return self._real.back(sp.Matrix([written_out(f, "reduced_dynamics") for f in following]))

    @cached_property
    def _original(self) -> Original | None:
        """None if nothing is reduced, or if a warning says that the reduction is inexact."""
        program = self._program
        if program.doubts or not (program.mirrors or self._frame.free != self._frame.state):
            return None
        return original(self._statement, self._summary.found.family)

    def compile(self, scheme: SchemeName = "linear", dtype: DTypeLike = "float32") -> Solver:
        """Return a Solver, whose kernel is built or taken from the cache. Raises CompileError.

        Args:
            scheme: "nearest", "linear" or "cubic" interpolation, or "certified" for proofs.
            dtype: "float32" or "float64". The certified scheme always computes in doubles.
        """
        solver = self._solver(scheme, dtype)
        for own in getattr(solver, "_solvers", [solver]):
            _ = usual_engine(own._engine).module
        return solver

    def _solver(
        self,
        scheme: str,
        dtype: DTypeLike,
        names: Sequence[str] = (),
        state: Sequence[sp.Expr] = (),
    ) -> Solver:
        """As a part, it takes the `names` and the `state` that the whole has for it."""
        if self._parts:
            return self._parts.solver(scheme, dtype)
        engine = engine_of(self, scheme, dtype)
        engine = engine.renamed(names) if names else engine
        return Solver(engine, state or self.system.state, self._summary, self._original)

    def solve(
        self,
        grid: Grid | Around,
        horizon: int | None,
        *,
        scheme: SchemeName | None = None,
        dtype: DTypeLike = "float32",
        parameters: ParameterValues | None = None,
        outside: OutsideRule = "clamp",
        keep: Keep = "all",
        threads: int | None = None,
        progress: bool | None = None,
        store: PathLike | None = None,
        client: DaskClient | None = None,
        blocks: Sequence[int] | None = None,
        tolerance: float | None = None,
        max_steps: int = MAX_STEPS,
        audit: bool = True,
        accuracy: float | None = None,
        time_limit: float | None = None,
    ) -> Solution:
        """`compile(scheme, dtype)`, and then `Solver.solve`, which returns a Solution.

        Without a `scheme` it is "linear", unless `accuracy` is better served by "cubic".
        """
        solver = self._solver("linear" if scheme is None else scheme, dtype)
        solver._picks_scheme = scheme is None
        usual = grid, horizon, parameters, outside, keep, threads, progress, store, client
        return solver.solve(
            *usual,
            blocks=blocks,
            tolerance=tolerance,
            max_steps=max_steps,
            audit=audit,
            accuracy=accuracy,
            time_limit=time_limit,
        )

    solve.__doc__ = f"{inspect.getdoc(solve)}\n\n{inspect.getdoc(Solver.solve)}"

    def latex(self, document: bool = False) -> str:
        """Return the derivation: a fragment that needs amsmath, or a `document` of its own."""
        return problem_latex(self._sections, document)

    def _repr_latex_(self) -> str:
        return notebook_latex(self._sections)

    @cached_property
    def _sections(self) -> list[Section]:
        if self._parts:
            return self._parts.sections
        return problem_sections(
            self._statement, self._frame, self._reduced, self.invariance, self._summary.mirrors
        )

    def __str__(self) -> str:
        if self._parts:
            return str(self._parts)
        lines = [str(self._summary) if self._statement.seeks_group else repr(self)]
        return "\n  ".join(
            lines + (["It does not split.", *self._split.obstacles] if self._split else [])
        )

    def __repr__(self) -> str:
        return (
            f"<Problem: {type(self.objective).__name__}, {(self._parts or self._summary).headline}>"
        )


def engine_of(problem: Problem, scheme: str = "linear", dtype: DTypeLike = "float32") -> Engine:
    """The problem's engine, whose kernel is built when it is first needed."""
    if problem._parts:
        raise ModelError(
            "this needs one kernel, and the problem is split. Use each of problem.parts"
        )
    tables = tuple(table.data for table in problem._statement.tables)
    with problem._summary.with_advice():
        return make_engine(problem._program, scheme, dtype, build_kernel, tables)
