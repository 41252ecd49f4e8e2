"""The description of a solve that files and stores carry. Reading it runs none of its text."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from ..errors import ModelError, SymgenError
from ..lowering.program import parse_program
from .engine import Engine
from .job import Job, restore_job

FORMAT_VERSION = 1


def write_manifest(job: Job) -> dict[str, Any]:
    return {"format_version": FORMAT_VERSION, "problem": job.program.text} | job.settings()


def check_version(version: Any) -> None:
    if version != FORMAT_VERSION:
        raise SymgenError(
            f"the solution has format version {version}, and this symgen reads up to version "
            f"{FORMAT_VERSION}. Upgrade symgen"
        )


def read_manifest(manifest: Mapping[str, Any], build: Callable[[Engine], ModuleType]) -> Job:
    check_version(manifest["format_version"])
    engine = Engine(
        parse_program(manifest["problem"]), manifest["scheme"], manifest["dtype"], build
    )
    return restore_job(engine, manifest)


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
        ModelError,
    ) as error:
        raise SymgenError(
            f"{path} cannot be read: it is cut off, damaged or not a symgen solution ({error})"
        ) from error
