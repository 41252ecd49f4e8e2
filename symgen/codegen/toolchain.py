"""The C compiler, and everything else that a built kernel depends on."""

import os
import platform
import shlex
import shutil
import subprocess
import sysconfig
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from ..errors import CompileError
from .processor import compiler_flags

_INSTALL = (
    "Install one (Debian or Ubuntu: `sudo apt install build-essential python3-dev`; Fedora: "
    "`sudo dnf install gcc python3-devel`; macOS: `xcode-select --install`; Windows: use WSL), "
    "or name GCC or Clang in the CC environment variable."
)


@dataclass(frozen=True)
class Toolchain:
    compiler: str
    version: str
    flags: tuple[str, ...]
    environment: tuple[str, ...]


def find_toolchain() -> Toolchain:
    named = os.environ.get("CC")
    # Python may have been built with a compiler that this machine does not have.
    candidates = (
        [named] if named else [sysconfig.get_config_var("CC") or "cc", "cc", "gcc", "clang"]
    )
    compiler = next((c for c in candidates if shutil.which(shlex.split(c)[0])), None)
    if compiler is None:
        raise CompileError(
            f"symgen needs a C compiler, and {candidates[0]!r} was not found. {_INSTALL}"
        )
    answer = subprocess.run([*shlex.split(compiler), "--version"], capture_output=True, text=True)
    if answer.returncode:
        raise CompileError(f"the C compiler {compiler!r} does not run. {_INSTALL}")
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        raise CompileError(f"symgen needs a C compiler with Python's headers. {_INSTALL}")
    try:
        flags = tuple(compiler_flags())
    except ValueError as error:
        raise CompileError(str(error)) from None
    environment = (
        *(os.environ.get(name, "") for name in ("CFLAGS", "CPPFLAGS", "LDFLAGS", "LDSHARED")),
        sysconfig.get_config_var("EXT_SUFFIX"),
        platform.machine(),
        version("cython"),
    )
    return Toolchain(compiler, answer.stdout.partition("\n")[0], flags, environment)
