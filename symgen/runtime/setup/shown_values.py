"""The values of a layer, with the nodes filled in at which the sets stop a play."""

import numpy as np

from ...ir.graph import ZERO
from ...ir.interpret import interpret
from ...ir.risks import standing_of
from .job import Job


def shown_values(job: Job, layer: np.ndarray, to_go: int) -> np.ndarray:
    """Return a layer as users see it."""
    if not job.program.stops:
        return job.mesh.values(layer)
    probe, k = job.probe, 0 if job.horizon is None else job.horizon - to_go
    point = {"z": np.ix_(*(axis.nodes for axis in job.grid)), "k": [float(k)]}
    rules = standing_of(job.program.settled("float64"), ZERO)
    has_arrived, is_broken, _ = interpret(rules, probe.constants | probe.geometry | point)
    risk = np.where(has_arrived + is_broken > 0, is_broken, job.mesh.entries(layer))
    return job.program.value_of(risk.astype(float)).astype(layer.dtype)
