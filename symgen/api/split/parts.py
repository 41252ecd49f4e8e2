"""The derivations of a split problem's parts, and what is said of them."""

from collections.abc import Iterable
from dataclasses import replace

import sympy as sp
from numpy.typing import DTypeLike

from ...common.concurrency import cached_property
from ...common.stages import stage
from ...errors import ModelError
from ...ir.graphs import Graphs
from ...ir.program import STEP
from ...ir.schemes import scheme_named
from ...lowering.compose import compose, original
from ...model.action import GroupAction
from ...model.expressions import names
from ...model.parts.subproblems import Split, Subproblem
from ...model.parts.twins import twins
from ...report.sections import Section, split_sections
from ...runtime.core.engine import Engine
from ...runtime.split.split_solver import SplitSolver
from ...symmetry.frames.cartan_frame import trivial_frame
from ...symmetry.proof.claims import PROVED, Claim, Invariance
from ..derivation import Derivation, Given
from ..kernels import build_kernel


class Parts:
    """Of parts that are equal, only the first is derived and compiled."""

    def __init__(self, given: Given, split: Split) -> None:
        if given.gamma is not None:
            raise ModelError("gamma= is the whole problem's frame, so it cannot go with a split")
        self.given, self.split, (statement, self.real) = given, split, given.checked
        self.symmetry = given.symmetry if isinstance(given.symmetry, GroupAction) else None
        self.statement = replace(statement, symmetry=None, seeks_group=False, mirrors=())
        self.twins = twins(split.parts)
        self.sources = [source for source, _ in self.twins]
        self.firsts = {i: _derived(split.parts[i]) for i in sorted(set(self.sources))}
        self.states = [
            [renaming[x] for x in self.firsts[i].given.system.state] for i, renaming in self.twins
        ]
        state = self.statement.system.state
        with stage("lower to a graph"):
            self.program = compose(self.statement, trivial_frame(state), Invariance(), state)

    @cached_property
    def derivations(self) -> list[Derivation]:
        return [
            self.firsts.get(i) or _derived(self.split.parts[source].renamed(renaming))
            for i, (source, renaming) in enumerate(self.twins)
        ]

    @cached_property
    def left_out(self) -> list[sp.Expr]:
        kept = {x for part in self.split.parts for x in part.system.symbols}
        system = self.statement.system
        return [x for x in map(self.real.back, system.state + system.inputs) if x not in kept]

    @cached_property
    def claims(self) -> list[Claim]:
        """The claims that justify the split, proved from the symbols that the formulas read."""
        joined, claims = self.program.objective.split.name, []
        if self.states[1:]:
            listed = ", ".join(f"({names(state)})" for state in self.states)
            detail = f"the objective is a {joined} over parts with their own controls"
            claims.append(Claim(f"the split into {listed}", PROVED, detail))
        if self.left_out:
            claims.append(
                Claim(
                    f"leaving out {names(self.left_out)}", PROVED, "the objective is not affected"
                )
            )
        for i, source in enumerate(self.sources):
            if i != source:
                subject = f"({names(self.states[i])}) as a copy of ({names(self.states[source])})"
                claims.append(Claim(subject, PROVED, "they are equal up to their names"))
        return claims

    @property
    def invariance(self) -> Invariance:
        of_parts = (
            replace(claim, subject=f"{claim.subject}, in ({names(self.states[i])})")
            for i, part in self.firsts.items()
            for claim in part.invariance
        )
        return Invariance((*self.claims, *of_parts))

    @property
    def mirrors(self) -> list[dict[sp.Expr, sp.Expr]]:
        return [
            {renaming[x]: image.xreplace(renaming) for x, image in mirror.items()}
            for source, renaming in self.twins
            for mirror in self.firsts[source].mirrors
        ]

    @cached_property
    def _stated(self) -> dict[int, Graphs]:
        return {i: original(part.statement, None).graphs for i, part in self.firsts.items()}

    @property
    def _may_blow_up(self) -> str:
        """Why a proof for the flow cannot leave states out, unless their rates grow linearly."""
        system, gone = self.statement.system, {self.real.real[x] for x in self.left_out}
        states = [x for x in system.state if x in gone and system.method == "exact"]
        for x in states:
            rate = system.equations[x]
            rate = rate.xreplace({f: sp.Dummy() for f in rate.atoms(sp.sin, sp.cos, sp.tanh)})
            if not rate.is_polynomial(*system.state) or sp.total_degree(rate, *states) > 1:
                return f"the split leaves {x} out, whose solutions may blow up. Pass split=False"
        return ""

    def solver(self, scheme: str, dtype: DTypeLike) -> SplitSolver:
        chosen, statement = scheme_named(scheme), self.statement
        chosen.check(self.program.objective.uncertifiable, self._may_blow_up)
        solvers = [
            self.firsts[source].solver(scheme, dtype, self._names(source, renaming))
            for source, renaming in self.twins
        ]
        tables = tuple(table.data for table in statement.tables)
        engine = Engine(self.program, chosen, solvers[0].engine.dtype, build_kernel, tables)
        return SplitSolver(engine, solvers, self.sources, [self._stated[i] for i in self.sources])

    def _names(self, source: int, renaming: dict[sp.Expr, sp.Expr]) -> list[str]:
        """Return the whole problem's names for the symbols and the tables of a part."""
        first, real = self.firsts[source], self.real
        given = {named: table for table, named in first.real.tables.items()}
        symbols: Iterable[sp.Expr] = (
            *first.given.system.state,
            *first.given.system.inputs,
            *first.given.system.parameters,
        )
        tables = (real.tables[given[table]].label for table in first.statement.tables)
        step = [STEP] * self.program.is_continuous
        return [*(real.real[renaming[x]].name for x in symbols), *step, *tables]

    @property
    def sections(self) -> list[Section]:
        of_parts = {i + 1: part.sections for i, part in self.firsts.items()}
        states = [[self.real(x) for x in state] for state in self.states]
        return split_sections(self.statement, states, self.claims, of_parts)

    @property
    def headline(self) -> str:
        sizes = names(len(self.firsts[i].program.free) for i in self.sources)
        count = f"{len(self.states)} parts" if self.states[1:] else "one part"
        axes = "1 axis" if sizes == "1" else f"{sizes} axes"
        return f"{len(self.program.state)} states in {count}, on {axes}"

    def __str__(self) -> str:
        lines = [self.headline]
        for i, (source, state) in enumerate(zip(self.sources, self.states, strict=True)):
            if i == source:
                words = str(self.firsts[i])
            else:
                words = f"a copy of ({names(self.states[source])})"
            lines.append(f"({names(state)}): {words}".replace("\n", "\n  "))
        lines += [f"Left out: {names(self.left_out)}."] * bool(self.left_out)
        return "\n  ".join(lines + self.split.obstacles)


def _derived(part: Subproblem) -> Derivation:
    return Derivation(Given(*part.arguments))
