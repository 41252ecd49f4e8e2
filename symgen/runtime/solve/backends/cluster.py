"""Layers computed by Dask workers. Dask schedules the blocks, and recomputes any that are lost."""

import math
import operator
import pickle
import shutil
from typing import Any, NamedTuple

import numpy as np
from distributed import Client, Future

from ....common.machine import available_memory
from ....common.numbers import as_count, format_bytes
from ....errors import ModelError, SymgenError, TooLargeError, shown
from ...core.kernel import Report, combined
from ...core.mesh import Mesh
from ...setup.job import Job
from .backend import Backend
from .blocks import Region, compute, cut, footprint, region_shape, tile
from .remote_layer import RemoteLayer

try:
    import distributed
except ImportError as error:
    raise SymgenError("client= needs Dask: install symgen with its `dask` extra") from error

LARGEST_BLOCK = 2**27
# A job whose tables make it larger than this is sent to each worker once, and not with each task.
LARGE_JOB = 2**18
# Results up to this size are copied to the client, and so outlive the cluster.
SMALL_RESULT = 2**25


def check_client(client: object) -> None:
    if not isinstance(client, distributed.Client):
        raise ModelError(f"client must be a dask.distributed.Client, not {shown(client)}")


class _Worker(NamedTuple):
    threads: int
    memory: int
    disk: int


def _resources(dask_worker: Any) -> _Worker:
    memory = dask_worker.memory_manager.memory_limit or available_memory()
    disk = shutil.disk_usage(dask_worker.local_directory).free
    return _Worker(dask_worker.state.nthreads, memory, disk)


class Cluster(Backend):
    def __init__(self, job: Job, client: Client, blocks: object) -> None:
        check_client(client)
        client.wait_for_workers(1)
        self.job, self.client = job, client
        self.packed: Any = pickle.dumps(job)
        if len(self.packed) > LARGE_JOB:
            self.packed = client.scatter(self.packed, broadcast=True, hash=False)
        workers = list(client.run(_resources).values())
        self._check_room(workers)
        self.extents = (
            _fitting_extents(job.mesh, workers)
            if blocks is None
            else _given_extents(job.mesh, blocks)
        )
        self.boxes = tile(job.mesh, self.extents)
        self.footprints: list[dict[int, Region]] = []

    def _check_room(self, workers: list[_Worker]) -> None:
        needed, room = 2 * self.job.mesh.nbytes, sum(w.memory + w.disk for w in workers)
        if needed > room:
            raise TooLargeError(
                f"a solve on this grid needs {format_bytes(needed)} for two layers, and the "
                f"workers have {format_bytes(room)} of memory and disk in all. Use fewer nodes "
                "or more workers",
                self.job.grid,
            )

    def _homes(self) -> list[dict[str, Any]]:
        """Return the options with which each block's task is submitted.

        Neighbouring blocks prefer one worker, so that most of what they read is at hand.
        """
        seats = [w for w, threads in sorted(self.client.nthreads().items()) for _ in range(threads)]
        count = len(self.boxes)
        if not seats:
            return [{"pure": False}] * count
        options = {"allow_other_workers": True, "pure": False}
        return [{"workers": [seats[i * len(seats) // count]], **options} for i in range(count)]

    def layer(self, k: int, previous: Any, older: Any, watch: bool) -> tuple[RemoteLayer, Report]:
        submit, homes = self.client.submit, self._homes()
        if previous is not None and (watch or not self.footprints):
            places = zip(self.boxes, homes, strict=True)
            asked = [submit(footprint, self.packed, b, k, self.extents, **at) for b, at in places]
            self.footprints = self._gather(asked)
        blocks = []
        for number, box in enumerate(self.boxes):
            needs = {}
            if previous is not None:
                whole = tuple(slice(0, n) for n in region_shape(box))
                needs = self.footprints[number] | {number: whole}
            sources = [
                previous.blocks[i]
                if homes[i] == homes[number] or region_shape(region) == region_shape(self.boxes[i])
                else submit(cut, previous.blocks[i], region, **homes[i])
                for i, region in needs.items()
            ]
            regions = [(self.boxes[i], region) for i, region in needs.items()]
            home = homes[number]
            blocks.append(submit(compute, self.packed, box, k, watch, regions, *sources, **home))
            del sources
        reports = [submit(operator.getitem, b, 1, **h) for b, h in zip(blocks, homes, strict=True)]
        return RemoteLayer(self.job, self.boxes, blocks), combined(self._gather(reports))

    def _gather(self, futures: list[Future]) -> list[Any]:
        try:
            return self.client.gather(futures)
        except distributed.KilledWorker as error:
            raise SymgenError(
                "workers keep dying on one block, most likely for want of memory. Give smaller "
                "blocks= or more memory"
            ) from error

    def adopt(self, layer: np.ndarray) -> RemoteLayer:
        # As tasks rather than scattered data, so that Dask can send a lost block again.
        places = zip(self.boxes, self._homes(), strict=True)
        blocks = [self.client.submit(tuple, [np.array(layer[b]), None], **at) for b, at in places]
        return RemoteLayer(self.job, self.boxes, blocks)

    def settle(self, layers: dict[int, Any]) -> dict[int, Any]:
        small = len(layers) * self.job.mesh.nbytes <= SMALL_RESULT
        return {j: np.array(layer.fetch()) for j, layer in layers.items()} if small else layers


def even_extents(mesh: Mesh, count: int) -> tuple[int, ...]:
    """Return the shape of a block, for about `count` blocks cut along the outer axes."""
    extents = []
    for size in mesh.shape:
        extents.append(math.ceil(size / min(size, count)))
        count = math.ceil(count / size)
    return tuple(extents)


def _fitting_extents(mesh: Mesh, workers: list[_Worker]) -> tuple[int, ...]:
    # A task holds its block several times over: old and new, with the parts of its neighbours.
    size = min(LARGEST_BLOCK, *(w.memory // (32 * w.threads) for w in workers))
    threads = sum(w.threads for w in workers)
    return even_extents(mesh, threads * math.ceil(mesh.nbytes / (size * threads)))


def _given_extents(mesh: Mesh, blocks: object) -> tuple[int, ...]:
    if not isinstance(blocks, tuple | list) or len(blocks) != len(mesh.shape):
        raise ModelError(
            f"blocks must give a block's nodes along each of the {len(mesh.shape)} axes"
        )
    nodes = [as_count(blocks[i], "each entry of blocks", 1) for i in mesh.order]
    whole = [n >= mesh.grid.shape[i] for n, i in zip(nodes, mesh.order, strict=True)]
    nodes[-1] = math.ceil(nodes[-1] / mesh.per_entry)
    axes = zip(nodes, mesh.shape, whole, strict=True)
    return tuple(size if all_ else min(n, size) for n, size, all_ in axes)
