"""A folder of layers on disk, from which a solve resumes.

problem.json        what is being solved; written once
tables.npz          the data of its tables, if it has any
progress.json       which layers are complete; replaced after each of them
to_go_000003.npy    the layer with three steps to go, as it lies in memory
"""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path

import filelock
import numpy as np

from ...common.files import PARTIAL, atomically
from ...common.table_data import read_tables, write_tables
from ...errors import SymgenError
from ..diagnostics import Findings
from ..engine import Build
from ..job import Job
from ..layers import Layer, Result, write_layer
from ..mesh import Box
from .manifest import differences, read_manifest, reading, write_manifest


@dataclass
class Progress:
    steps: int = -1  # to go, of the last complete layer
    kept: list[int] = field(default_factory=list)
    finished: bool = False
    converged: bool | None = None
    findings: Findings = field(default_factory=Findings)
    grew: bool = False  # whether the last layer changed the winning set


class Store:
    def __init__(self, folder: Path, job: Job, order: tuple[int, ...]) -> None:
        self.folder, self.job, self.order = folder, job, order

    @cached_property
    def progress(self) -> Progress:
        if not (path := self.folder / "progress.json").exists():
            return Progress()
        with reading(path):
            data = json.loads(path.read_text())
            # Format version 1 has more findings, on the grid's faces.
            found = {key: v for key, v in data["findings"].items() if key in vars(Findings())}
            return Progress(**data | {"findings": Findings(**found)})

    def resumed(self) -> Progress:
        """Where a solve goes on. A fixed point of format version 1 is judged again."""
        state = self.progress
        if state.converged and state.findings.change and not state.findings.first_change:
            state.finished = False
        return state

    def path(self, to_go: int) -> Path:
        return self.folder / f"to_go_{to_go:06d}.npy"

    def layers(self) -> dict[int, Layer]:
        return {to_go: StoredLayer(self, to_go) for to_go in self.progress.kept}

    def read(self, to_go: int) -> np.ndarray:
        mesh = self.job.mesh
        written = replace(mesh, order=self.order)
        with reading(self.path(to_go)):
            layer = np.asarray(np.load(self.path(to_go), mmap_mode="r", allow_pickle=False))
            if (layer.shape, layer.dtype) != (
                written.shape,
                written.dtype,
            ) or not layer.flags.c_contiguous:
                raise ValueError("it has the wrong shape")
        return layer if written == mesh else mesh.layer(written.entries(layer))

    def commit(self, layer: Layer, dropped: list[int]) -> Layer:
        """Write the layer with which `progress` has gone on."""
        progress = self.progress
        with _writing(self.folder):
            with atomically(self.path(progress.steps)) as path, path.open("wb") as file:
                write_layer(file, self.job.mesh, layer)
            with atomically(self.folder / "progress.json") as path:
                path.write_text(json.dumps(asdict(progress)))
            for to_go in dropped:
                self.path(to_go).unlink(missing_ok=True)
        return StoredLayer(self, progress.steps)


@dataclass
class StoredLayer:
    store: Store
    to_go: int
    _mapped: np.ndarray | None = None

    def pieces(self) -> Iterator[tuple[Box, np.ndarray]]:
        yield self.store.job.mesh.whole, self.fetch()

    def near(self, points: Callable[[], np.ndarray]) -> np.ndarray:
        return self.store.read(self.to_go)

    def fetch(self) -> np.ndarray:
        if self._mapped is None:
            self._mapped = self.store.read(self.to_go)
        return self._mapped


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SymgenError(
            f"the store {folder} cannot be written: {error.strerror or error}. Its finished layers "
            "are safe; free some disk space or mend the cause, and run the same solve to resume"
        ) from error


@contextmanager
def open_store(path: str | os.PathLike[str], job: Job) -> Iterator[Store]:
    folder = Path(path).expanduser().absolute()
    manifest = write_manifest(job) | {"order": list(job.mesh.order)}
    _check_match(folder, job)
    lock = filelock.FileLock(folder / ".lock", timeout=0)
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise SymgenError(f"another solve is writing to the store {folder}") from None
    try:
        _check_match(folder, job)
        with _writing(folder):
            for leftover in folder.glob(f".*{PARTIAL}"):
                leftover.unlink()
            if not (folder / "problem.json").exists():
                with atomically(folder / "problem.json") as temporary:
                    temporary.write_text(json.dumps(manifest))
            if job.tables and not (folder / "tables.npz").exists():
                with atomically(folder / "tables.npz") as temporary:
                    write_tables(temporary, job.tables)
        yield Store(folder, job, job.mesh.order)
    finally:
        lock.release()


def _check_match(folder: Path, job: Job) -> None:
    if (path := folder / "problem.json").exists():
        with reading(path):
            found = json.loads(path.read_text())
            different = differences(found, job)
            different += ["order"] * (found["order"] != list(job.mesh.order) and not different)
        if different:
            raise SymgenError(
                f"the store {folder} was made by a solve with another {', '.join(different)}, and "
                "was left untouched. Give store= another folder"
            )
    elif folder.is_file() or any(
        p.name != ".lock" and p.suffix != PARTIAL for p in folder.glob("*")
    ):
        raise SymgenError(
            f"{folder} is not a symgen store and not an empty folder; it was left untouched"
        )


def load_store(folder: Path, build: Build) -> tuple[Job, Result]:
    with reading(folder):
        manifest = json.loads((folder / "problem.json").read_text())
        job = read_manifest(manifest, build, partial(read_tables, folder / "tables.npz"))
        store = Store(folder.absolute(), job, tuple(manifest["order"]))
    state = store.progress
    if not state.finished or (state.converged is False and job.scheme.proves):
        raise SymgenError(
            f"the solve in {folder} is unfinished, with {state.steps + 1} layers done. Run it "
            "again with the same store= to resume"
        )
    return job, Result(store.layers(), state.steps, state.converged, [])
