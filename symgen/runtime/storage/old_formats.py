"""All that earlier releases wrote in another way.

Version 3 does not have the length of a step. It has the full system of a split solution at the
file's root: see `split_files.load`.
Version 2 has no noise. Version 1 has fewer entries still, no digests, and margins in another form.
A manifest of version 2 with no "margins" entry is of a solve that fitted them across the whole
grid: see `LegacyJob`.
"""

import json
from dataclasses import fields, replace

import numpy as np

from ...ir.encoding import Json, parse_program, program_text
from ...ir.graph import Node
from ...ir.program import Program
from ..checks.findings import Findings
from ..core.probe import Probe
from ..margins.grid_fit import GridFit
from ..margins.shapes import evened_out, sizes_of
from ..setup.job import Job

_LATER = ["facts", "doubts", "tables", "mirrors", "needs_horizon", "is_numeric", "wants_mirrors"]
_LATER += ["needs_listed", "faces"]


class LegacyProbe(Probe):
    @property
    def yardstick(self) -> np.ndarray:
        return self.cells

    @property
    def discount(self) -> Node:
        return self.graphs.cost.discount


class LegacyFit(GridFit):
    @staticmethod
    def weigh(
        probe: Probe, gaps: np.ndarray, is_smooth: list[bool]
    ) -> tuple[np.ndarray, np.ndarray]:
        return evened_out(sizes := sizes_of(gaps), is_smooth), sizes

    @property
    def jumps(self) -> int:
        return 0

    def _lengths(self) -> np.ndarray:
        return self.probe.cells * self.probe.spacing


class LegacyJob(Job):
    """Its layers are read by the rules that they were computed with.

    Margins are compared across the whole grid, no step jumps, and a scale is no discount.
    """

    probe_type, fit_type = LegacyProbe, LegacyFit


def is_legacy(manifest: Json) -> bool:
    return "margins" not in manifest


def as_legacy(job: Job) -> LegacyJob:
    return LegacyJob(*(getattr(job, field.name) for field in fields(job)))


def upgraded(manifest: Json) -> Json:
    """Return the manifest with the entries that later releases added."""
    data = dict.fromkeys(_LATER, ()) | json.loads(manifest["problem"])
    graphs = {"substep": data["graphs"]["step"], "between": []} | data["graphs"]
    data["graphs"] = ({"comparisons": []} if "allowed" in graphs else {}) | graphs
    for kind in ("controls", "disturbances"):
        data[kind] = {"balls": [], "laws": [], "draws": None} | data[kind]
    return {"tables": []} | manifest | {"problem": json.dumps(data)}


def as_written_now(text: str, like: Program) -> str:
    """Return a saved program's text, with what earlier releases left out taken from `like`."""
    program = parse_program(text)
    graphs = replace(program.graphs, duration=program.graphs.duration or like.graphs.duration)
    return program_text(replace(program, graphs=graphs, needs_listed=like.needs_listed))


def upgraded_progress(data: Json) -> Json:
    """Return the progress without the findings on the grid's faces that version 1 has."""
    findings = {key: value for key, value in data["findings"].items() if key in vars(Findings())}
    return data | {"findings": findings}


def needs_more_steps(converged: bool | None, findings: Findings) -> bool:
    """Return whether a fixed point must be judged again, as version 1 stopped by a weaker rule."""
    return bool(converged and findings.change and not findings.first_change)


def mismatches(manifest: Json, job: Job) -> list[str]:
    """Return what keeps the solve from resuming an old store that has all its other settings."""
    if manifest["format_version"] == 1:
        if not _is_same_problem(parse_program(manifest["problem"]), job):
            return ["problem"]
        if not job.fit.margins.is_plain:
            return ["margin"]
    return ["margin"] * (_fit(job) != _fit(as_legacy(job)))


def _fit(job: Job) -> list[object]:
    """Return all that a LegacyJob may fit in another way."""
    margins, distances = job.fit.margins, job.fit.margins.distances
    lengths = distances and distances.lengths.tolist()
    matters = job.scheme.interpolates and job.program.limits_inputs
    extents = matters and job.fit.extents.round(9).tolist()
    return [margins.shapes.round(9).tolist(), lengths, job.fit.undiscounted, extents]


def _is_same_problem(old: Program, job: Job) -> bool:
    def meaning(program: Program) -> list[object]:
        graphs, inputs = program.graphs, (program.controls, program.disturbances)
        formulas: list[object] = [graphs.step, graphs.between, graphs.lift]
        formulas += [graphs.cost, graphs.admissible]
        formulas += [graphs.chances, graphs.scale, *(replace(i, distinct=None) for i in inputs)]
        formulas.append([*program.sets])
        return [*formulas, program.state, program.parameters, program.probabilities]

    sets = [list(program.sets.values()) for program in (old, job.program)]
    if meaning(old) != meaning(job.program):
        return False
    if all(a.truth is b.truth for a, b in zip(*sets, strict=True)):
        return True
    # A long list of sets is now one set that changes with k. So each step's margins are compared.
    random, probe, steps = np.random.default_rng(0), job.probe, np.arange((old.horizon or -1) + 1)
    places, point = probe.anywhere(random, 500 * len(steps)), probe.point(random, 500 * len(steps))
    point["k"] = [steps.repeat(500).astype(float)]
    first, second = (probe.at([region.margin for region in some], places, point) for some in sets)
    return bool(len(steps)) and np.allclose(first, second, 1e-9, 1e-12, equal_nan=True)
