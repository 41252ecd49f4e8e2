"""The description of a solve that files and stores carry. Reading it runs none of its text."""

import errno
import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ...common.grid import Axis, Grid
from ...common.table_data import TableData
from ...errors import DamagedError, ModelError, SymgenError, TooLargeError
from ...ir.encoding import Json, parse_program, program_text
from ..core.engine import Build, make_engine
from ..core.outside import in_words
from ..setup.job import Job
from ..setup.settings import make_job
from . import old_formats

FORMAT_VERSION = 4


_PLAIN = ("horizon", "keep", "tolerance", "max_steps")
_DAMAGE = (OSError, ValueError, LookupError, TypeError, EOFError, RuntimeError, AttributeError)
_BY_CELL = {"margins": "by cell"}


def write_manifest(job: Job) -> Json:
    manifest = {
        "format_version": FORMAT_VERSION,
        "problem": program_text(job.program),
        "scheme": job.scheme.name,
        "dtype": job.engine.dtype,
        "grid": [[axis.lo, axis.hi, axis.n, axis.is_periodic, *axis.values] for axis in job.grid],
        "parameters": list(job.parameters),
        "tables": [table.digest for table in job.tables],
        "outside": json.loads(json.dumps(in_words(job.program, job.rules))),
    }
    manifest |= {name: getattr(job, name) for name in _PLAIN} | {"horizon": job.stated_horizon}
    return manifest | ({} if isinstance(job, old_formats.LegacyJob) else _BY_CELL)


def identity_of(manifest: Json) -> bytes:
    return hashlib.sha256(json.dumps(manifest, sort_keys=True).encode()).digest()


def read_identity(folder: Path) -> bytes:
    return identity_of(json.loads((folder / "problem.json").read_text()))


def check_version(version: object) -> None:
    if version not in range(1, FORMAT_VERSION + 1):
        raise SymgenError(
            f"the solution has format version {version}, and this symgen reads up to version "
            f"{FORMAT_VERSION}. Upgrade symgen"
        )


def differences(saved: Json, job: Job) -> list[str]:
    """Return the entries in which a manifest describes another solve than `job`."""
    check_version(saved["format_version"])
    wanted, saved = write_manifest(job), old_formats.upgraded(saved)
    skipped = ("format_version", *_BY_CELL, *["problem"] * (saved["format_version"] == 1))
    current = saved | {"problem": old_formats.as_written_now(saved["problem"], job.program)}
    different = [key for key in wanted if key not in skipped and current[key] != wanted[key]]
    is_old = old_formats.is_legacy(saved) and not different
    return old_formats.mismatches(saved, job) if is_old else different


def read_manifest(
    manifest: Json,
    build: Build,
    read_tables: Callable[[Sequence[Sequence[float]]], tuple[TableData, ...]],
) -> Job:
    """Return the job that a manifest describes.

    `read_tables` gives the data, from the periods of each table's axes.
    """
    check_version(manifest["format_version"])
    manifest = old_formats.upgraded(manifest)
    program = parse_program(manifest["problem"])
    tables = read_tables([table.periods for table in program.tables])
    if [table.digest for table in tables] != manifest["tables"]:
        raise ValueError("its tables are not those that it was solved with")
    axes = (
        Axis(lo, hi, n, is_periodic=bool(wraps), values=tuple(map(float, values)))
        for lo, hi, n, wraps, *values in manifest["grid"]
    )
    job = make_job(
        make_engine(program, manifest["scheme"], manifest["dtype"], build, tables),
        Grid(*axes),
        outside=manifest["outside"],
        parameters=dict(zip(program.parameters, manifest["parameters"], strict=True)),
        **{name: manifest[name] for name in _PLAIN},
    )
    return old_formats.as_legacy(job) if old_formats.is_legacy(manifest) else job


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn each way in which a file can be unreadable into one clear error."""
    try:
        yield
    except (*_DAMAGE, ArithmeticError, ModelError) as error:
        if getattr(error, "errno", 0) in (errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.EACCES):
            raise SymgenError(f"{path} cannot be read: {error}") from error
        if isinstance(error, TooLargeError):
            raise
        raise DamagedError(
            f"{path} cannot be read: it is cut off, damaged or not a symgen solution ({error})"
        ) from error
