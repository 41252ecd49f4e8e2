"""The code generator, joined to the runtime's engines."""

from pathlib import Path
from types import ModuleType

from .codegen.build import load_kernel
from .codegen.emit import emit
from .codegen.export import export
from .common.stages import stage
from .ir.original import Original
from .runtime.engine import Engine


@stage("write the kernel")
def kernel_source(engine: Engine) -> str:
    return emit(engine.program, engine.scheme, engine.dtype, engine.layout)


def build_kernel(engine: Engine) -> ModuleType:
    return load_kernel(kernel_source(engine))


def write_package(engine: Engine, original: Original | None, folder: Path, name: str) -> None:
    export(
        engine.program,
        original,
        engine.tables,
        kernel_source(engine),
        engine.scheme.name,
        engine.dtype,
        folder,
        name,
    )
