"""A split solution in a file or a store: the full system, and each distinct part as usual."""

import json
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...common.files import atomically
from ...common.table_data import from_arrays, read_tables, write_tables
from ...errors import SymgenError
from ...ir.encoding import Json, parse_program, program_text
from ...ir.program import Program
from ...ir.renaming import all_names
from ..core.engine import Build
from ..core.layers import Result
from ..setup.job import Job
from ..storage.manifest import FORMAT_VERSION, check_version, reading
from ..storage.old_formats import as_written_now
from ..storage.store import check_empty, load_store, writing
from .whole import Whole, place_of, sources_of

Solved = tuple[Job, Result]
Policy = Callable[[int], np.ndarray]
MANIFEST = "parts.json"


def twin_of(job: Job, names: Sequence[str]) -> Job:
    return replace(job, engine=job.engine.renamed(names))


def _manifest(whole: Whole, parts: Sequence[Program], sources: Sequence[int]) -> Json:
    """Return the manifest of a split solution.

    A part has the layers of its `source`, which is itself or an earlier one.
    """
    listed = zip(sources, parts, strict=True)
    return {
        "format_version": FORMAT_VERSION,
        "problem": program_text(whole.program),
        "parameters": list(whole.parameters),
        "tables": [table.digest for table in whole.tables],
        "parts": [{"source": source, "names": list(all_names(part))} for source, part in listed],
    }


def _read(
    manifest: Json, tables: Any, read_part: Callable[[str], Solved]
) -> tuple[Whole, list[Solved]]:
    check_version(manifest["format_version"])
    program = parse_program(manifest["problem"])
    parameters = tuple(
        float(v) for v, _ in zip(manifest["parameters"], program.parameters, strict=True)
    )
    whole = Whole(program, parameters, tables([table.periods for table in program.tables]))
    if [table.digest for table in whole.tables] != manifest["tables"] or not manifest["parts"]:
        raise ValueError("its tables or its parts are not those that it was solved with")
    parts: list[Solved] = []
    for number, entry in enumerate(manifest["parts"]):
        is_first = entry["source"] == number
        job, result = read_part(f"part_{number}") if is_first else parts[entry["source"]]
        if is_first and list(all_names(job.program)) != entry["names"]:
            raise ValueError(f"part_{number} is of another problem")
        parts.append((twin_of(job, list(map(str, entry["names"]))), result))
        place_of(parts[-1][0].program, program)
    return whole, parts


def save(
    path: Path, whole: Whole | None, parts: Sequence[Solved], policies: Sequence[Policy | None]
) -> None:
    """Write a solution to a NetCDF file. One that is not split has no Whole, and one part."""
    from ..storage import netcdf

    with netcdf.creating(path) as file:
        if whole is None:
            netcdf.write(file, *parts[0], policies[0])
            return
        sources = sources_of(result for _, result in parts)
        manifest = _manifest(whole, [job.program for job, _ in parts], sources)
        # Not at the root: xarray hands a root's dimensions down, and the parts have their own.
        netcdf.write_problem(file.create_group("whole"), manifest, whole.program, whole.tables)
        for number in sorted(set(sources)):
            netcdf.write(file.create_group(f"part_{number}"), *parts[number], policies[number])


def load(path: Path, build: Build) -> tuple[Whole | None, list[Solved]]:
    """Return the Whole and the parts from any file or store.

    A solution that is not split has no Whole, and one part.
    """
    if path.is_dir():
        if not (path / MANIFEST).exists():
            return None, [load_store(path, build)]
        with reading(path):
            manifest, tables = json.loads((path / MANIFEST).read_text()), path / "tables.npz"
            return _read(manifest, partial(read_tables, tables), partial(_stored, path, build))
    from ..storage import netcdf

    with netcdf.opened(path) as file:
        top = file.groups.get("whole", file)  # version 3 has the full system at the root
        if "parts" not in (manifest := netcdf.manifest_of(top)):
            return None, [netcdf.read(file, build)]
        arrays = partial(from_arrays, top.variables)
        return _read(manifest, arrays, lambda name: netcdf.read(file[name], build))


def _stored(folder: Path, build: Build, name: str) -> Solved:
    if not (folder / name / "problem.json").exists():
        raise SymgenError(
            f"the solve in {folder} is unfinished, with no {name}. Run it again with the same "
            "store= to resume"
        )
    return load_store(folder / name, build)


def part_stores(
    path: str | os.PathLike[str], whole: Whole, parts: Sequence[Program], sources: Sequence[int]
) -> list[Path]:
    """Begin the store, or check that it is this solve's, and return each part's folder.

    Each part's own store checks the rest.
    """
    folder, manifest = Path(path).expanduser().absolute(), _manifest(whole, parts, sources)
    if (folder / MANIFEST).exists():
        with reading(folder / MANIFEST):
            saved = json.loads((folder / MANIFEST).read_text())
            check_version(saved["format_version"])
            saved["problem"] = as_written_now(saved["problem"], whole.program)
            different = [
                key for key in manifest if key != "format_version" and saved[key] != manifest[key]
            ]
        if different:
            raise SymgenError(
                f"the store {folder} was made by a solve with other {', '.join(different)}, and "
                "was left untouched. Give store= another folder"
            )
    else:
        check_empty(folder, "the store of a split problem")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with atomically(folder / MANIFEST) as temporary:
            temporary.write_text(json.dumps(manifest))
        if whole.tables:
            with atomically(folder / "tables.npz") as temporary:
                write_tables(temporary, whole.tables)
    return [folder / f"part_{number}" for number in range(len(parts))]
