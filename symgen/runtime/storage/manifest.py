"""The description of a solve that files and stores carry. Reading it runs none of its text."""

import errno
import hashlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...common.grid import Axis, Grid
from ...common.table_data import TableData
from ...errors import DamagedError, ModelError, SymgenError, TooLargeError
from ...ir.encoding import graph_digest, parse_program, program_text
from ...ir.program import Program
from ..engine import Build, make_engine
from ..job import Job
from ..outside import in_words
from ..settings import make_job

FORMAT_VERSION = 2


_PLAIN = ("horizon", "keep", "tolerance", "max_steps")
_BY_CELL = {"margins": "by cell"}


def write_manifest(job: Job) -> dict[str, Any]:
    return (
        {
            "format_version": FORMAT_VERSION,
            "problem": program_text(job.program),
            "scheme": job.scheme.name,
            "dtype": job.engine.dtype,
            "grid": [
                [axis.lo, axis.hi, axis.n, axis.is_periodic, *axis.values] for axis in job.grid
            ],
            "parameters": list(job.parameters),
            "tables": [table.digest for table in job.tables],
            "outside": json.loads(json.dumps(in_words(job.program, job.rules))),
        }
        | {name: getattr(job, name) for name in _PLAIN}
        | ({} if job.is_legacy else _BY_CELL)
    )


def identity_of(manifest: Mapping[str, Any]) -> bytes:
    return hashlib.sha256(json.dumps(manifest, sort_keys=True).encode()).digest()


def read_identity(folder: Path) -> bytes:
    return identity_of(json.loads((folder / "problem.json").read_text()))


def check_version(version: Any) -> None:
    if version not in range(1, FORMAT_VERSION + 1):
        raise SymgenError(
            f"the solution has format version {version}, and this symgen reads up to version "
            f"{FORMAT_VERSION}. Upgrade symgen"
        )


def differences(found: Mapping[str, Any], job: Job) -> list[str]:
    """The entries in which a manifest describes another solve than `job`."""
    check_version(found["format_version"])
    wanted, found = write_manifest(job), {"tables": [], **found}
    keys = [key for key in wanted if key not in ("format_version", *_BY_CELL)]
    different = [key for key in keys if found[key] != wanted[key]]
    if "problem" in different and _graph(found["problem"]) == _graph(wanted["problem"]):
        different.remove("problem")
    elif "problem" in different and found["format_version"] == 1:
        # Version 1 wrote margins in another form, which has the same values unless they are fitted.
        same = _meaning(parse_program(found["problem"])) == _meaning(job.program)
        different.remove("problem")
        different += ["problem"] if not same else ["margin"] * (not job.margins.is_plain)
    if not different and "margins" not in found and _fit(job) != _fit(replace(job, is_legacy=True)):
        different.append("margin")
    return different


def _fit(job: Job) -> list[Any]:
    """All that depends on `is_legacy`."""
    margins, distances = job.margins, job.margins.distances
    lengths = distances and distances.lengths.tolist()
    bounds_value = job.scheme.interpolates and "offered" in job.program.graphs
    extents = bounds_value and job.extents.round(9).tolist()
    return [margins.shapes.round(9).tolist(), lengths, job.endless, extents]


def _graph(text: str) -> dict[str, Any]:
    return json.loads(text) | {"listed": None, "needs_listed": None}


def _meaning(program: Program) -> list[Any]:
    graphs = [
        program.graphs.get(name)
        for name in ("step", "between", "lift", "cost", "offered", "chances", "scale")
    ]
    truths = list(program.sets), program.listed or graph_digest(t for t, _ in program.sets.values())
    inputs = [
        (i.names, i.factors, i.continuous, i.balls)
        for i in (program.controls, program.disturbances)
    ]
    return [graphs, truths, inputs, program.state, program.parameters, program.probabilities]


def read_manifest(
    manifest: Mapping[str, Any],
    build: Build,
    read_tables: Callable[[Sequence[Sequence[float]]], tuple[TableData, ...]],
) -> Job:
    """`read_tables` gives the data, from the periods of each table's axes."""
    check_version(manifest["format_version"])
    program = parse_program(manifest["problem"])
    tables = read_tables([table.periods for table in program.tables])
    if [table.digest for table in tables] != manifest.get("tables", []):
        raise ValueError("its tables are not those that it was solved with")
    axes = (
        Axis(lo, hi, n, is_periodic=bool(wraps), values=tuple(map(float, values)))
        for lo, hi, n, wraps, *values in manifest["grid"]
    )
    return make_job(
        make_engine(program, manifest["scheme"], manifest["dtype"], build, tables),
        Grid(*axes),
        outside=manifest["outside"],
        is_legacy="margins" not in manifest,
        parameters=dict(zip(program.parameters, manifest["parameters"], strict=True)),
        **{name: manifest[name] for name in _PLAIN},
    )


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns each way in which a file can be unreadable into one clear error."""
    try:
        yield
    except (
        OSError,
        ValueError,
        LookupError,
        TypeError,
        EOFError,
        RuntimeError,
        AttributeError,
        ArithmeticError,
        ModelError,
    ) as error:
        if getattr(error, "errno", None) in (
            errno.EMFILE,
            errno.ENFILE,
            errno.ENOMEM,
            errno.EACCES,
        ):
            raise SymgenError(f"{path} cannot be read: {error}") from error
        if isinstance(error, TooLargeError):
            raise
        raise DamagedError(
            f"{path} cannot be read: it is cut off, damaged or not a symgen solution ({error})"
        ) from error
