"""The layers that a policy reads. With added noise, each is followed by its expectation."""

from collections import OrderedDict
from dataclasses import dataclass

import numpy as np

from ...common.concurrency import Lock
from ...common.constants import LOOK_BUDGET
from ...ir.interface import GREEDY
from ..core.kernel import Pool
from ..core.layer_table import HELD_BYTES, LayerTable, kept_layers
from ..core.layers import Result
from ..noise.convolution import Convolver
from .job import Job
from .kernel_setup import backup_kernel_of


def policy_layers(
    job: Job, result: Result, soonest: bool = False, is_greedy: bool = False
) -> LayerTable:
    if job.lattice is None:
        return kept_layers(result, soonest, GREEDY if is_greedy else look_budget(job))
    expectations, kept = Expectations(job, result), sorted(result.layers)
    return LayerTable([_Followed(expectations, to_go) for to_go in kept], kept)


def look_budget(job: Job) -> int:
    return 0 if job.scheme.proves else LOOK_BUDGET


class Expectations:
    """They are worked out when they are first read, and the latest are held on to."""

    def __init__(self, job: Job, result: Result) -> None:
        assert job.lattice is not None
        self.job, self.result, self._lock = job, result, Lock()
        self._convolver = Convolver(job.lattice, job.mesh)
        self._held: OrderedDict[int, np.ndarray] = OrderedDict()

    def followed(self, to_go: int) -> np.ndarray:
        job = self.job
        with self._lock:
            if (joined := self._held.pop(to_go, None)) is None:
                pool, layer = (
                    Pool(backup_kernel_of(job), [job.mesh.whole], 1),
                    self.result.layer(to_go),
                )
                k = 0 if job.horizon is None else job.horizon - to_go
                joined = np.r_[layer.ravel(), self._convolver.expected(pool, layer, k).ravel()]
            self._held[to_go] = joined
            if len(self._held) > max(4 * HELD_BYTES // joined.nbytes, 2):
                self._held.popitem(last=False)
        return joined


@dataclass
class _Followed:
    expectations: Expectations
    to_go: int

    def fetch(self) -> np.ndarray:
        return self.expectations.followed(self.to_go)
