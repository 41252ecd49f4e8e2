"""The code generator, joined to the runtime's engines."""

from pathlib import Path
from types import ModuleType

from ..codegen.build import load_kernel
from ..codegen.emit import Source, emit
from ..codegen.export import export
from ..common.stages import stage
from ..ir.program import Original
from ..runtime.core.engine import Engine


@stage("write the kernel")
def kernel_source(engine: Engine) -> Source:
    return emit(engine.program, engine.scheme, engine.dtype, engine.layout)


def build_kernel(engine: Engine) -> ModuleType:
    return load_kernel(kernel_source(engine))


def write_package(engine: Engine, original: Original | None, folder: Path, name: str) -> None:
    kernel = kernel_source(engine).text, engine.scheme.name, engine.dtype
    export(engine.program, original, engine.tables, *kernel, folder, name)
