"""A solution as files of C."""

import os
from contextlib import ExitStack
from pathlib import Path

from ...codegen.plain_c import Solved, c_files, unit_of
from ...common.files import saving
from ...common.machine import check_memory
from ...errors import SymgenError
from ...runtime.core.outside import in_words
from ...runtime.queries.evaluator import Evaluator
from ...runtime.queries.filter_margins import Margin, least_margin, obstacle
from ...runtime.setup.kernel_setup import kernel_of


def write_files(folder: Path, files: dict[str, str]) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # All are on the disk before any takes the place of an old one.
        with ExitStack() as drafts:
            for name, text in files.items():
                with drafts.enter_context(saving(folder / name)).open(
                    "w", encoding="utf-8"
                ) as file:
                    file.write(text)
                    file.flush()
                    os.fsync(file.fileno())
    except OSError as error:
        raise SymgenError(f"the export cannot be written to {folder}: {error}") from error


def in_c(queries: Evaluator, name: str) -> dict[str, str]:
    solved = solved_of(queries)
    return c_files(queries.program, solved, unit_of(solved, name), name, notes_on(queries))


def solved_of(queries: Evaluator) -> Solved:
    job, table = queries.job, queries.policy_table()
    check_memory(
        12 * len(table) * job.mesh.nbytes, "the text of this export", "Solve with keep='first'."
    )
    if job.program.objective.decides:
        queries.limit_controls()  # only a filter needs them, and their hull may be large
    setup = dict(kernel_of(job).fields)
    del setup["numbers"]  # its formulas have them
    if "padded" in setup:
        setup["padded"] = setup["padded"].fields
    last = 2**31 - 1 if job.horizon is None else job.horizon * (job.keep == "all")
    kernel = job.program, job.scheme, job.engine.dtype, job.engine.layout
    margin = _margin(queries)
    return Solved(*kernel, setup, table.fields(), last, job.clock.dt, margin and margin.size)


def _margin(queries: Evaluator) -> Margin | None:
    has_one = queries.program.objective.decides and not obstacle(queries.job)
    return least_margin(queries) if has_one else None


def notes_on(queries: Evaluator) -> list[str]:
    job, result = queries.job, queries.result
    shape = " x ".join(map(str, job.grid.shape))
    steps = "with no end, so any k will do" if job.horizon is None else f"for {job.horizon} steps"
    notes = [f"It was solved by the {job.scheme.name} scheme on {shape} nodes, {steps}."]
    notes.append(
        f"Beyond the grid, outside={in_words(job.program, job.rules)!r} holds, with no warning."
    )
    if job.timing is not None:
        notes.append(
            "The time t lies in the step k = floor(t / DT). Choose a control once in each."
        )
    if values := ", ".join(f"{p} = {v:g}" for p, v in job.program.by_name(job.parameters).items()):
        notes.append(f"The parameters are {values}.")
    if (margin := _margin(queries)) and not job.scheme.proves:
        doubt = f" BUT {margin.doubt}." * bool(margin.doubt)
        notes.append(f"The filter's AUTO margin is {margin.size:.3g}.{doubt}")
    if result.converged is False:
        notes.append("THE ITERATION DID NOT CONVERGE.")
    if result.error is not None and not job.scheme.proves:
        notes.append(f"Its estimated error is {result.error:.1%}.")
    return notes
