"""A problem that is solved on one grid, from its statement to its program."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import sympy as sp
from numpy.typing import DTypeLike

from ..common.concurrency import cached_property
from ..common.stages import stage
from ..ir.program import Original
from ..lowering.compose import original
from ..lowering.passes import lower
from ..model.action import GroupAction
from ..model.expressions import RealForm
from ..model.objectives import Chance, Objective
from ..model.parts.subproblems import Split, split_of
from ..model.shortening import written_out
from ..model.spellings import Assignments, GroupElement
from ..model.statement import Statement, check_noise_bounds, state_problem
from ..model.system import System
from ..report.sections import Section, problem_sections
from ..runtime.core.engine import Engine, make_engine
from ..runtime.part_solver import PartSolver
from ..symmetry.frames.reduced_dynamics import reduced_dynamics, reduced_rates
from ..symmetry.proof.equivariance import keeps_every_step
from .analysis import analyze
from .frame import MovingFrame, reduced_symbols
from .kernels import build_kernel
from .summary import SymmetrySummary, with_split_advice


@dataclass(frozen=True, eq=False)
class Given:
    """The arguments of a Problem."""

    system: System
    objective: Objective | Chance
    symmetry: GroupAction | Literal["auto"] | None = None
    cross_section: Assignments | None = None
    gamma: GroupElement | None = None
    mirrors: Iterable[Assignments] | Literal["auto"] | None = None

    @cached_property
    def checked(self) -> tuple[Statement, RealForm]:
        with stage("check the model"):
            return state_problem(
                self.system,
                self.objective,
                self.symmetry,
                self.cross_section,
                self.gamma,
                self.mirrors,
            )

    def split(self) -> Split:
        return split_of(
            self.system, self.objective, self.symmetry, self.cross_section, self.mirrors
        )


class Derivation:
    """If it `advises` a split, a refusal for size says what one would save."""

    def __init__(self, given: Given, advises: bool = True) -> None:
        self.given, (statement, self.real) = given, given.checked
        check_noise_bounds(statement)
        advice = given.split if advises else None
        with with_split_advice(advice):
            given.system.check_size()
        self.analysis = analysis = analyze(statement)
        self.statement = replace(statement, symmetry=analysis.symmetry)
        self.invariance = analysis.invariance
        self.reduced = reduced_symbols(analysis.frame, self.real)
        self.frame = MovingFrame(analysis.frame, analysis.symmetry, self.real)
        with stage("lower to a graph"):
            program = lower(self.statement, analysis.frame, self.invariance, self.reduced)
        reflections = tuple(reflection for _, reflection in analysis.mirrors if reflection)
        self.program = replace(
            program, mirrors=reflections, wants_mirrors=given.mirrors is not None
        )
        self.summary = SymmetrySummary(self.statement, analysis, advice)
        self.summary.announce()

    @property
    def symmetry(self) -> GroupAction | None:
        """The group that was given or found, in the user's symbols."""
        if isinstance(self.given.symmetry, GroupAction):
            return self.given.symmetry
        symmetry = self.analysis.symmetry
        return (
            symmetry.action.rewritten(self.real.back) if symmetry and self.analysis.verbs else None
        )

    @property
    def mirrors(self) -> list[dict[sp.Expr, sp.Expr]]:
        back = self.real.back
        return [{back(x): back(f) for x, f in maps.items()} for maps in self.summary.mirrors]

    @cached_property
    def reduced_dynamics(self) -> sp.Matrix:
        system = self.statement.system
        derive = reduced_rates if system.follows_flow else reduced_dynamics
        following = derive(system, self.analysis.frame, self.reduced)
        return self.real.back(sp.Matrix([written_out(f, "reduced_dynamics") for f in following]))

    @cached_property
    def original(self) -> Original | None:
        """The unreduced problem, against which the reduction is checked.

        It is None if nothing is reduced, or if a warning says that the reduction is inexact. The
        ODE's own flow has the symmetry, and a Runge-Kutta step may have it only up to its error.
        """
        program, frame = self.program, self.analysis.frame
        if program.doubts or not (program.mirrors or frame.free != frame.state):
            return None
        system, family = self.statement.system, self.analysis.family
        if system.follows_flow and family and not keeps_every_step(system, family):
            return None
        return original(self.statement, family)

    def engine(self, scheme: str = "linear", dtype: DTypeLike = "float32") -> Engine:
        """Return an engine whose kernel is built when it is first needed."""
        tables = tuple(table.data for table in self.statement.tables)
        with self.summary.with_advice():
            return make_engine(self.program, scheme, dtype, build_kernel, tables)

    def solver(self, scheme: str, dtype: DTypeLike, names: Sequence[str] = ()) -> PartSolver:
        """Return a solver for the scheme and dtype.

        A part takes the `names` that the whole problem has for it.
        """
        engine = self.engine(scheme, dtype)
        engine = engine.renamed(names) if names else engine
        return PartSolver(engine, self.original, self.summary.with_advice)

    @cached_property
    def sections(self) -> list[Section]:
        frame, mirrors = self.analysis.frame, self.summary.mirrors
        return problem_sections(self.statement, frame, self.reduced, self.invariance, mirrors)

    @property
    def headline(self) -> str:
        return self.summary.headline

    def __str__(self) -> str:
        return str(self.summary) if self.statement.seeks_group else self.headline
