"""The Problems of a split problem's parts, and what is said of them."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import sympy as sp

from ...common.concurrency import cached_property
from ...common.stages import stage
from ...ir.graphs import Graphs
from ...ir.schemes import scheme_named
from ...lowering.compose import compose, original
from ...model.expressions import RealForm, names
from ...model.parts.subproblems import Split
from ...model.parts.twins import twins
from ...model.statement import Statement
from ...report.sections import Section, split_sections
from ...runtime.core.engine import Engine
from ...symmetry.frames.cartan_frame import trivial_frame
from ...symmetry.proof.claims import PROVED, Claim, Invariance
from ..kernels import build_kernel
from .split_solver import SplitSolver

if TYPE_CHECKING:
    from ..problem import Problem


class Parts:
    """Of parts that are equal, only the first is derived and compiled."""

    def __init__(
        self, split: Split, statement: Statement, real: RealForm, make: Callable[..., "Problem"]
    ) -> None:
        self.split, self.real, self.make = split, real, make
        self.statement = replace(statement, symmetry=None, seeks_group=False, mirrors=())
        self.twins = twins(split.parts)
        self.sources = [source for source, _ in self.twins]
        self.firsts = {i: make(*split.parts[i].arguments) for i in sorted(set(self.sources))}
        self.states = [[own[x] for x in self.firsts[i].system.state] for i, own in self.twins]
        state = self.statement.system.state
        with stage("lower to a graph"):
            self.program = compose(self.statement, trivial_frame(state), Invariance(), state)

    @cached_property
    def problems(self) -> list["Problem"]:
        return [
            self.firsts.get(i) or self.make(*self.split.parts[source].renamed(own).arguments)
            for i, (source, own) in enumerate(self.twins)
        ]

    @cached_property
    def left_out(self) -> list[sp.Expr]:
        kept = {x for part in self.split.parts for x in part.system.symbols}
        system = self.statement.system
        return [x for x in map(self.real.back, system.state + system.inputs) if x not in kept]

    @cached_property
    def claims(self) -> list[Claim]:
        """They follow from the symbols that the formulas read."""
        is_sum, found = self.program.is_minimize, []
        joined = "sum" if is_sum else "product" if self.program.is_chance else "conjunction"
        if self.states[1:]:
            listed = ", ".join(f"({names(own)})" for own in self.states)
            detail = f"the objective is a {joined} over parts with their own controls"
            found.append(Claim(f"the split into {listed}", PROVED, detail))
        if self.left_out:
            found.append(
                Claim(
                    f"leaving out {names(self.left_out)}", PROVED, "the objective is not affected"
                )
            )
        for i, source in enumerate(self.sources):
            if i != source:
                subject = f"({names(self.states[i])}) as a copy of ({names(self.states[source])})"
                found.append(Claim(subject, PROVED, "they are equal up to their names"))
        return found

    @property
    def invariance(self) -> Invariance:
        own = (
            replace(claim, subject=f"{claim.subject}, in ({names(self.states[i])})")
            for i, part in self.firsts.items()
            for claim in part.invariance
        )
        return Invariance((*self.claims, *own))

    @property
    def mirrors(self) -> list[dict[sp.Expr, sp.Expr]]:
        return [
            {own[x]: image.xreplace(own) for x, image in mirror.items()}
            for source, own in self.twins
            for mirror in self.firsts[source].mirrors
        ]

    @cached_property
    def _stated(self) -> dict[int, Graphs]:
        return {i: original(part._statement, None).graphs for i, part in self.firsts.items()}

    def solver(self, scheme: str, dtype: Any) -> SplitSolver:
        chosen, statement = scheme_named(scheme), self.statement
        if self.program.is_chance:
            chosen.check_program(self.program)
        engine = Engine(
            self.program, chosen, dtype, build_kernel, tuple(t.data for t in statement.tables)
        )
        solvers = [
            self.firsts[source]._solver(scheme, dtype, self._names(source, own), state)
            for (source, own), state in zip(self.twins, self.states, strict=True)
        ]
        state = [self.real.back(x) for x in statement.system.state]
        return SplitSolver(
            engine, state, solvers, self.sources, [self._stated[i] for i in self.sources]
        )

    def _names(self, source: int, own: dict[sp.Expr, sp.Expr]) -> list[str]:
        """What the whole calls the symbols and the tables of a part."""
        first, real = self.firsts[source], self.real
        given = {named: table for table, named in first._real.tables.items()}
        symbols: Iterable[sp.Expr] = (
            *first.system.state,
            *first.system.inputs,
            *first.system.parameters,
        )
        tables = (real.tables[given[table]].label for table in first._statement.tables)
        return [*(real.real[own[x]].name for x in symbols), *tables]

    @property
    def sections(self) -> list[Section]:
        own = {i + 1: part._sections for i, part in self.firsts.items()}
        states = [[self.real(x) for x in state] for state in self.states]
        return split_sections(self.statement, states, self.claims, own)

    @property
    def headline(self) -> str:
        sizes = names(len(self.firsts[i]._program.free) for i in self.sources)
        count = f"{len(self.states)} parts" if self.states[1:] else "one part"
        axes = "1 axis" if sizes == "1" else f"{sizes} axes"
        return f"{len(self.program.state)} states in {count}, on {axes}"

    def __str__(self) -> str:
        lines = [self.headline]
        for i, (source, state) in enumerate(zip(self.sources, self.states, strict=True)):
            if i == source:
                part = self.firsts[i]
                own = str(part) if part._statement.seeks_group else part._summary.headline
            else:
                own = f"a copy of ({names(self.states[source])})"
            lines.append(f"({names(state)}): {own}".replace("\n", "\n  "))
        lines += [f"Left out: {names(self.left_out)}."] * bool(self.left_out)
        return "\n  ".join(lines + self.split.obstacles)
