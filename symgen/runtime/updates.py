"""A solution for other parameters and tables, with all else as it was."""

from dataclasses import replace
from typing import cast

from ..common.constants import TOLERANCE
from ..common.options import OutsideRule, ParameterValues
from ..ir.program import STEP
from ..ir.renaming import all_names
from .core.outside import in_words
from .part_solver import PartSolver
from .queries.solved_part import SolvedPart
from .setup.parameters import checked_parameters
from .setup.request import Request
from .split.joined_chances import joined_parts
from .split.joined_parts import JoinedParts
from .split.routing import parameters_of
from .split.split_files import twin_of
from .split.whole import Whole, sources_of


def updated(
    old: SolvedPart | JoinedParts, given: ParameterValues, threads: int | None, audit: bool
) -> SolvedPart | JoinedParts:
    """Parts that were equal, and still are, are updated once."""
    whole, parts, sources = _changed(old, given), old.parts, sources_of(p.result for p in old.parts)
    solvers = [PartSolver(part.job.engine.with_draws(None)) for part in parts]
    requests = [replace(_request(part, whole), threads=threads, audit=audit) for part in parts]
    step = None
    if whole.program.is_continuous:
        pairs = zip(solvers, requests, strict=True)
        steps = [solver.job_of(asked, asked.grid).parameters[-1] for solver, asked in pairs]
        # A search for a grid may have found that it needs a shorter step than the usual one.
        step = min(steps + [part.job.parameters[-1] for part in parts if part.result.is_chosen])
    known: dict[tuple[object, ...], SolvedPart] = {}
    new = []
    for part, solver, source, asked in zip(parts, solvers, sources, requests, strict=True):
        key = source, *(getattr(v, "digest", v) for v in (asked.parameters or {}).values())
        if twin := known.get(key):
            new.append(SolvedPart(twin_of(twin.job, all_names(part.job.program)), twin.result))
        else:
            new.append(known.setdefault(key, solver.update(part, replace(asked, step=step))))
    if isinstance(old, SolvedPart):
        return new[0]
    return joined_parts(whole.with_step(new[0].job.clock.dt), new)


def _changed(old: SolvedPart | JoinedParts, given: ParameterValues) -> Whole:
    first = old.parts[0].job
    whole, engine = old.whole or Whole(first.program, first.parameters, first.tables), first.engine
    # The user may name a table by the Table that the model was stated with.
    stated = {
        form.name: data
        for part in old.parts
        for form, data in zip(part.job.program.tables, part.job.engine.tables, strict=True)
    }
    pairs = zip(whole.program.tables, whole.tables, strict=True)
    tables = tuple(stated.get(form.name, data) for form, data in pairs)
    engine = replace(engine, program=whole.program, tables=tables)
    return Whole(whole.program, *checked_parameters(engine, given, whole[1:]))


def _request(part: SolvedPart, whole: Whole) -> Request:
    job = part.job
    parameters = parameters_of(whole, job.program)
    parameters.pop(STEP, None)
    return Request(
        job.grid,
        job.stated_horizon,
        parameters,
        cast(OutsideRule, in_words(job.program, job.rules)),
        "all" if job.keep == "all" else "first",
        tolerance=None if job.tolerance == TOLERANCE else job.tolerance,
        max_steps=job.max_steps,
    )
