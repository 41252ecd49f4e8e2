"""Kernels built with Cython and a C compiler, cached, and loaded.

A kernel is its problem's formulas, linked with a shared part. That part is translated to C once on
each machine, and compiled once for each set of sizes, beside the formulas.
"""

import importlib.util
import sys
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from types import ModuleType

from ..common.concurrency import in_background, quiet_at_exit
from ..common.files import ScratchFolder
from ..common.stages import stage
from ..errors import CompileError
from ..ir.interface import Compiled
from . import cache
from .emit import Source
from .literals import without_numbers
from .resources import render
from .support import support_files
from .toolchain import Toolchain, find_target, find_toolchain
from .translator import translated

_loaded: dict[str, ModuleType] = {}


def load_kernel(source: Source) -> Compiled:
    text, numbers = without_numbers(source.text)
    return Compiled(_module(source._replace(text=text)), numbers)


@quiet_at_exit()
def _module(source: Source) -> ModuleType:
    try:
        with cache.building():
            toolchain = find_toolchain()
    except CompileError:
        # Any compiler's kernel will do, as on the nodes of a cluster that share a cache.
        key = _key(source.text, repr(find_target()))
        if (library := cache.find(cache.cache_folder() / "kernels", key, ".so")) is None:
            raise
        return _loaded.get(key) or _loaded.setdefault(key, _load(library))
    key = _key(source.text, repr((toolchain.flags, toolchain.environment)))
    key += cache.digest(toolchain.compiler, toolchain.version)[:8]
    if key not in _loaded:
        library = cache.fetch_file("kernels", key, ".so", lambda: _build(source, toolchain))
        _loaded.setdefault(key, _load(library))
    return _loaded[key]


def _key(*parts: str) -> str:
    return cache.digest(*parts, *support_files().values())


def write_sources(source: str, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "kernel.pyx").write_text(source)
    for name, text in support_files().items():
        (folder / name).write_text(text)


@contextmanager
def _workshop(source: str) -> Iterator[Path]:
    with closing(ScratchFolder()) as folder:
        write_sources(source, folder.path)
        yield folder.path


@stage("compile the kernel")
def _build(source: Source, toolchain: Toolchain) -> bytes:
    text, family, sizes = source
    with _workshop(text) as folder:
        shared = in_background(lambda: _shared_object(family, sizes, toolchain))
        (folder / f"shared_{family}.pxi").write_text("")
        _translate(folder, toolchain, "formulas")
        # Only its C functions are used, so the compiler may drop all that makes it a module.
        hidden = "-DPyMODINIT_FUNC=static __attribute__((unused)) PyObject *"
        toolchain.compile(folder, "kernel.c", hidden, "-Wno-unused-function", "-fvisibility=hidden")
        return toolchain.link(folder, "kernel.o", str(shared.result()))


def _shared_object(family: str, sizes: Mapping[str, int | str], toolchain: Toolchain) -> Path:
    source = render("kernel/shared/shared.pyx.j2", family=family)
    defines = [f"-D{name}={value}" for name, value in sizes.items()]

    def in_c() -> bytes:
        with _workshop(source) as folder:
            return _translate(folder, toolchain, "kernel").read_bytes()

    def compiled() -> bytes:
        text = cache.fetch_file("kernels", _key(source, *toolchain.environment), ".c", in_c)
        with _workshop(source) as folder:
            (folder / "shared.c").write_bytes(text.read_bytes())
            return toolchain.compile(folder, "shared.c", *defines).read_bytes()

    return cache.fetch_file("kernels", _key(source, repr(toolchain), *defines), ".o", compiled)


def _translate(folder: Path, toolchain: Toolchain, module: str) -> Path:
    if not translated(folder / "kernel.pyx", module):
        toolchain.run(folder, sys.executable, "-m", "cython", "--module-name", module, "kernel.pyx")
    return folder / "kernel.c"


def _load(library: Path) -> ModuleType:
    name = f"symgen_{library.stem}.kernel"
    spec = importlib.util.spec_from_file_location(name, library)
    assert spec is not None and spec.loader is not None
    try:
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    except ImportError as error:
        raise CompileError(
            f"the kernel was built but cannot be loaded: {error}. If its folder forbids "
            "running code, set SYMGEN_CACHE_DIR to another one"
        ) from error
    return module
