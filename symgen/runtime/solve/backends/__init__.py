"""Where a layer is computed: on this process's threads, or on Dask workers."""

from collections.abc import Sequence

from ....common.options import DaskClient
from ....errors import ModelError
from ...core.kernel import Tell
from ...setup.job import Job
from .backend import Backend
from .local import Threads


def choose_backend(
    job: Job,
    threads: int,
    on_disk: bool,
    tell: Tell | None,
    client: DaskClient | None,
    blocks: Sequence[int] | None,
) -> Backend:
    if client is not None:
        from .cluster import Cluster

        return Cluster(job, client, blocks)
    if blocks is not None:
        raise ModelError("blocks= splits the grid among the workers of a client=; give both")
    return Threads(job, threads, on_disk, tell)
