"""The code generator, joined to the runtime's engines."""

from pathlib import Path

from ..codegen.build import load_kernel
from ..codegen.emit import Source, emit
from ..codegen.package import export
from ..common.grid import Axis, Grid
from ..common.stages import stage
from ..errors import ModelError
from ..ir.interface import Compiled
from ..ir.program import Original
from ..runtime.core.engine import Engine
from ..runtime.core.probe import Probe
from ..runtime.noise.quadrature import chosen_draws


def usual_engine(engine: Engine) -> Engine:
    """Return the engine with the noise draws that most solves will choose.

    Under noise, each solve chooses its draws.
    """
    program = engine.program
    if not program.averages_noise or program.disturbances.draws:
        return engine
    grid = Grid(*[Axis(0.5, 1.5, 2)] * len(program.reduced))
    probe = Probe(program, grid, program.defaults, 1, engine.tables)
    return engine.with_draws(chosen_draws(probe, True, False))


@stage("write the kernel")
def kernel_source(engine: Engine) -> Source:
    engine = usual_engine(engine)
    return emit(engine.program, engine.scheme, engine.dtype, engine.layout)


def build_kernel(engine: Engine) -> Compiled:
    return load_kernel(kernel_source(engine))


def write_package(engine: Engine, original: Original | None, folder: Path, name: str) -> None:
    if engine.program.averages_noise:
        raise ModelError(
            "a generated package has one kernel, and a Chance or a cost under noise needs one for "
            "the draws of each solve. Solve it with symgen"
        )
    kernel = kernel_source(engine).text, engine.scheme.name, engine.dtype
    export(engine.program, original, engine.tables, *kernel, folder, name)
