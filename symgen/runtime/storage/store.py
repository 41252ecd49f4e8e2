"""A folder of layers on disk, from which a solve resumes.

problem.json        what is being solved; written once
tables.npz          the data of its tables, if it has any
progress.json       which layers are complete; replaced after each of them
to_go_000003.npy    the layer with three steps to go, as it lies in memory, and its digest
"""

import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from ...common.files import PARTIAL, atomically
from ...common.locks import lock_on
from ...common.stages import tell
from ...common.table_data import read_tables, write_tables
from ...errors import DamagedError, SymgenError
from ...ir.encoding import Json
from ..core.engine import Build
from ..core.layers import Layer, Result
from ..setup.job import Job
from .layer_files import LayerFiles, StoredLayer
from .manifest import (
    differences,
    identity_of,
    read_identity,
    read_manifest,
    reading,
    write_manifest,
)
from .old_formats import needs_more_steps
from .progress import Progress, Runs, parse_progress


class Store:
    def __init__(self, folder: Path, job: Job, manifest: Json) -> None:
        self.folder, self.job = folder, job
        identity, is_sealed = identity_of(manifest), "digest" in manifest
        if sorted(order := tuple(manifest["order"])) != sorted(job.mesh.order):
            raise ValueError("its order of axes does not fit its grid")
        self.files = LayerFiles(folder, job.mesh, order, identity, is_sealed)
        self._seal = identity if is_sealed else None
        self.progress = Progress()
        if (path := folder / "progress.json").exists():
            with reading(path):
                self.progress = parse_progress(path.read_text(), self._seal, job)

    def resumed(self) -> Progress:
        """Return the progress from which a solve goes on, set back if a layer is damaged."""
        state = self.progress
        if needs_more_steps(state.converged, state.findings):
            state.finished = False
        for to_go in state.kept:
            try:
                self.files.read(to_go)
            except DamagedError as error:
                tell(f"{error}; it is computed again")
                has_all = to_go and self.job.horizon is not None and self.job.keep == "all"
                sound = Progress(to_go - 1, Runs([[0, to_go]]), findings=state.findings)
                self.progress = sound if has_all else Progress()
                break
        return self.progress

    def layers(self) -> dict[int, Layer]:
        return {to_go: StoredLayer(self.files, to_go) for to_go in self.progress.kept}

    def commit(self, layer: Layer, dropped: list[int]) -> Layer:
        """Write the layer with which `progress` has gone on."""
        with writing(self.folder):
            self.files.write(self.progress.steps, layer)
            with atomically(self.folder / "progress.json") as path:
                path.write_text(self.progress.text(self._seal))
            for to_go in dropped:
                self.files.path(to_go).unlink(missing_ok=True)
        return StoredLayer(self.files, self.progress.steps)


@contextmanager
def writing(folder: Path) -> Iterator[None]:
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
    manifest = write_manifest(job) | {"order": list(job.mesh.order), "digest": "sha256"}
    _check_match(folder, job)
    with ExitStack() as stack:
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(lock_on(folder / ".lock", waits=False))
            except TimeoutError:
                raise SymgenError(f"another solve is writing to the store {folder}") from None
        saved = _check_match(folder, job)
        with writing(folder):
            for leftover in folder.glob(f".*{PARTIAL}"):
                leftover.unlink(missing_ok=True)
            if saved is None:
                with atomically(folder / "problem.json") as temporary:
                    temporary.write_text(json.dumps(manifest))
            if job.tables and not _has_tables(folder, job):
                with atomically(folder / "tables.npz") as temporary:
                    write_tables(temporary, job.tables)
        try:
            store = Store(folder, job, saved or manifest)
        except DamagedError as error:
            raise SymgenError(f"{error}. Delete that file to solve from the start") from error
        yield store


def _has_tables(folder: Path, job: Job) -> bool:
    with suppress(DamagedError), reading(path := folder / "tables.npz"):
        return read_tables(path, [table.periods for table in job.tables]) == job.tables
    return False


def _check_match(folder: Path, job: Job) -> Json | None:
    """Return the folder's manifest, if it has one. Raise SymgenError if it is another solve's."""
    if (path := folder / "problem.json").exists():
        with reading(path):
            saved = json.loads(path.read_text())
            different = differences(saved, job)
        if different == ["margin"]:
            raise SymgenError(
                f"the store {folder} is from an earlier symgen, whose margins are wrong for this "
                "set on this grid. It was left untouched, and still loads. Give store= another "
                "folder"
            )
        if different:
            raise SymgenError(
                f"the store {folder} was made by a solve with another {', '.join(different)}, and "
                "was left untouched. Give store= another folder"
            )
        return saved
    check_empty(folder, "a symgen store")
    return None


def check_empty(folder: Path, kind: str) -> None:
    if folder.is_file() or any(p.name != ".lock" and p.suffix != PARTIAL for p in folder.glob("*")):
        raise SymgenError(f"{folder} is not {kind} and not an empty folder; it was left untouched")


def load_store(folder: Path, build: Build) -> tuple[Job, Result]:
    with reading(folder):
        manifest = json.loads((folder / "problem.json").read_text())
        job = read_manifest(manifest, build, partial(read_tables, folder / "tables.npz"))
        store = Store(folder.absolute(), job, manifest)
    state = store.progress
    if not state.finished or (state.converged is False and job.scheme.proves):
        raise SymgenError(
            f"the solve in {folder} is unfinished, with {state.steps + 1} layers done. Run it "
            "again with the same store= to resume"
        )
    result = Result(store.layers(), state.steps, state.converged, [])
    with suppress(OSError, ValueError, LookupError, TypeError):  # the layers are whole without it
        notes = json.loads((folder / "audit.json").read_text())
        if notes["solve"] == identity_of(manifest).hex():
            result.take_notes(notes)
    return job, result


def keep_notes(path: str | os.PathLike[str], result: Result) -> None:
    folder = Path(path).expanduser().absolute()
    with writing(folder), atomically(folder / "audit.json") as temporary:
        temporary.write_text(json.dumps(result.notes | {"solve": read_identity(folder).hex()}))
