"""A solver as a package of its own, which pip builds and which runs without SymPy or symgen."""

import keyword
import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from ..common.table_data import TableData, write_tables
from ..errors import ModelError
from ..ir.encoding import original_text, program_text
from ..ir.program import Original, Program
from .build import write_sources
from .resources import PACKAGE, render

# The runtime and all that it imports. Their imports are relative, so a copy works under any name.
_RUNTIME = ("errors.py", "common/*.py", "ir/*.py", "runtime/**/*.py")


def export(
    program: Program,
    original: Original | None,
    tables: Sequence[TableData],
    source: str,
    scheme: str,
    dtype: str,
    folder: Path,
    name: str,
) -> None:
    if (
        not re.fullmatch(r"[A-Za-z](\w*[A-Za-z0-9])?", name, re.ASCII)
        or keyword.iskeyword(name)
        or name in ("src", "symgen")
    ):
        raise ModelError(f"{name!r} cannot be the name of a Python package; choose another")
    package = folder / name
    if folder.is_file() or (any(folder.glob("*")) and not (package / "program.json").exists()):
        raise ModelError(f"{folder} exists and was not generated for {name}; it was left untouched")
    package.mkdir(parents=True, exist_ok=True)
    (package / "program.json").write_text(program_text(program))
    (package / "original.json").write_text(original_text(original) if original else "")
    write_tables(package / "tables.npz", tables)
    write_sources(source, folder / "src")
    for path in (path for pattern in _RUNTIME for path in PACKAGE.glob(pattern)):
        target = package / path.relative_to(PACKAGE)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, target)
    for home in (folder, package):  # for the build, and for the choice among its kernels
        shutil.copyfile(PACKAGE / "codegen" / "processor.py", home / "processor.py")
    for target in (
        *(folder / file_name for file_name in ("setup.py", "pyproject.toml", "MANIFEST.in")),
        package / "__init__.py",
    ):
        target.write_text(
            render(f"package/{target.name}.j2", package=name, scheme=scheme, dtype=dtype)
        )
