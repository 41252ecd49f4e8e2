"""The solvers of the parts. Those that are equal, and get equal arguments, are solved once."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

from ...common.concurrency import cached_property
from ...common.constants import MATERIAL_ERROR
from ...common.options import ParameterValues
from ...errors import ModelError, warn
from ...ir.graphs import Graphs
from ...ir.program import Program
from ...ir.renaming import all_names
from ..audit.diagnoses import percent
from ..core.engine import Engine
from ..part_solver import PartSolver, checked_accuracy
from ..queries.solved_part import SolvedPart
from ..refinement.allowance import Allowance
from ..setup.parameters import checked_parameters
from ..setup.request import Request, checked_time_limit
from .joined_audit import cost_weights, errors_add, joined_error
from .joined_chances import joined_parts
from .joined_parts import JoinedParts
from .routing import grids_of, parameters_of, rules_of
from .split_check import check_split
from .split_files import part_stores, twin_of
from .whole import Whole

Solved: TypeAlias = Mapping[Hashable, SolvedPart]  # by the keys of the tasks


class _Task(NamedTuple):
    """What one part is asked. Parts whose tasks have the same key have the same answer."""

    key: Hashable
    request: Request


@dataclass(frozen=True, eq=False)
class SplitSolver:
    engine: Engine  # of the full system, which gets no kernel
    solvers: Sequence[PartSolver]
    sources: Sequence[int]  # for each part, the first one that equals it
    stated: Sequence[Graphs]  # the formulas of each part, before its reduction

    @property
    def engines(self) -> list[Engine]:
        return [self.solvers[i].engine for i in sorted(set(self.sources))]

    @cached_property
    def _programs(self) -> list[Program]:
        return [solver.engine.program for solver in self.solvers]

    def solve(self, request: Request) -> JoinedParts:
        if request.blocks is not None and self.solvers[1:]:
            raise ModelError("blocks= is for one grid, and this problem is split; leave it out")
        whole, tasks = self._tasks(request)
        firsts = [[task.key for task in tasks].index(task.key) for task in tasks]
        chooses = {i: tasks[i].request.chooses_grid for i in sorted(set(firsts))}
        allowance = Allowance(checked_time_limit(request.time_limit, any(chooses.values())))
        is_here = request.store is None and request.client is None

        def solve_parts(
            share: float, step: float | None, kept: Solved, is_trial: bool = False
        ) -> Solved:
            """Solve each distinct part but those that are kept.

            A trial runs here and in memory, and leaves half of the time.
            """
            stores: Sequence[Path | None] = [None] * len(tasks)
            if request.store is not None and not is_trial:
                stores = part_stores(request.store, whole.with_step(step), self._programs, firsts)
            solved, left = dict(kept), [i for i in chooses if tasks[i].key not in kept]
            searches = (1 + is_trial) * sum(chooses[i] for i in left)
            for i in left:
                limit = allowance.share(searches) if chooses[i] else None
                searches -= chooses[i]
                asked = replace(tasks[i].request, share=share, time_limit=limit, step=step)
                asked = replace(asked, store=stores[i], client=None if is_trial else asked.client)
                solved[tasks[i].key] = self.solvers[i].solve(asked)
            return solved

        # Where the parts' errors add up, each gets an equal share.
        share = 1 / len(tasks) if errors_add(self._programs) else 1
        is_sum, is_continuous = whole.program.paid and tasks[1:], whole.program.is_continuous
        if not (any(chooses.values()) and (is_sum or is_continuous)):
            solved = solve_parts(share, self._common_step(tasks), {})
            return _with_warning(self._joined(whole, tasks, solved))
        # Only a first solve shows how far the costs cancel, and which step the parts need.
        trial = solve_parts(share, None, {}, is_trial=True)
        step = min(part.job.parameters[-1] for part in trial.values()) if is_continuous else None
        kept = {
            key: part
            for key, part in trial.items()
            if is_here and (step is None or part.job.parameters[-1] == step)
        }
        if is_sum:
            parts = self._parts(tasks, trial)
            plants = [part.plant for part in parts]
            error = joined_error(plants, [part.error for part in parts]) or 0
            weight = cost_weights(plants).sum()
            if error > checked_accuracy(self.engine, request.accuracy) and weight * share > 1:
                share, kept = 1 / weight, {}
        return _with_warning(self._joined(whole, tasks, solve_parts(share, step, kept)))

    def _common_step(self, tasks: Sequence[_Task]) -> float | None:
        """Return the shortest step that a part chooses for its fixed grid, in continuous time."""
        if not self.engine.program.is_continuous:
            return None
        pairs = {
            task.key: (solver, task.request)
            for solver, task in zip(self.solvers, tasks, strict=True)
        }
        return min(
            solver.job_of(asked, asked.grid).parameters[-1] for solver, asked in pairs.values()
        )

    def sweep(self, request: Request, parameters: Iterable[ParameterValues]) -> list[JoinedParts]:
        rows = [self._tasks(replace(request, parameters=values)) for values in parameters]
        if rows and self.engine.program.is_continuous:
            step = min(self._common_step(tasks) or 0 for _, tasks in rows)
            rows = [
                (whole, [_Task(key, replace(asked, step=step)) for key, asked in tasks])
                for whole, tasks in rows
            ]
        columns = zip(*(tasks for _, tasks in rows), strict=True)
        solved: dict[Hashable, SolvedPart] = {}
        for solver, tasks in zip(self.solvers, columns, strict=False):
            new = {key: asked.parameters or {} for key, asked in tasks if key not in solved}
            solved |= zip(new, solver.sweep(tasks[0].request, new.values()), strict=True)
        return [_with_warning(self._joined(whole, tasks, solved)) for whole, tasks in rows]

    def _tasks(self, request: Request) -> tuple[Whole, list[_Task]]:
        program, parts = self.engine.program, self._programs
        grids = grids_of(program, parts, self.sources, request.grid)
        rules = rules_of(program, parts, request.outside)
        whole, tasks = Whole(program, *checked_parameters(self.engine, request.parameters)), []
        for part, source, grid, outside in zip(parts, self.sources, grids, rules, strict=True):
            parameters = parameters_of(whole, part)
            sides = sorted(outside.items()) if isinstance(outside, dict) else outside
            values = (getattr(value, "digest", value) for value in parameters.values())
            asked = replace(request, grid=grid, outside=outside, parameters=parameters)
            tasks.append(_Task((source, grid, repr(sides), *values), asked))
        return whole, tasks

    def _parts(self, tasks: Sequence[_Task], solved: Solved) -> list[SolvedPart]:
        parts = []
        for task, program in zip(tasks, self._programs, strict=True):
            part, names = solved[task.key], all_names(program)
            is_twin = all_names(part.job.program) != names
            parts.append(SolvedPart(twin_of(part.job, names), part.result) if is_twin else part)
        return parts

    def _joined(self, whole: Whole, tasks: Sequence[_Task], solved: Solved) -> JoinedParts:
        parts = self._parts(tasks, solved)
        whole = whole.with_step(parts[0].job.clock.dt)
        check_split(whole, list(zip((part.job.probe for part in parts), self.stated, strict=True)))
        return joined_parts(whole, parts)


def _with_warning(solution: JoinedParts) -> JoinedParts:
    parts = solution.parts
    error, worst = solution.error or 0, max(part.error or 0 for part in parts)
    if worst <= MATERIAL_ERROR < error and not parts[0].job.scheme.proves:
        warn(
            f"the errors of the {len(parts)} parts add up to about {percent(error)}. Use more "
            "nodes, or let accuracy= choose them"
        )
    return solution
