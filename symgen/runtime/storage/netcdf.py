"""Solutions as NetCDF-4 files."""

import io
import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from ...common.data import is_filled
from ...common.files import saving
from ...common.machine import check_memory
from ...common.table_data import TableData, as_arrays, from_arrays
from ...errors import SymgenError
from ...ir.encoding import Json
from ...ir.interface import Verdict
from ...ir.program import Program
from ..core.engine import Build
from ..core.layers import Layer, Result
from ..setup.job import Job
from ..setup.shown_values import shown_values
from .manifest import FORMAT_VERSION, check_version, read_manifest, reading, write_manifest
from .progress import check_kept

_RESERVED = ("k", "value", "problem", "problem_byte")


def _parts(job: Job) -> tuple[str, ...]:
    """Return the names of the numbers that a layer holds, unless it holds the value itself."""
    if job.program.stops:
        return ("going_on",)
    return ("finite_cost", "feasibility_margin") * job.program.is_constrained


def _dimension_names(job: Job) -> list[str]:
    """Return names for the axes that NetCDF and MATLAB both accept."""
    names: list[str] = []
    for given in job.program.reduced:
        name = re.sub(r"\W+", "_", given, flags=re.ASCII).strip("_")[:60]
        name = name if name[:1].isalpha() else f"axis_{name or len(names)}"
        taken = [*names, *_RESERVED, *as_arrays(job.tables), *_parts(job)]
        while name in taken:
            name += "_"
        names.append(name)
    return names


def _text(text: str) -> np.bytes_ | str:
    # Bytes become NetCDF's classic text, which every reader knows, but not all take it for UTF-8.
    encoded = text.encode(errors="replace")
    return np.bytes_(encoded) if text.isascii() else encoded.decode()


class _Sink(io.FileIO):
    """Holds a failed write back until the file is closed: HDF5 crashes when it meets one."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and self.error is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = error
            return 0

    def __exit__(self, *failure: object) -> None:
        self.close()
        if self.error is not None:
            raise self.error


@contextmanager
def creating(path: Path) -> Iterator[h5netcdf.File]:
    try:
        with saving(path) as draft, _Sink(draft, "w+") as sink, h5netcdf.File(sink, "w") as file:
            file.attrs.update(format_version=np.int32(FORMAT_VERSION), source=_text("symgen"))
            yield file
    except (OSError, RuntimeError) as error:
        raise SymgenError(f"{path} cannot be written, and was left as it was: {error}") from error


def write(
    file: h5netcdf.Group, job: Job, result: Result, policy: Callable[[int], np.ndarray] | None
) -> None:
    mesh, names = job.mesh, _dimension_names(job)
    kept, meaning = sorted(result.layers, reverse=True), job.scheme.meaning
    if (at_least := job.program.at_least) is not None:
        meaning = f"{at_least!r} less the probability of winning"
    manifest = write_manifest(job)
    manifest |= {"steps": result.steps, "converged": result.converged, "layers": len(kept)}
    manifest |= result.notes
    if result.error is not None:
        file.attrs["estimated_error"] = result.error
    texts = {"scheme": job.scheme.name, "outside": str(manifest["outside"])}
    file.attrs.update({name: _text(text) for name, text in texts.items()})
    file.dimensions = {"k": len(kept)} | dict(zip(names, mesh.value_shape, strict=True))
    steps = result.steps - np.array(kept, np.int32)
    file.create_variable("k", ("k",), data=steps, fletcher32=True)
    for i, name in enumerate(names):
        axis = file.create_variable(name, (name,), data=mesh.coordinates(i))
        axis.attrs["long_name"] = _text(job.program.free[i])
    write_problem(file, manifest, job.program, job.tables)
    value, *parts = (
        file.create_variable(
            name,
            ("k", *names),
            mesh.value_dtype,
            chunks=_chunk(mesh.value_shape),
            fletcher32=True,
            compression="gzip" if mesh.is_packed else None,
        )
        for name in ("value", *_parts(job))
    )
    value.attrs["long_name"] = _text(meaning)
    for row, to_go in enumerate(kept):
        value[row] = shown_values(job, layer := result.layer(to_go), to_go)
        for variable, part in zip(parts, (np.real, np.imag), strict=False):
            variable[row] = part(mesh.entries(layer))
    if policy is not None:
        _write_policy(file, job, steps.tolist(), policy)


def _write_policy(
    file: h5netcdf.Group, job: Job, steps: list[int], policy: Callable[[int], np.ndarray]
) -> None:
    """Write the policy, which is NaN at the steps at which the solution chooses no control."""
    dimensions, shape = ("k", *_dimension_names(job)), job.mesh.value_shape
    options = {
        "chunks": _chunk(shape),
        "fletcher32": True,
        "compression": "gzip",
        "fillvalue": np.nan,
    }
    variables = []
    for i, name in enumerate(job.program.controls.names):
        label = f"policy_{i}"
        while label in dimensions:
            label += "_"
        variables.append(file.create_variable(label, dimensions, float, **options))
        variables[-1].attrs["long_name"] = _text(name)
    has_all = job.horizon is not None and job.keep == "all"
    for row, k in enumerate(steps):
        if k != job.horizon and (has_all or k == 0):
            for variable, values in zip(variables, np.moveaxis(policy(k), -1, 0), strict=True):
                variable[row] = values


def write_problem(
    file: h5netcdf.Group, manifest: Json, program: Program, tables: Sequence[TableData]
) -> None:
    problem, arrays = np.frombuffer(json.dumps(manifest).encode(), np.uint8), as_arrays(tables)
    file.dimensions["problem_byte"] = len(problem)
    file.create_variable("problem", ("problem_byte",), data=problem, fletcher32=True)
    for number, form in enumerate(program.tables):
        name = f"table_{number}"
        axes = [f"{name}_axis_{i}" for i in range(len(form.periods))]
        for axis in axes:
            file.dimensions[axis] = len(arrays[axis])
            file.create_variable(axis, (axis,), data=arrays[axis])
        table = file.create_variable(name, axes, data=arrays[name], fletcher32=True)
        table.attrs["long_name"] = _text(form.name)


def _chunk(shape: tuple[int, ...]) -> tuple[int, ...]:
    room, sizes = 2**20, []
    for size in reversed(shape):
        sizes.append(min(size, room))
        room //= sizes[-1]
    return (1, *reversed(sizes))


@contextmanager
def opened(path: Path) -> Iterator[h5netcdf.File]:
    with reading(path), h5netcdf.File(path, "r") as file:
        check_version(int(file.attrs["format_version"]))
        yield file


def manifest_of(file: h5netcdf.Group) -> Json:
    return dict(json.loads(file["problem"][...].tobytes()))


def read(file: h5netcdf.Group, build: Build) -> tuple[Job, Result]:
    manifest = manifest_of(file)
    job, steps = (
        read_manifest(manifest, build, partial(from_arrays, file.variables)),
        int(manifest["steps"]),
    )
    mesh, names = job.mesh, _dimension_names(job)
    listed = file["k"][...]
    rows = np.argsort(listed)
    ks = [int(k) for k in listed[rows]]
    check_kept(job, steps, [steps - k for k in reversed(ks)])
    if len(ks) != manifest.get("layers", len(ks)) or job.horizon not in (None, steps):
        raise ValueError("it does not have the steps that were saved")
    places = [_places(file, name, mesh.coordinates(i)) for i, name in enumerate(names)]
    check_memory(len(ks) * mesh.nbytes, "loading it", "Open it with xarray instead.", job.grid)
    stack = np.empty((len(ks), *mesh.shape), mesh.dtype)
    readers = [
        _reader(file[name], names, places, (len(ks), *mesh.value_shape))
        for name in ("value", *_parts(job))
    ]
    for layer, row in zip(stack, rows.tolist(), strict=True):
        values, *parts = (reader(row) for reader in readers)
        _check_values(job, values, *parts)
        layer[...] = mesh.layer(parts[0] + 1j * parts[1] if parts[1:] else [values, *parts][-1])
    layers: dict[int, Layer] = {steps - k: layer for k, layer in zip(ks, stack, strict=True)}
    kept = None if mesh.is_packed else stack
    return job, Result(layers, steps, manifest["converged"], [], kept).take_notes(manifest)


def _check_values(job: Job, values: np.ndarray, *parts: np.ndarray) -> None:
    if job.scheme.proves:
        if not np.isin(values, list(Verdict)).all():
            raise ValueError("some of its verdicts are missing, or are not 0, 1 or 2")
    elif any(array.dtype.kind != "f" for array in (values, *parts)):
        raise ValueError("its values were rounded to whole numbers")
    elif any(np.isnan(array).any() for array in (values, *parts)):
        raise ValueError("some of its values are missing")


def _places(file: h5netcdf.Group, name: str, wanted: np.ndarray) -> np.ndarray | None:
    """Return where the file has each of an axis's coordinates, or None if they are in order."""
    stored = file[name][...]
    places, room = np.argsort(stored), 1e-3 * np.diff(wanted).min(initial=1)
    if stored.shape != wanted.shape or not (abs(stored[places] - wanted) <= room).all():
        raise ValueError(f"its coordinates along {name} are not those of the grid that was solved")
    return None if (np.diff(places) == 1).all() else places


def _reader(
    variable: h5netcdf.Variable,
    names: list[str],
    places: list[np.ndarray | None],
    shape: tuple[int, ...],
) -> Callable[[int], np.ndarray]:
    """Return a function that reads one step's values.

    It does so however another program has sorted or transposed them.
    """
    dimensions = variable.dimensions
    sizes = dict(zip(["k", *names], shape, strict=True))
    if dict(zip(dimensions, variable.shape, strict=True)) != sizes:
        raise ValueError("its values do not fit its grid")
    attributes = dict(variable.attrs)
    order = [[name for name in dimensions if name != "k"].index(name) for name in names]

    def read(row: int) -> np.ndarray:
        index = tuple(row if name == "k" else slice(None) for name in dimensions)
        values = variable[index].transpose(order)
        if is_filled(values, attributes, "its values").any():
            raise ValueError("some of its values are missing: they hold the fill value")
        for axis, indices in enumerate(places):
            values = values if indices is None else values.take(indices, axis)
        return values

    return read
