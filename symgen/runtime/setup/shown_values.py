"""The values of a layer, with the nodes filled in at which the sets stop a play."""

import numpy as np

from ...ir.graph import ZERO, var
from ...ir.interpret import interpret
from ...ir.reading import stopped_value
from ...ir.risks import standing_of
from .job import Job


def shown_values(job: Job, layer: np.ndarray, to_go: int) -> np.ndarray:
    """Return a layer as users see it."""
    if not job.program.stops:
        return job.mesh.values(layer)
    probe, k = job.probe, 0 if job.horizon is None else job.horizon - to_go
    point = {"z": np.ix_(*(axis.nodes for axis in job.grid)), "k": [float(k)]}
    has_arrived, is_broken, _ = standing_of(job.program.settled("float64"), ZERO)
    point["held"] = [job.mesh.entries(layer)]
    root = stopped_value(var("held"), has_arrived, is_broken)
    (risk,) = interpret([root], probe.constants | probe.geometry | point)
    risk = np.broadcast_to(risk, job.grid.shape)
    return job.program.value_of(risk.astype(float)).astype(layer.dtype)
