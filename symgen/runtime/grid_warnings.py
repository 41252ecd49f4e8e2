"""What is suspect about a grid, whatever the solve finds on it."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ..lowering.interpret import interpret
from ..lowering.program import Program
from ..model.grid import Grid
from .inputs import distinct_rows
from .job import Job, describe_axis
from .mesh import TURN

SAMPLES = 500


def grid_warnings(job: Job) -> Iterator[str]:
    program = job.program
    for index, axis in enumerate(job.grid):
        name = describe_axis(program, index)
        if not job.engine.certified and job.mesh.rounding(index) > 0.2:
            yield (
                f"{job.engine.dtype} can hardly tell the nodes of {name} apart; use "
                "dtype='float64', or shift the coordinate toward zero"
            )
        closes = program.angles[index] and axis.hi - axis.lo > TURN - 1e-6
        if closes and _has_seam(program, job.grid, job.parameters, index):
            yield (
                f"{name} is an angle, but a formula is not periodic in it and jumps where the axis "
                f"closes. It is read for angles from {axis.lo:g} to {axis.hi:g}; if that is not "
                "meant, write it with sin and cos, or move the axis"
            )


@lru_cache(maxsize=16)
def _has_seam(program: Program, grid: Grid, parameters: tuple[float, ...], index: int) -> bool:
    graphs, axis, random = program.graphs, grid.axes[index], np.random.default_rng(0)
    # Five copies of each sample: as it is, a turn back, a turn on, and at both ends of the axis.
    z = [random.uniform(other.lo, other.hi, SAMPLES) for other in grid]
    z[index] = z[index] + np.array([[0], [-TURN], [TURN], [0], [0]])
    z[index][3:] = [[axis.lo + 1e-9], [axis.hi - 1e-9]]
    u, w = (
        random.choice(distinct_rows(inputs, parameters), SAMPLES).T
        for inputs in (program.controls, program.disturbances)
    )
    point = {"z": z, "u": u, "w": w, "k": np.zeros(1), "p": np.array(parameters)}
    sets = [graphs[name][0] for name in ("allowed", "goal", "final") if name in graphs]
    formulas = [*graphs["successor"], *sets, *graphs.get("cost", ())]
    for i, values in enumerate(interpret(formulas, point)):
        values = np.broadcast_to(values, (5, SAMPLES))
        if i < len(grid) and program.angles[i]:
            values = np.exp(1j * values)
        differs = ~np.isclose(values[[0, 0, 3]], values[[1, 2, 4]], atol=1e-6, equal_nan=True)
        if differs[:2].any() and differs[2].any():
            return True
    return False
