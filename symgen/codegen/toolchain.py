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
from .processor import LINKER_FLAGS, compiler_flags, features, without_fast_math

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

    @property
    def command(self) -> list[str]:
        return without_fast_math(shlex.split(self.compiler))

    def compile(self, folder: Path, source: str, *more: str) -> Path:
        include = (f"-I{sysconfig.get_path(name)}" for name in ("include", "platinclude"))
        flags = [*_given("CFLAGS", "CPPFLAGS"), "-DNDEBUG", "-fPIC", *include, *self.flags, *more]
        built = folder / Path(source).with_suffix(".o")
        self.run(folder, *self.command, *flags, "-c", source, "-o", built.name)
        return built

    def link(self, folder: Path, *objects: str) -> bytes:
        is_mac = platform.system() == "Darwin"
        # -Bsymbolic, as another library in the process may have a function called `reduce`.
        shared = (
            ["-bundle", "-undefined", "dynamic_lookup"] if is_mac else ["-shared", "-Wl,-Bsymbolic"]
        )
        linker = _located(_given("LDSHARED")) or [*self.command, *shared]
        given = _given("CFLAGS", "LDFLAGS")
        self.run(folder, *linker, *given, *objects, *LINKER_FLAGS, "-lm", "-o", "kernel.so")
        return (folder / "kernel.so").read_bytes()

    def run(self, folder: Path, *command: str) -> None:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        if done.returncode:
            raise CompileError(
                f"the kernel did not build with {self.version}. Check CC and CFLAGS with "
                f"`symgen doctor`. The build ended with:\n{done.stderr[-3000:]}"
            )


def _given(*names: str) -> list[str]:
    flags = (flag for name in names for flag in shlex.split(os.environ.get(name, "")))
    return without_fast_math(flags)


def _located(command: list[str]) -> list[str]:
    """Return the command with the paths of its files made absolute.

    A build runs in a folder of its own, from which a relative path leads nowhere.
    """
    return [os.path.abspath(w) if os.sep in w and os.path.isfile(w) else w for w in command]


def find_toolchain() -> Toolchain:
    named = os.environ.get("CC")
    # Python may have been built with a compiler that this machine does not have.
    usual = [sysconfig.get_config_var("CC") or "cc", "cc", "gcc", "clang"]
    candidates = [named] if named else usual
    compiler = next((c for c in candidates if shutil.which(shlex.split(c)[0])), None)
    if compiler is None:
        raise CompileError(
            f"symgen needs a C compiler, and {candidates[0]!r} was not found. {_INSTALL}"
        )
    compiler = shlex.join(_located(shlex.split(compiler)))
    answer = subprocess.run([*shlex.split(compiler), "--version"], capture_output=True, text=True)
    if answer.returncode:
        raise CompileError(f"the C compiler {compiler!r} does not run. {_INSTALL}")
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        raise CompileError(f"symgen needs a C compiler with Python's headers. {_INSTALL}")
    return Toolchain(compiler, answer.stdout.partition("\n")[0], *find_target())


def find_target() -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the flags and the environment: all that is known of a build without the compiler."""
    try:
        flags = tuple(compiler_flags())
    except ValueError as error:
        raise CompileError(str(error)) from None
    names = ("CC", "CFLAGS", "CPPFLAGS", "LDFLAGS", "LDSHARED")
    given = [os.environ.get(name, "") for name in names]
    # The machines of a cluster may share one cache.
    native = features() if any("=native" in text for text in given) else []
    abi = sysconfig.get_config_var("EXT_SUFFIX")
    return flags, (*given, *native, abi, platform.machine(), version("cython"))
