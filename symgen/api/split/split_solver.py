"""The solvers of the parts. Those that are equal, and get equal arguments, are solved once."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import sympy as sp

from ...common.constants import MATERIAL_ERROR, MAX_STEPS
from ...common.grid import Around, Grid
from ...common.options import DaskClient, Keep, OutsideRule, ParameterValues, PathLike
from ...errors import ModelError, warn
from ...ir.graphs import Graphs
from ...ir.renaming import all_names
from ...runtime.audit.diagnoses import percent
from ...runtime.base_solver import check_store, checked_time_limit, combinations, is_open
from ...runtime.core.engine import Engine
from ...runtime.refinement.allowance import Allowance
from ...runtime.setup.parameters import checked_parameters
from ...runtime.split.joined_audit import cost_weights, errors_add
from ...runtime.split.routing import grids_of, parameters_of, rules_of
from ...runtime.split.split_check import check_split
from ...runtime.split.split_files import part_stores, twin_of
from ...runtime.split.whole import Whole, place_of
from ..solution import Solution
from ..solver import Solver
from .split_solution import SplitSolution


class SplitSolver(Solver):
    __doc__ = Solver.__doc__

    def __init__(
        self,
        engine: Engine,
        state: Sequence[sp.Expr],
        solvers: Sequence[Solver],
        sources: Sequence[int],
        stated: Sequence[Graphs],
    ) -> None:
        """For each part: its solver, the first part that equals it, and its stated formulas."""
        self._engine, self._state, self._solvers = engine, state, solvers
        self._sources, self._stated = sources, stated
        self._programs = [solver._engine.program for solver in solvers]

    @property
    def source(self) -> str:
        return "\n".join(self._solvers[i].source for i in sorted(set(self._sources)))

    def solve(
        self,
        grid: Grid | Around,
        horizon: int | None,
        parameters: ParameterValues | None = None,
        outside: OutsideRule = "clamp",
        keep: Keep = "all",
        threads: int | None = None,
        progress: bool | None = None,
        store: PathLike | None = None,
        client: DaskClient | None = None,
        *,
        blocks: Sequence[int] | None = None,
        tolerance: float | None = None,
        max_steps: int = MAX_STEPS,
        audit: bool = True,
        accuracy: float | None = None,
        time_limit: float | None = None,
    ) -> Solution:
        check_store(store)
        if blocks is not None and self._solvers[1:]:
            raise ModelError("blocks= is for one grid, and this problem is split; leave it out")
        (whole,), (tasks,) = self._tasks(grid, outside, [parameters])
        firsts = [[task.key for task in tasks].index(task.key) for task in tasks]
        stores: Any = (
            [None] * len(tasks)
            if store is None
            else part_stores(store, whole, self._programs, firsts)
        )
        options: dict[str, Any] = {"blocks": blocks, "tolerance": tolerance, "max_steps": max_steps}
        options |= {"audit": audit, "accuracy": accuracy}

        chooses = {i: accuracy is not None or is_open(tasks[i].grid) for i in sorted(set(firsts))}
        allowance = Allowance(checked_time_limit(time_limit, any(chooses.values())))

        def solve_parts(
            share: float, stores: Any, client: DaskClient | None, passes: int = 1
        ) -> SplitSolution:
            solved, searches = {}, passes * sum(chooses.values())
            for i, is_chosen in chooses.items():
                task, solver = tasks[i], copy.copy(self._solvers[i])
                solver._picks_scheme, solver._share = self._picks_scheme, share
                usual = task.grid, horizon, task.parameters, task.outside, keep, threads, progress
                limit = allowance.share(searches) if is_chosen else None
                searches -= is_chosen
                own: dict[str, Any] = options | {"time_limit": limit, "store": stores[i]}
                solved[task.key] = solver.solve(*usual, client=client, **own)
            return self._joined(whole, tasks, solved)

        # Where the parts' errors add up, each gets an equal share.
        share = 1 / len(tasks) if errors_add(self._programs) else 1
        if any(chooses.values()) and whole.program.is_minimize and tasks[1:]:
            # Only a first solve shows how far the costs cancel.
            found = solve_parts(share, [None] * len(tasks), None, passes=2)
            weight = cost_weights(found._queries.parts).sum()
            if (found.error or 0) > self._checked(accuracy) and weight * share > 1:
                share = 1 / weight
            elif store is None and client is None:
                return _with_warning(found)
        return _with_warning(solve_parts(share, stores, client))

    def sweep(
        self,
        grid: Grid,
        horizon: int | None,
        parameters: Iterable[ParameterValues] | Mapping[Any, Iterable[float]],
        *,
        outside: OutsideRule = "clamp",
        **options: Any,
    ) -> list[Solution]:
        wholes, rows = self._tasks(grid, outside, combinations(parameters))
        solved: dict[Any, Solution] = {}
        for solver, tasks in zip(self._solvers, zip(*rows, strict=True), strict=False):
            new = {task.key: task.parameters for task in tasks if task.key not in solved}
            found = solver.sweep(
                tasks[0].grid, horizon, list(new.values()), outside=tasks[0].outside, **options
            )
            solved |= dict(zip(new, found, strict=True))
        pairs = zip(wholes, rows, strict=True)
        return [_with_warning(self._joined(whole, own, solved)) for whole, own in pairs]

    def _tasks(
        self, grid: object, outside: object, parameters: Iterable[Any]
    ) -> tuple[list[Whole], list[list["_Task"]]]:
        program, parts = self._engine.program, self._programs
        grids, rules = (
            grids_of(program, parts, self._sources, grid),
            rules_of(program, parts, outside),
        )
        wholes = [Whole(program, *checked_parameters(self._engine, own)) for own in parameters]
        listed = list(zip(parts, self._sources, grids, rules, strict=True))
        rows = [
            [_Task(s, g, r, parameters_of(w, part)) for part, s, g, r in listed] for w in wholes
        ]
        return wholes, rows

    def _joined(
        self, whole: Whole, tasks: Sequence["_Task"], solved: Mapping[Any, Solution]
    ) -> SplitSolution:
        parts = []
        for task, program in zip(tasks, self._programs, strict=True):
            found, names = solved[task.key], all_names(program)
            if all_names(found._job.program) != names:
                state = [self._state[i] for i in place_of(program, whole.program).x]
                found = Solution(twin_of(found._job, names), found._result, state)
            parts.append(found)
        check_split(
            whole, [(p._job.probe, own) for p, own in zip(parts, self._stated, strict=True)]
        )
        return SplitSolution(whole, parts, self._state)


def _with_warning(solution: SplitSolution) -> SplitSolution:
    parts = solution._parts
    error, worst = solution.error or 0, max(part.error or 0 for part in parts)
    if worst <= MATERIAL_ERROR < error and not parts[0]._job.scheme.proves:
        warn(
            f"the errors of the {len(parts)} parts add up to about {percent(error)}. Use more "
            "nodes, or let accuracy= choose them"
        )
    return solution


class _Task(NamedTuple):
    source: int
    grid: Any
    outside: Any
    parameters: dict[str, Any]

    @property
    def key(self) -> tuple[Any, ...]:
        rules = sorted(self.outside.items()) if isinstance(self.outside, dict) else self.outside
        values = (getattr(value, "digest", value) for value in self.parameters.values())
        return self.source, self.grid, repr(rules), *values
