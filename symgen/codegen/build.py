"""Kernels built with setuptools and Cython, cached, and loaded."""

import importlib.util
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from types import ModuleType

from .. import cache
from ..common.stages import stage
from ..errors import CompileError
from ..resources import render
from .support import support_files
from .toolchain import Toolchain, find_toolchain

_loaded: dict[str, ModuleType] = {}


def load_kernel(source: str) -> ModuleType:
    toolchain = find_toolchain()
    key = cache.digest(source, repr(toolchain), *support_files().values())
    if key not in _loaded:
        library = cache.fetch_file("kernels", key, ".so", lambda: _build(source, toolchain))
        try:
            _loaded[key] = _load(library)
        except ImportError as error:
            raise CompileError(
                f"the kernel was built but cannot be loaded: {error}. If its folder forbids "
                "running code, set SYMGEN_CACHE_DIR to another one"
            ) from error
    return _loaded[key]


def write_sources(source: str, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "kernel.pyx").write_text(source)
    for name, text in support_files().items():
        (folder / name).write_text(text)


@stage("compile the kernel")
def _build(source: str, toolchain: Toolchain) -> bytes:
    with tempfile.TemporaryDirectory(prefix="symgen-") as name:
        folder = Path(name)
        write_sources(source, folder)
        (folder / "setup.py").write_text(
            render("package/setup.py.j2", package=None, flags=toolchain.flags)
        )
        # Linking with fast math would make the whole process flush tiny numbers to zero.
        environment = os.environ | {
            name: " ".join(flag for flag in os.environ[name].split(" ") if flag not in _FAST_MATH)
            for name in ("CFLAGS", "LDFLAGS")
            if name in os.environ
        }
        result = subprocess.run(
            [sys.executable, "setup.py", "build_ext", "--build-lib", "lib"],
            cwd=folder,
            env=environment | {"CC": toolchain.compiler},
            capture_output=True,
            text=True,
            errors="replace",
        )
        built = list(folder.glob("lib/kernel*"))
        if result.returncode or not built:
            raise CompileError(
                f"the kernel did not build with {toolchain.version}. Check CC and CFLAGS with "
                f"`symgen doctor`. The build ended with:\n{result.stderr[-3000:]}"
            )
        return built[0].read_bytes()


_FAST_MATH = ("-Ofast", "-ffast-math", "-funsafe-math-optimizations")


def _load(library: Path) -> ModuleType:
    name = f"symgen_{library.stem}.kernel"
    spec = importlib.util.spec_from_file_location(name, library)
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
